"""The projection and the cells that a campaign asks for, or that suit its survey."""

import math

import numpy as np
from pyproj.exceptions import CRSError
from scipy.spatial import KDTree

from surfimp.campaign.limits import MAX_MAP_CELLS
from surfimp.campaign.loading import Key, LoadedCampaign
from surfimp.earth.places.cells import Grid, centre_of, is_in_metres, local_plane, projector
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray

# Dense stations get two cells each, up to the second number.
_CELLS_ACROSS, _MOST_CELLS_ACROSS = 100, 400
_MARGIN, _MARGIN_IN_A_GRID = 0.12, 1.0


def crs_for(campaign: LoadedCampaign, latitude: FloatArray, longitude: FloatArray, usual: str = "") -> str:
    """The campaign's; or `usual`; or the UTM zone if the places fit in one; or else their own plane."""
    lat, lon = centre_of(latitude, longitude)
    zone = int((lon + 180) // 6) % 60 + 1
    fits_zone = np.abs(latitude).max() < 79 and np.abs(wrap_deg(longitude - (6 * zone - 183))).max() < 3.5
    fits_zone &= np.ptp(wrap_deg(longitude)) < 180
    own = f"EPSG:{(32600 if lat >= 0 else 32700) + zone}" if fits_zone else local_plane(latitude, longitude)[0]
    crs = campaign.spec.map.crs or usual or own
    try:
        if not is_in_metres(crs):
            campaign.refuse(("map", "crs"), "must be a projection in metres")
    except CRSError:
        campaign.refuse(("map", "crs"), f"unknown CRS {crs!r}")
    if not np.isfinite(projector(crs)(latitude, longitude)).all():
        campaign.refuse(("map", "crs"), "the survey lies outside this projection")
    return crs


def grid_over(
    campaign: LoadedCampaign, key: Key, crs: str, places_m: FloatArray, cell_m: float, margin_m: float
) -> Grid:
    """`key` is that of the cell's size, for a message."""
    # Less a rounding error, so that a place on an edge adds no cell.
    low = np.floor((places_m.min(axis=0) - margin_m) / cell_m + 1e-6)
    high = np.ceil((places_m.max(axis=0) + margin_m) / cell_m - 1e-6)
    if (cells := math.prod(high - low)) > MAX_MAP_CELLS:
        campaign.refuse(
            key, f"gives {cells:,.0f} cells, above the limit of {MAX_MAP_CELLS:,}; take larger cells, or a smaller area"
        )
    return Grid(
        crs, float(low[0] * cell_m), float(high[1] * cell_m), cell_m, int(high[1] - low[1]), int(high[0] - low[0])
    )


def bounds_places(bounds: tuple[float, float, float, float]) -> tuple[FloatArray, FloatArray]:
    """Latitudes and longitudes that fill a box, which may cross 180°."""
    west, south, east, north = bounds
    longitude, latitude = np.meshgrid(
        west + np.linspace(0, (east - west) % 360 or 360, 73), np.linspace(south, north, 20)
    )
    return latitude.ravel(), wrap_deg(longitude.ravel())


def choose_grid(
    campaign: LoadedCampaign, latitude: FloatArray, longitude: FloatArray, stations_m: FloatArray | None = None
) -> Grid:
    """Over a survey, or over the campaign's bounds."""
    settings, crs = campaign.spec.map, crs_for(campaign, latitude, longitude)
    places = projector(crs)(latitude, longitude)
    extent_m = float(np.ptp(places, axis=0).max())
    cell_m = extent_m / _CELLS_ACROSS
    if stations_m is not None and len(stations_m) > _CELLS_ACROSS:
        spacing_m = np.median(KDTree(stations_m).query(stations_m, 2)[0][:, 1])
        cell_m = np.clip(spacing_m / 2, extent_m / _MOST_CELLS_ACROSS, cell_m)
    # About a survey that corrects a grid, the map shows the grid too.
    margin_m = (_MARGIN_IN_A_GRID if campaign.spec.gridded else _MARGIN) * extent_m
    if settings.bounds:
        crs = crs_for(campaign, *bounds_places(settings.bounds))
        places, margin_m = projector(crs)(*bounds_places(settings.bounds)), 0.0
        cell_m = max(cell_m, np.ptp(places, axis=0).max() / _MOST_CELLS_ACROSS)
    return grid_over(campaign, ("map", "cell_m"), crs, places, settings.cell_m or float(f"{cell_m:.1g}"), margin_m)
