"""The stages that work path by path. Each path's result is kept, so a run redoes only what is new.

The fits are imported only when one is needed: most of these jobs find nothing to do.
"""

import logging
from functools import cache
from importlib import import_module
from typing import Any

from surfimp.workflow.batches import work_through
from surfimp.workflow.work import Work

log = logging.getLogger("surfimp")


def fit_impedance(work: Work, batch: str) -> None:
    forced = work.forced in ("ingest", "fit_impedance")
    if work.plan["shared"] == "alone":
        work_through(work, batch, "fitting", _names(work), lambda key: derived(work, key), forced)
    else:
        work_through(
            work, batch, "fitting δ", [*_names(work)[1:], "impedance"], lambda key: _impedance(work, key), forced
        )


def share(work: Work) -> None:
    if work.plan["shared"] != "alone":
        if work.forced in ("ingest", "fit_impedance", "share"):
            work.drop(f"shared/{work.plan['shared']}")
        _loans(work)


def fit_layers(work: Work, batch: str) -> None:
    forced = work.forced in ("share", "fit_layers")
    work_through(work, batch, "fitting layers", _names(work)[1:], lambda key: derived(work, key), forced)


def _names(work: Work) -> list[str]:
    """The suffixes of a path's results, in order."""
    return ["impedance", *(f"{work.plan['shared']}.{name}" for name in ("layers", "derived"))]


def _stages() -> Any:
    return import_module("surfimp.stages.paths")


def data(work: Work, key: str) -> Any:
    """The path and the settings."""
    return work.ingested(f"paths/{key}.data")


def _impedance(work: Work, key: str) -> Any:
    return work.get(f"paths/{key}.impedance", lambda: _stages().fit_impedance(*data(work, key)))


@cache
def _loans(work: Work) -> Any:
    def pooled() -> Any:
        keys = work.plan["sharing"]
        log.info("pooling what %d paths share", len(keys))
        return _stages().share([(data(work, key)[0], _impedance(work, key)) for key in keys], data(work, keys[0])[1])

    return {} if work.plan["shared"] == "alone" else work.get(f"shared/{work.plan['shared']}", pooled)


def layers(work: Work, key: str) -> Any:
    def fitted() -> Any:
        path, settings = data(work, key)
        return _stages().fit_layers(path, settings, _impedance(work, key), _loans(work).get(path.name))

    return work.get(f"paths/{key}.{_names(work)[1]}", fitted)


def derived(work: Work, key: str) -> Any:
    return work.get(f"paths/{key}.{_names(work)[2]}", lambda: _stages().derive(data(work, key)[0], layers(work, key)))


def fit_stations(work: Work) -> None:
    if work.plan["bulk"] and (work.forced in ("ingest", "fit_stations") or not work.has(_bulk_name(work))):
        work.drop(_bulk_name(work))
        bulk_rows(work)


def _bulk_name(work: Work) -> str:
    return f"paths/{work.plan['bulk']}.stations"


def bulk_rows(work: Work) -> Any:
    def fitted() -> Any:
        bulk = work.ingested(work.of_run("bulk"))
        if bulk.ground.strata:
            log.info("fitting %d stations together", bulk.table["path"].nunique())
        return import_module("surfimp.stages.derive.station_rows").bulk_rows(bulk)

    return work.get(_bulk_name(work), fitted) if work.plan["bulk"] else None
