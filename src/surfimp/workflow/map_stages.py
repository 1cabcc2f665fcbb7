"""The stages that fit the map and write it out. They import little, since many campaigns have no map."""

import logging
from typing import Any

from surfimp.workflow.fit_stages import data, layers
from surfimp.workflow.progress import report_progress
from surfimp.workflow.table_stages import gathered
from surfimp.workflow.work import Work

log = logging.getLogger("surfimp")


def fit_map(work: Work) -> None:
    if work.plan["map"] and (work.forced not in ("", "coverage") or not work.has(_name(work))):
        work.drop(_name(work))
        fitted_map(work)


def write_maps(work: Work) -> None:
    work.save(work.of_run("maps"), _write(work))


def map_index(work: Work) -> dict[str, Any]:
    """The maps that were written, notes on them, and why there are none."""
    return work.get(work.of_run("maps"), lambda: _write(work))


def _name(work: Work) -> str:
    return f"maps/{work.plan['map']}.fit"


def fitted_map(work: Work) -> Any:
    def fitted() -> Any:
        from surfimp.stages.tomography import fit_scene

        scene = work.ingested(work.of_run("scene"))[0]
        fits = ((data(work, key)[0], layers(work, key), places) for key, places in scene.paths)
        log.info("mapping")
        return fit_scene(scene, fits, lambda share: report_progress("mapping", share, 1))

    return work.get(_name(work), fitted)


def _write(work: Work) -> dict[str, Any]:
    if work.plan["no_map"]:
        return {"layers": [], "notes": [], "no_map": work.plan["no_map"], "coasts": []}
    from surfimp.stages.map_files import write_map_files

    layout = work.ingested(work.of_run("scene"))[1]
    mapped, simulated = fitted_map(work) if work.plan["map"] else None, work.plan["provenance"]["simulated"]
    return write_map_files(work.staged / "maps", layout, mapped, gathered(work)[0], simulated)
