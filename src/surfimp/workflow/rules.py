"""What each rule does: it runs the stage of its name, if there is one, and then writes its results, if it has any.

Each imports its own libraries, since every job pays for its imports.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from surfimp.errors import InputError
from surfimp.stages.pipeline import STAGES
from surfimp.workflow import hashes, publish
from surfimp.workflow.products import Products

log = logging.getLogger("surfimp")


def run_rule(rule: str, products: Products) -> None:
    products.check_code()
    if rule not in ("ingest", "result") and _provenance(products)["versions"] != hashes.versions():
        raise InputError("surfimp's libraries have changed since this run began; run again")
    for stage in STAGES:
        if stage.name == rule:
            products.make(stage)
    if rule in _WRITERS:
        _WRITERS[rule](products)
    products.check_code()
    products.cache.leave_receipt()


def _provenance(products: Products) -> dict[str, Any]:
    return products["plan"]["provenance"]


def _named(paths: list[Path], name: str) -> Path:
    return next(path for path in paths if path.name == name)


def _folder(products: Products) -> Path:
    """A rule's folder is its last output. It exists even if it has nothing to hold."""
    products.outputs[-1].mkdir(parents=True, exist_ok=True)
    return products.outputs[-1]


def _ingest(products: Products) -> None:
    from surfimp.wording import count_text

    # The later stages' products are those of an earlier reading of the campaign.
    output_names = {output.name for output in products.outputs}
    for path in (products.work / "data").iterdir():
        if path.name not in output_names:
            path.unlink()
    if not products.cache.forced:
        products.cache.drop_receipts()
    plan = products["plan"]
    for warning in plan["provenance"]["warnings"]:
        log.warning("warning: %s", warning)
    rows, paths, skipped = plan["read"]
    if rows:
        skipped_text = f"; {skipped} skipped" if skipped else ""
        log.info("read %s on %s%s", count_text(rows, "row"), count_text(paths, "path"), skipped_text)


def _tables(products: Products) -> None:
    from surfimp.report.tables.text_files import write_csv, write_lmfit

    log.info("writing the tables")
    for name, table in products["tables"].items():
        if name != "coverage":
            write_csv(_named(products.outputs, f"{name}.csv"), table)
    folder = _named(products.outputs, "lmfit.txt").parent
    write_lmfit(folder, products["fits"].lmfit, _provenance(products)["simulated"])


def _readings(products: Products) -> None:
    from surfimp.report.tables.text_files import write_csv

    tables = _every_table(products)
    folder = _folder(products)
    write_csv(products.outputs[0], tables["readings"])
    if not products["plan"]["no_map"] and len(tables["readings"]):
        from surfimp.report.gis.vectors import write_geojson

        write_geojson(folder, tables)


def _every_table(products: Products) -> dict[str, Any]:
    """The result tables. That of coverage is among them only if the job is given any coverage."""
    from surfimp.earth.tables import COLUMNS

    tables = products["tables"] | {"readings": products["fates"], "coverage": _coverage_points(products)}
    return {name: tables[name] for name in COLUMNS if tables[name] is not None}


def _coverage(products: Products) -> list[Any]:
    """Each transmitter's coverage, if that is among the job's inputs."""
    if not any(path.stem == "coverage" for path in products.inputs):
        return []
    return list(products["coverage"].values())


def _coverage_points(products: Products) -> Any:
    from surfimp.earth.coverage import points_table

    coverage = _coverage(products)
    return points_table(coverage, _provenance(products)["simulated"]) if coverage else None


def _write_maps(products: Products) -> None:
    folder = _folder(products)
    if maps := products["maps"]:
        from surfimp.report.gis.rasters import write_maps

        write_maps(folder, maps.rasters)


def _write_coverage(products: Products) -> None:
    from surfimp.report.gis.rasters import write_coverage

    write_coverage(_folder(products), *products["coverage"].values())


def _coverage_table(products: Products) -> None:
    from surfimp.report.tables.text_files import write_csv

    write_csv(products.outputs[0], _coverage_points(products))


def _workbook(products: Products) -> None:
    from surfimp.report.tables.workbook import write_workbook

    write_workbook(products.outputs[0], _every_table(products))


def _figures(products: Products) -> None:
    from surfimp.report.figures.of_tables import write_figures

    write_figures(_folder(products), products["tables"], _provenance(products)["simulated"])


def _report(products: Products) -> None:
    from surfimp.earth.places.cells import Maps
    from surfimp.report.page.report import Contents, write_report

    log.info("writing the report")
    plan = products["plan"]
    page, summary, _ = products.outputs
    maps = products["maps"] or Maps({}, [], plan["no_map"], [])
    contents = Contents(
        plan["title"], plan["provenance"], _every_table(products), products["fits"].curves, maps, _coverage(products)
    )
    write_report(page, summary, _folder(products), _named(products.inputs, "of_tables"), contents)


def _publish(products: Products) -> None:
    staged = [path for path in products.inputs if path.parent.name != "data"]
    publish.publish(products.work, staged, _provenance(products), products.outputs[0])
    products.cache.drop_unused()


def _result(products: Products) -> None:
    publish.check_published(products.inputs[0], products.outputs[0])


_WRITERS: dict[str, Callable[[Products], None]] = {
    "ingest": _ingest,
    "tables": _tables,
    "readings": _readings,
    "write_maps": _write_maps,
    "coverage": _write_coverage,
    "coverage_table": _coverage_table,
    "workbook": _workbook,
    "figures": _figures,
    "report": _report,
    "publish": _publish,
    "result": _result,
}
