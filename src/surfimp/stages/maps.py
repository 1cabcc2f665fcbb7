"""The stage that draws every map on the campaign's cells."""

from dataclasses import replace

import numpy as np

from surfimp.earth.ground_map import GroundMap
from surfimp.earth.places.rasters import Maps
from surfimp.earth.results import Failure
from surfimp.mapping.atlas import survey_maps
from surfimp.mapping.drawing import Layout, draw
from surfimp.mapping.tomography.fitted_map import Tomography
from surfimp.stages.records import Estimates


def surveyed_ground(
    tomography: Tomography | None, estimates: Estimates, frequencies_hz: list[float]
) -> tuple[list[GroundMap], list[str]]:
    """The maps that the readings give, and notes on them."""
    if estimates.plane is None:
        return [], []
    return survey_maps(*estimates.plane, tomography, estimates.stations, estimates.layers, frequencies_hz)


def draw_maps(layout: Layout, tomography: Tomography | None, estimates: Estimates) -> Maps:
    with np.errstate(all="ignore"):
        hertz = sorted({*layout.frequencies_hz, *estimates.stations.dropna(subset="latitude")["frequency_hz"]})
        surveyed, notes = surveyed_ground(tomography, estimates, hertz)
        rasters = draw(replace(layout, frequencies_hz=hertz), surveyed, estimates.simulated)
    stated, origins = layout.stated_ground, {own.origin for own in rasters.values()}
    if stated and origins - {"measured"}:
        where = "Where the survey says nothing, the maps" if "mixed" in origins else "These maps"
        notes.insert(
            0, f"{where} are predicted from {' and '.join(stated.sources)} and the stated ground, and not measured."
        )
    no_map = "the survey resolves the ground nowhere, so every cell is no-data"
    if tomography and isinstance(tomography.fitted, Failure):
        no_map = tomography.fitted.reason
    no_map *= not any(own.cells for own in rasters.values())
    return Maps(rasters, notes, no_map, stated.coasts(layout.grid.disc()) if stated else [])
