"""The stage that draws the figures and writes the report."""

import logging

from surfimp.pipeline.coverage_stages import coverage_index, with_coverage
from surfimp.pipeline.map_stages import map_index
from surfimp.pipeline.table_stages import gathered
from surfimp.pipeline.work import Work
from surfimp.products.report import Contents, write_report

log = logging.getLogger("surfimp")


def report(work: Work) -> None:
    log.info("writing the report")
    plan, maps = work.plan, map_index(work)
    (work.staged / "figures").mkdir(parents=True, exist_ok=True)
    contents = Contents(
        plan["title"],
        plan["provenance"],
        with_coverage(work),
        gathered(work)[1],
        maps["layers"],
        maps["notes"],
        maps["no_map"],
        maps["coasts"],
        coverage_index(work),
    )
    write_report(work.staged, contents)
