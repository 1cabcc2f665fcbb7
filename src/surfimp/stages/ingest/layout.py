"""The cells on which a campaign's maps are drawn."""

import numpy as np

from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.places.areas import Area
from surfimp.earth.places.cells import Grid, is_in_metres, projector
from surfimp.earth.places.geodesy import Disc
from surfimp.errors import InputError
from surfimp.mapping.drawing import Layout
from surfimp.readers.grids.outlines import read_area
from surfimp.stages.ingest.cells import bounds_places, crs_for, grid_over
from surfimp.stages.ingest.stated_ground import read_stated_ground

# A map of a grid has the grid's own cells, as far as that gives between the first two numbers across.
_LEAST_ACROSS, _MOST_ACROSS, _OF_POLYGONS = 100, 1000, 300
# No one plane shows more than a hemisphere well.
_WIDEST_RADIUS_M = 8e6


def survey_layout(campaign: LoadedCampaign, grid: Grid, frequencies_hz: list[float]) -> Layout:
    stated_ground = None
    if campaign.spec.gridded or campaign.spec.regions:
        stated_ground = read_stated_ground(campaign, grid.disc(), "on the map")
    return _checked(campaign, Layout(grid, frequencies_hz, _outline(campaign), stated_ground))


def _outline(campaign: LoadedCampaign) -> Area | None:
    path = campaign.outline_file()
    return read_area(path, campaign.relative_name(path)) if path else None


def _checked(campaign: LoadedCampaign, layout: Layout) -> Layout:
    if layout.outline and not len(layout.places()[0]):
        raise InputError(
            f"{campaign.spec.map.outline}: the outline does not overlap the survey; longitude comes before latitude"
        )
    return layout


def predicted_layout(campaign: LoadedCampaign, frequencies_hz: list[float]) -> Layout:
    """Over the campaign's bounds, or its outline, or else all that its grids know."""
    settings, outline, places = campaign.spec.map, _outline(campaign), None
    if settings.bounds:
        places = bounds_places(settings.bounds)
    elif outline:
        places = outline.rim()
    disc = places and Disc.around(*places)
    stated_ground = read_stated_ground(campaign, disc, "on the map")
    if not (known := stated_ground.known_places()):
        campaign.refuse(("regions",), "none of the classes lies on the map")
    field = min(stated_ground.patches[0].fields.values(), key=lambda own: own.cell_m, default=None)
    own_crs, own_cell_m = field.crs if field else "", min(cell_m for _, cell_m in known)
    places = places or min((own for own, _ in known), key=lambda own: Disc.around(*own).radius_m)
    if Disc.around(*places).radius_m > _WIDEST_RADIUS_M:
        campaign.refuse(("map",), "it would span most of the earth; give it `bounds: [west, south, east, north]`")
    crs = crs_for(campaign, *places, own_crs if own_crs and is_in_metres(own_crs) else "")
    places_m = projector(crs)(*places)
    extent_m = float(np.ptp(places_m, axis=0).max()) or own_cell_m
    cell_m = settings.cell_m or float(
        f"{np.clip(own_cell_m or extent_m / _OF_POLYGONS, extent_m / _MOST_ACROSS, extent_m / _LEAST_ACROSS):.2g}"
    )
    grid = grid_over(campaign, ("map", "cell_m"), crs, places_m, cell_m, 0 if disc or not field else own_cell_m / 2)
    if disc:
        # The map's corners may lie beyond the disc that was read.
        stated_ground = read_stated_ground(campaign, grid.disc(), "on the map")
    return _checked(campaign, Layout(grid, frequencies_hz, outline, stated_ground))
