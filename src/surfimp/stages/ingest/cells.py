"""The projection and the cells that a campaign asks for, or that suit its survey."""

import numpy as np
from pyproj.exceptions import CRSError
from scipy.spatial import KDTree

from surfimp.campaign.limits import MAX_MAP_CELLS
from surfimp.campaign.loading import Key, LoadedCampaign
from surfimp.earth.places.cells import Grid, centre_of, is_in_metres, local_plane, projector
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray

# A map usually has the first number of cells across. Dense stations get two cells each, up to the second number.
_CELLS_ACROSS, _MOST_CELLS_ACROSS = 100, 400
# The margin round a survey, as a share of its extent. A survey that corrects a grid is shown with more of that grid.
_MARGIN, _MARGIN_IN_A_GRID = 0.12, 1.0


def crs_for(campaign: LoadedCampaign, latitude: FloatArray, longitude: FloatArray, preferred: str = "") -> str:
    """The projection for a map of these places: the campaign's, or else `preferred`, or else one that suits them."""
    crs = campaign.spec.map.crs or preferred or _utm_or_local_crs(latitude, longitude)
    try:
        if not is_in_metres(crs):
            campaign.refuse(("map", "crs"), "must be a projection in metres")
    except CRSError:
        campaign.refuse(("map", "crs"), f"unknown CRS {crs!r}")
    if not np.isfinite(projector(crs)(latitude, longitude)).all():
        campaign.refuse(("map", "crs"), "the survey lies outside this projection")
    return crs


def _utm_or_local_crs(latitude: FloatArray, longitude: FloatArray) -> str:
    """The UTM zone, if the places fit in one; or else a plane centred on them."""
    centre_latitude, centre_longitude = centre_of(latitude, longitude)
    zone = int((centre_longitude + 180) // 6) % 60 + 1
    off_meridian_deg = np.abs(wrap_deg(longitude - (6 * zone - 183))).max()
    if np.abs(latitude).max() < 79 and off_meridian_deg < 3.5 and np.ptp(wrap_deg(longitude)) < 180:
        return f"EPSG:{(32600 if centre_latitude >= 0 else 32700) + zone}"
    crs, _ = local_plane(latitude, longitude)
    return crs


def grid_over(
    campaign: LoadedCampaign, key: Key, crs: str, places_m: FloatArray, cell_m: float, margin_m: float
) -> Grid:
    """Square cells that cover the places and a margin. If they are too many, the campaign's `key` is blamed."""
    # In cells, less a rounding error, so that a place on an edge adds no cell.
    west, south = np.floor((places_m.min(axis=0) - margin_m) / cell_m + 1e-6)
    east, north = np.ceil((places_m.max(axis=0) + margin_m) / cell_m - 1e-6)
    cells = (east - west) * (north - south)
    if cells > MAX_MAP_CELLS:
        campaign.refuse(
            key, f"gives {cells:,.0f} cells, above the limit of {MAX_MAP_CELLS:,}; take larger cells, or a smaller area"
        )
    return Grid(crs, float(west * cell_m), float(north * cell_m), cell_m, int(north - south), int(east - west))


def bounds_places(bounds: tuple[float, float, float, float]) -> tuple[FloatArray, FloatArray]:
    """Latitudes and longitudes that fill a box, which may cross 180°."""
    west, south, east, north = bounds
    width_deg = (east - west) % 360 or 360
    longitude, latitude = np.meshgrid(west + np.linspace(0, width_deg, 73), np.linspace(south, north, 20))
    return latitude.ravel(), wrap_deg(longitude.ravel())


def choose_grid(
    campaign: LoadedCampaign, latitude: FloatArray, longitude: FloatArray, stations_m: FloatArray | None = None
) -> Grid:
    """The cells of a survey's maps. They cover the survey, or the campaign's bounds if it states any."""
    settings = campaign.spec.map
    crs = crs_for(campaign, latitude, longitude)
    places_m = projector(crs)(latitude, longitude)
    extent_m = float(np.ptp(places_m, axis=0).max())
    cell_m = extent_m / _CELLS_ACROSS
    if stations_m is not None and len(stations_m) > _CELLS_ACROSS:
        distances_m, _ = KDTree(stations_m).query(stations_m, 2)
        spacing_m = np.median(distances_m[:, 1])
        cell_m = np.clip(spacing_m / 2, extent_m / _MOST_CELLS_ACROSS, cell_m)
    margin_m = (_MARGIN_IN_A_GRID if campaign.spec.gridded else _MARGIN) * extent_m
    if settings.bounds:
        box = bounds_places(settings.bounds)
        crs = crs_for(campaign, *box)
        places_m = projector(crs)(*box)
        margin_m = 0.0
        cell_m = max(cell_m, np.ptp(places_m, axis=0).max() / _MOST_CELLS_ACROSS)
    return grid_over(campaign, ("map", "cell_m"), crs, places_m, settings.cell_m or float(f"{cell_m:.1g}"), margin_m)
