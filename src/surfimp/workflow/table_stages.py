"""The stages that gather every path's rows into the result tables."""

import logging

import pandas as pd

from surfimp.earth.results import Curves
from surfimp.workflow.fit_stages import bulk_rows, derived
from surfimp.workflow.work import Work

log = logging.getLogger("surfimp")


def tables(work: Work) -> None:
    log.info("writing the tables")
    work.save(work.of_run("tables"), _write_tables(work))


def gathered(work: Work) -> tuple[dict[str, pd.DataFrame], Curves]:
    return work.get(work.of_run("tables"), lambda: _write_tables(work))


def _write_tables(work: Work) -> tuple[dict[str, pd.DataFrame], Curves]:
    from surfimp.report.tables.columns import write_csv
    from surfimp.report.tables.lmfit_files import write_lmfit
    from surfimp.stages.derive.gathering import gather

    readings, positions, stations = work.ingested(work.of_run("survey"))
    settings = work.plan["provenance"]["settings"]
    results = {name: derived(work, key) for name, key in work.plan["paths"].items()}
    predicted = None
    if readings.empty:
        from surfimp.stages.derive.predicted_summaries import predicted_summaries

        forecasts = [work.ingested(work.of_run(f"forecast{index}")) for index in range(len(work.plan["coverage"]))]
        predicted = predicted_summaries(work.ingested(work.of_run("scene"))[1], forecasts)
    result, curves = gather(readings, positions, results, settings, stations, bulk_rows(work), predicted)
    write_lmfit(work.staged, {name: own.lmfit for name, own in results.items()}, settings["simulated"])
    for name in result.keys() - {"coverage"}:
        write_csv(work.staged / "tables" / f"{name}.csv", result[name])
    if not work.plan["no_map"] and len(readings):
        from surfimp.report.gis.vectors import write_geojson

        write_geojson(work.staged / "maps", result)
    return result, curves
