"""What each rule does: it runs the stage of its name, if there is one, and then writes its results, if it has any.

Each imports its own libraries, since every job pays for its imports.
"""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from surfimp.errors import InputError
from surfimp.stages.pipeline import STAGES, final_provenance, latest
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

    # The later stages' products and results are those of an earlier reading of the campaign.
    output_names = {output.name for output in products.outputs}
    for path in (products.work / "data").iterdir():
        if path.name not in output_names:
            path.unlink()
    shutil.rmtree(products.work / "staged", ignore_errors=True)
    if not products.cache.forced:
        products.cache.drop_receipts()
    plan = products["plan"]
    for warning in plan["provenance"]["warnings"]:
        log.warning("warning: %s", warning)
    rows, paths, skipped = plan["read"]
    if rows:
        skipped_text = f"; {skipped} skipped" if skipped else ""
        surveys = len(plan["provenance"]["surveys"])
        surveys_text = f", in {surveys} surveys" if surveys > 1 else ""
        log.info("read %s on %s%s%s", count_text(rows, "row"), count_text(paths, "path"), surveys_text, skipped_text)


def _tables(products: Products) -> None:
    from surfimp.earth.tables import campaign_tables
    from surfimp.report.tables.text_files import write_csv, write_lmfit
    from surfimp.stages.records import lmfit_records

    log.info("writing the tables")
    for name, table in campaign_tables(_survey_tables(products)).items():
        write_csv(_named(products.outputs, f"{name}.csv"), table)
    folder = _named(products.outputs, "lmfit.txt").parent
    write_lmfit(folder, lmfit_records(products["fits"]), _provenance(products)["simulated"])


def _readings(products: Products) -> None:
    from surfimp.earth.tables import campaign_tables
    from surfimp.report.tables.text_files import write_csv

    by_survey = _every_table(products)
    write_csv(products.outputs[0], campaign_tables(by_survey)["readings"])
    for survey, folder in _map_folders(products):
        tables = by_survey[survey["name"]]
        if not survey["no_map"] and len(tables["readings"]):
            from surfimp.report.gis.vectors import write_geojson

            write_geojson(folder, tables)


def _map_folders(products: Products) -> list[tuple[dict[str, Any], Path]]:
    """Each survey's record, with a folder for its maps: the rule's own for the latest, and one in it for each."""
    folder = _folder(products)
    surveys = _provenance(products)["surveys"]
    if len(surveys) == 1:
        return [(surveys[0], folder)]
    return [(surveys[-1], folder), *((survey, folder / survey["folder"]) for survey in surveys)]


def _survey_tables(products: Products) -> dict[str, dict[str, Any]]:
    """Each survey's tables, but for those of its readings and of coverage."""
    changes = products["changes"]
    return {survey: tables | {"changes": changes[survey]} for survey, tables in products["tables"].items()}


def _every_table(products: Products) -> dict[str, dict[str, Any]]:
    """Each survey's tables. Those of coverage are among the latest's, if the job is given any coverage."""
    by_survey = _survey_tables(products)
    for survey, readings in products["fates"].items():
        by_survey[survey]["readings"] = readings
    if _has_coverage(products):
        latest(by_survey).update(_coverage_tables(products))
    return by_survey


def _has_coverage(products: Products) -> bool:
    return any(path.stem == "coverage" for path in products.inputs)


def _coverage(products: Products) -> list[Any]:
    """Each transmitter's coverage over the latest survey, if that is among the job's inputs."""
    return list(latest(products["coverage"]).values()) if _has_coverage(products) else []


def _coverage_tables(products: Products) -> dict[str, Any]:
    from surfimp.earth.coverage import coverage_tables

    provenance = _provenance(products)
    return coverage_tables(_coverage(products), provenance["simulated"], provenance["surveys"][-1]["name"])


def _write_maps(products: Products) -> None:
    maps, change_maps = products["maps"], products["change_maps"]
    for survey, folder in _map_folders(products):
        name = survey["name"]
        if maps[name]:
            from surfimp.report.gis.rasters import write_maps

            write_maps(folder, maps[name].rasters | change_maps[name])


def _write_coverage(products: Products) -> None:
    from surfimp.report.gis.rasters import write_coverage

    write_coverage(_folder(products), *latest(products["coverage"]).values())


def _coverage_table(products: Products) -> None:
    from surfimp.report.tables.text_files import write_csv

    for name, table in _coverage_tables(products).items():
        write_csv(_named(products.outputs, f"{name}.csv"), table)


def _workbook(products: Products) -> None:
    from surfimp.earth.tables import campaign_tables
    from surfimp.report.tables.workbook import write_workbook

    write_workbook(products.outputs[0], campaign_tables(_every_table(products)))


def _figures(products: Products) -> None:
    from surfimp.report.figures.of_tables import write_figures, write_path_sheets
    from surfimp.report.figures.radials import sheet_paths

    provenance = _provenance(products)
    starts = [survey["start"] for survey in provenance["surveys"]]
    surveys = list(products["tables"].values())
    write_figures(_folder(products), surveys, starts, provenance["simulated"])
    # The readings may be many, so they are loaded only if some are to be drawn.
    if names := sheet_paths(surveys[-1]):
        write_path_sheets(_folder(products), surveys[-1] | {"readings": latest(products["fates"])}, names, provenance)


def _report(products: Products) -> None:
    from surfimp.earth.places.cells import Maps
    from surfimp.report.page.report import Contents, write_report

    log.info("writing the report")
    plan = products["plan"]
    provenance = final_provenance(plan, products["inferred"])
    tables = _every_table(products)
    fits, maps, change_maps = products["fits"], products["maps"], products["change_maps"]
    surveys = []
    for survey in provenance["surveys"]:
        name = survey["name"]
        survey_maps = maps[name] or Maps({}, [], survey["no_map"], [])
        coverage = _coverage(products) if "coverage" in tables[name] else []
        surveys.append(
            Contents(
                plan["title"],
                provenance,
                tables[name],
                fits[name].curves,
                survey_maps,
                change_maps[name],
                coverage,
            )
        )
    page, summary, _ = products.outputs
    write_report(page, summary, _folder(products), _named(products.inputs, "of_tables"), surveys)


def _publish(products: Products) -> None:
    staged = [path for path in products.inputs if path.parent.name != "data"]
    publish.publish(
        products.work, staged, final_provenance(products["plan"], products["inferred"]), products.outputs[0]
    )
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
