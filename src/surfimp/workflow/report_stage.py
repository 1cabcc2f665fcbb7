"""The stage that draws the figures and writes the report."""

import logging

from surfimp.report.page.report import Contents, write_report
from surfimp.workflow.coverage_stages import coverage_index, with_coverage
from surfimp.workflow.map_stages import map_index
from surfimp.workflow.table_stages import gathered
from surfimp.workflow.work import Work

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
