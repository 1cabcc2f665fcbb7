"""The stages that predict each transmitter's coverage. They come after the fits, and change none."""

import logging
from typing import Any

from surfimp.workflow.map_stages import fitted_map
from surfimp.workflow.table_stages import gathered
from surfimp.workflow.work import Work

log = logging.getLogger("surfimp")


def coverage(work: Work, number: str) -> None:
    if work.forced:
        work.drop(_name(work, int(number)))
    work.save(work.of_run(f"coverage{number}"), _write(work, int(number)))


def coverage_index(work: Work) -> list[dict[str, Any]]:
    """For each transmitter, what the report says of it, and its points."""
    return [
        work.get(work.of_run(f"coverage{index}"), lambda index=index: _write(work, index))  # type: ignore[misc]
        for index in range(len(work.plan["coverage"]))
    ]


def coverage_table(work: Work) -> None:
    from surfimp.report.tables.columns import write_csv

    write_csv(work.staged / "tables" / "coverage.csv", with_coverage(work)["coverage"])


def with_coverage(work: Work) -> dict[str, Any]:
    """Every table."""
    import pandas as pd

    from surfimp.report.tables.columns import as_tables

    tables = gathered(work)[0]
    if not work.plan["coverage"]:
        return {name: own for name, own in tables.items() if name != "coverage"}
    points = [own["points"] for own in coverage_index(work) if len(own.get("points", ()))]
    frames = {"coverage": pd.concat(points, ignore_index=True)} if points else {}
    return tables | {"coverage": as_tables(frames, work.plan["provenance"]["simulated"])["coverage"]}


def _name(work: Work, index: int) -> str:
    return f"maps/{work.plan['coverage'][index]}.coverage"


def _write(work: Work, index: int) -> dict[str, Any]:
    from surfimp.coverage.prediction import predict
    from surfimp.earth.results import Failure
    from surfimp.report.gis.coverage import write_coverage

    forecast = work.ingested(work.of_run(f"forecast{index}"))

    def predicted() -> Any:
        log.info("predicting the coverage of %s", forecast.name)
        mapped = fitted_map(work) if work.plan["map"] else None
        fitted = None if mapped is None or isinstance(mapped.fit, Failure) else (mapped.plane, mapped.fit)
        return predict(forecast, fitted, gathered(work)[0]["layers"])

    found = work.get(_name(work, index), predicted)
    said = {
        name: getattr(forecast, name) for name in ("name", "stem", "frequency_hz", "emrp_w", "disc", "contours_dbuv_m")
    }
    if isinstance(found, Failure):
        log.warning("warning: the coverage of %s cannot be predicted: %s", forecast.name, found.reason)
        return said | {"failure": found.reason}
    simulated = work.plan["provenance"]["simulated"]
    write_coverage(work.staged / "maps", forecast.stem, forecast.grid, found.bands, forecast.contours_dbuv_m, simulated)
    coasts = forecast.stated_ground.coasts(forecast.grid.disc())
    return said | {"failure": "", "points": found.points, "over": found.over, "notes": found.notes, "coasts": coasts}
