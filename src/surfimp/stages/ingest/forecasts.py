"""For each transmitter under `coverage`: how far to predict, on what cells, and over what ground."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.limits import MAX_COVERAGE_KM, MAX_COVERAGE_POINTS
from surfimp.campaign.loading import DataFile, LoadedCampaign
from surfimp.campaign.schema import Coverage, FileSpec
from surfimp.coverage.forecast import Forecast
from surfimp.earth.paths import gains_at
from surfimp.earth.places.cells import projector
from surfimp.earth.places.geodesy import Disc, destination, distance_and_azimuth
from surfimp.earth.places.gridded import Elevation
from surfimp.errors import InputError
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M
from surfimp.readers.positions.coordinates import stated_positions
from surfimp.readers.rows.file_rows import tables_of
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import Meaning
from surfimp.stages.ingest.cells import crs_for, grid_over
from surfimp.stages.ingest.elevation import read_elevation
from surfimp.stages.ingest.stated_ground import read_stated_ground

# The range if none is stated: the usual one, and the most over a grid. Farther out, sky wave rules at any frequency.
_USUAL_M, _MOST_IN_A_GRID_M = 500e3, 1000e3
# The usual number of cells from the transmitter to the range, and the most if only the cell's size is stated.
_CELLS_OUT, _MOST_CELLS_OUT = 250, 900
# Coverage reaches past a survey's farthest reading by this share of its distance.
_PAST_A_SURVEY = 0.2


def plan_forecast(campaign: LoadedCampaign, index: int, surveyed: pd.DataFrame) -> Forecast:
    """Plan the entry `index` under `coverage`. `surveyed` holds the placed rows of a survey that is mapped."""
    spec = campaign.spec
    coverage = spec.coverage[index]
    key = ("coverage", index)
    points = _points(campaign, index, coverage)
    farthest_point_m = _farthest_m(coverage, [lat for _, lat, _ in points], [lon for _, _, lon in points])
    if farthest_point_m > 1e3 * MAX_COVERAGE_KM or len(points) > MAX_COVERAGE_POINTS:
        campaign.refuse(
            (*key, "points"), f"the limits are {MAX_COVERAGE_POINTS:,} points, within {MAX_COVERAGE_KM:,} km"
        )

    cell_m = coverage.cell_m or spec.map.cell_m
    range_m = _default_range_m(campaign, index, surveyed)
    range_m = 1e3 * coverage.range_km if coverage.range_km else min(range_m, _MOST_CELLS_OUT * (cell_m or np.inf))
    disc = Disc(coverage.latitude, coverage.longitude, max(range_m, farthest_point_m))
    purpose = f"within {disc.radius_m / 1e3:.0f} km of {coverage.id}"
    stated_ground = read_stated_ground(campaign, disc, purpose)
    elevation = read_elevation(campaign, disc, stated_ground, purpose)
    if not coverage.range_km:
        range_m = min([range_m, *_grid_reaches_m(coverage, stated_ground, elevation)])
        needed_m = max(range_m, farthest_point_m)
        if elevation and needed_m < disc.radius_m / 2:
            # Elevations are thinned to suit the area that is read, so a smaller area gets more detail.
            nearer = disc._replace(radius_m=needed_m)
            elevation = read_elevation(campaign, nearer, replace(stated_ground, warnings=[]), f"near {coverage.id}")

    cell_m = cell_m or float(f"{range_m / _CELLS_OUT:.2g}")
    rim = destination(coverage.latitude, coverage.longitude, np.arange(0, 360, 5), range_m)
    centred_crs = f"+proj=aeqd +lat_0={coverage.latitude} +lon_0={coverage.longitude} +datum=WGS84 +units=m"
    crs = crs_for(campaign, *rim, centred_crs)
    frequency_hz = 1e3 * coverage.frequency_khz
    listed_patterns = (transmitter.pattern for transmitter in spec.transmitters if transmitter.id == coverage.id)
    return Forecast(
        coverage.id,
        coverage.stem,
        frequency_hz,
        coverage.emrp_w,
        disc._replace(radius_m=range_m),
        spec.earth_radius_m or EFFECTIVE_EARTH_RADIUS_M,
        coverage.radials,
        sorted(set(coverage.contour_dbuv_m)),
        grid_over(campaign, (*key, "cell_m"), crs, projector(crs)(*rim), cell_m, 0.0),
        stated_ground,
        points,
        gains_at(coverage.pattern or next(listed_patterns, {}), frequency_hz),
        elevation,
    )


def _default_range_m(campaign: LoadedCampaign, index: int, surveyed: pd.DataFrame) -> float:
    """How far to predict if no range is stated. A transmitter that lies too far from the survey is refused."""
    if campaign.spec.gridded:
        return _MOST_IN_A_GRID_M
    if len(surveyed) == 0:
        return _USUAL_M
    farthest_reading_m = _farthest_m(campaign.spec.coverage[index], surveyed["latitude"], surveyed["longitude"])
    range_m = (1 + _PAST_A_SURVEY) * farthest_reading_m
    if range_m > 1e3 * MAX_COVERAGE_KM:
        campaign.refuse(("coverage", index), f"it lies over {MAX_COVERAGE_KM:,} km from the survey; check its position")
    return range_m


def _grid_reaches_m(coverage: Coverage, stated_ground: StatedGround, elevation: Elevation | None) -> list[float]:
    """How far from the transmitter each grid has values."""
    extents = stated_ground.known_places()
    if elevation:
        extents.append((elevation.surface.known_places(), elevation.cell_m))
    return [_farthest_m(coverage, *places) + cell_m for places, cell_m in extents]


def _farthest_m(coverage: Coverage, latitude: object, longitude: object) -> float:
    distance_m, _ = distance_and_azimuth(coverage.latitude, coverage.longitude, np.array(latitude), np.array(longitude))
    return float(distance_m.max(initial=0))


def _points(campaign: LoadedCampaign, index: int, coverage: Coverage) -> list[tuple[str, float, float]]:
    """The name, latitude and longitude of each point at which the field is wanted, from the campaign or a file."""
    points = [(place.id, place.latitude, place.longitude) for place in coverage.points]
    if not coverage.points_file:
        return points
    path = campaign.one_file(("coverage", index, "points"), coverage.points_file)
    name = campaign.relative_name(path)
    for _, tables in tables_of(DataFile("", path, name, FileSpec(file=name), ())):
        for table in tables:
            points += _points_in_table(table)
    if not points:
        raise InputError(f"{name}, row 1: no table with latitude and longitude")
    return points


def _points_in_table(table: Table) -> list[tuple[str, float, float]]:
    """Each point is named by the first column that is no coordinate, or else by its row."""
    positions = stated_positions(table, needed=True)
    if positions is None:
        table.refuse_header("a table of points needs latitude and longitude")
    placed = np.isfinite(positions.latitude + positions.longitude)
    table.reasons[:] = ""
    table.refuse_rows(~placed, lambda _: "the point has no position")
    name_column = next((column for column in range(len(table.cells.header)) if column not in table.read_as), None)
    if name_column is not None:
        table.meanings[name_column] = Meaning("point")
    names = [text or f"row {row}" for text, row in zip(table.text(name_column), table.rows, strict=True)]
    return list(zip(names, positions.latitude.tolist(), positions.longitude.tolist(), strict=True))
