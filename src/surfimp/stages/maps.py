"""The stage that draws every map on the campaign's cells."""

from dataclasses import replace

import numpy as np

from surfimp.earth.ground_map import GroundMap
from surfimp.earth.places.cells import Maps
from surfimp.earth.results import Failure
from surfimp.mapping.atlas import survey_maps
from surfimp.mapping.drawing import Layout, draw
from surfimp.mapping.tomography.fitted_map import Tomography
from surfimp.stages.records import Estimates


def surveyed_ground(
    tomography: Tomography | None, estimates: Estimates, frequencies_hz: list[float]
) -> tuple[list[GroundMap], list[str]]:
    """The maps of the ground that follow from the readings, and notes on them."""
    if estimates.plane is None:
        return [], []
    return survey_maps(*estimates.plane, tomography, estimates.stations, estimates.layers, frequencies_hz)


def draw_maps(layout: Layout, tomography: Tomography | None, estimates: Estimates) -> Maps:
    """Draw each map as a raster, at the layout's frequencies and at those of the stations that have a position."""
    with np.errstate(all="ignore"):
        placed_stations = estimates.stations.dropna(subset="latitude")
        frequencies_hz = sorted({*layout.frequencies_hz, *placed_stations["frequency_hz"]})
        surveyed, notes = surveyed_ground(tomography, estimates, frequencies_hz)
        rasters = draw(replace(layout, frequencies_hz=frequencies_hz), surveyed, estimates.simulated)

    rasters = {stem: replace(raster, survey=estimates.survey) for stem, raster in rasters.items()}
    stated_ground = layout.stated_ground
    origins = {raster.origin for raster in rasters.values()}
    if stated_ground and origins - {"measured"}:
        subject = "Where the survey says nothing, the maps" if "mixed" in origins else "These maps"
        sources = " and ".join(stated_ground.sources)
        notes.insert(0, f"{subject} are predicted from {sources} and the stated ground, and not measured.")

    if any(raster.cells for raster in rasters.values()):
        no_map = ""
    elif tomography and isinstance(tomography.fitted, Failure):
        no_map = tomography.fitted.reason
    else:
        no_map = "the survey resolves the ground nowhere, so every cell is no-data"
    coasts = stated_ground.coasts(layout.grid.disc()) if stated_ground else []
    return Maps(rasters, notes, no_map, coasts, layout.drifts)
