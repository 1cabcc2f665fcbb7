"""The cells on which a campaign's maps are drawn."""

import numpy as np

from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.places.areas import Area
from surfimp.earth.places.cells import Grid, is_in_metres, projector
from surfimp.earth.places.geodesy import Disc
from surfimp.errors import InputError
from surfimp.mapping.drawing import Layout
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.outlines import read_area
from surfimp.stages.ingest.cells import bounds_places, crs_for, grid_over
from surfimp.stages.ingest.stated_ground import read_stated_ground

# A map of a grid keeps the grid's size of cell, as long as the number of cells across stays between these.
_LEAST_ACROSS, _MOST_ACROSS = 100, 1000
# The cells across a map of polygons, which have no size of cell.
_ACROSS_POLYGONS = 300
# No one plane shows more than a hemisphere well.
_WIDEST_RADIUS_M = 8e6


def survey_layout(campaign: LoadedCampaign, grid: Grid, frequencies_hz: list[float]) -> Layout:
    """The layout of a survey's maps, with the campaign's outline, grids and regions read for these cells."""
    stated_ground = None
    if campaign.spec.gridded or campaign.spec.regions:
        stated_ground = read_stated_ground(campaign, grid.disc(), "on the map")
    return _checked(campaign, Layout(grid, frequencies_hz, _outline(campaign), stated_ground))


def _outline(campaign: LoadedCampaign) -> Area | None:
    path = campaign.outline_file()
    return read_area(path, campaign.relative_name(path)) if path else None


def unused_outline(campaign: LoadedCampaign) -> list[str]:
    """A warning if the map has an outline, where no map is drawn. One that cannot be read is refused all the same."""
    return [f"{campaign.spec.map.outline}: not used, since no map is drawn"] if _outline(campaign) else []


def _checked(campaign: LoadedCampaign, layout: Layout) -> Layout:
    if layout.outline and not len(layout.places()[0]):
        raise InputError(
            f"{campaign.spec.map.outline}: the outline does not overlap the survey; longitude comes before latitude"
        )
    return layout


def predicted_layout(campaign: LoadedCampaign, frequencies_hz: list[float]) -> Layout:
    """The layout of maps that come from grids alone.

    They cover the campaign's bounds, or its outline, or else the area where the smallest grid has values.
    """
    settings = campaign.spec.map
    outline = _outline(campaign)
    places = None
    if settings.bounds:
        places = bounds_places(settings.bounds)
    elif outline:
        places = outline.rim()
    disc = Disc.around(*places) if places else None
    stated_ground = read_stated_ground(campaign, disc, "on the map")
    extents = stated_ground.known_places()
    if not extents and not places:
        campaign.refuse(("regions",), "none of the classes is in its file; give the map its `bounds`")
    if not places:
        places = min((extent for extent, _ in extents), key=lambda extent: Disc.around(*extent).radius_m)
    if Disc.around(*places).radius_m > _WIDEST_RADIUS_M:
        campaign.refuse(("map",), "it would span most of the earth; give it `bounds: [west, south, east, north]`")

    finest = min(stated_ground.patches[0].fields.values(), key=lambda field: field.cell_m, default=None)
    grid_crs = finest.crs if finest and finest.crs and is_in_metres(finest.crs) else ""
    crs = crs_for(campaign, *places, grid_crs)
    places_m = projector(crs)(*places)
    grid_cell_m = min((cell_m for _, cell_m in extents), default=0.0)
    cell_m = settings.cell_m or _cell_size_m(places_m, grid_cell_m)
    # The places of a grid are its cells' centres.
    margin_m = grid_cell_m / 2 if finest and not disc else 0
    grid = grid_over(campaign, ("map", "cell_m"), crs, places_m, cell_m, margin_m)
    if disc:
        # The map's corners may lie beyond the disc that was read.
        stated_ground = read_stated_ground(campaign, grid.disc(), "on the map")
    return _checked(campaign, Layout(grid, frequencies_hz, outline, stated_ground))


def _cell_size_m(places_m: FloatArray, grid_cell_m: float) -> float:
    """A size of cell for a map of these places, to two figures. `grid_cell_m` is 0 if there are only polygons."""
    extent_m = float(np.ptp(places_m, axis=0).max()) or grid_cell_m
    cell_m = np.clip(grid_cell_m or extent_m / _ACROSS_POLYGONS, extent_m / _MOST_ACROSS, extent_m / _LEAST_ACROSS)
    return float(f"{cell_m:.2g}")
