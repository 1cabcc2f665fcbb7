"""For each transmitter under `coverage`: how far to predict, on what cells, and over what ground."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.limits import MAX_COVERAGE_KM, MAX_COVERAGE_POINTS
from surfimp.campaign.loading import DataFile, LoadedCampaign
from surfimp.campaign.schema import Coverage, FileSpec
from surfimp.coverage.forecast import Forecast
from surfimp.earth.patterns import gains_at
from surfimp.earth.places.cells import projector
from surfimp.earth.places.geodesy import Disc, destination, distance_and_azimuth
from surfimp.errors import InputError
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M
from surfimp.readers.positions.coordinates import stated_positions
from surfimp.readers.rows.file_rows import tables_of
from surfimp.readers.text.headers import Meaning
from surfimp.stages.ingest.cells import crs_for, grid_over
from surfimp.stages.ingest.elevation import read_elevation
from surfimp.stages.ingest.stated_ground import read_stated_ground

# With no range stated: over stated ground, and at most over a grid. Farther out, sky wave rules at any frequency.
_USUAL_M, _MOST_IN_A_GRID_M = 500e3, 1000e3
# Cells from the transmitter to the range; and at most, if it is the cell's size that was stated.
_CELLS_OUT, _MOST_CELLS_OUT = 250, 900
# Past the farthest reading, as a share of that distance.
_PAST_A_SURVEY = 0.2


def plan_forecast(campaign: LoadedCampaign, index: int, surveyed: pd.DataFrame) -> Forecast:
    """`surveyed` holds the rows of a survey that is mapped."""
    spec, own, key = campaign.spec, campaign.spec.coverage[index], ("coverage", index)
    cell_m, points = own.cell_m or spec.map.cell_m, _points(campaign, index, own)
    farthest_m = _farthest_m(own, [lat for _, lat, _ in points], [lon for *_, lon in points])
    if farthest_m > 1e3 * MAX_COVERAGE_KM or len(points) > MAX_COVERAGE_POINTS:
        campaign.refuse(
            (*key, "points"), f"the limits are {MAX_COVERAGE_POINTS:,} points, within {MAX_COVERAGE_KM:,} km"
        )
    range_m = _MOST_IN_A_GRID_M if spec.gridded else _USUAL_M
    if len(surveyed) and not spec.gridded:
        range_m = (1 + _PAST_A_SURVEY) * _farthest_m(own, surveyed["latitude"], surveyed["longitude"])
        if range_m > 1e3 * MAX_COVERAGE_KM:
            campaign.refuse(key, f"it lies over {MAX_COVERAGE_KM:,} km from the survey; check its position")
    range_m = 1e3 * own.range_km if own.range_km else min(range_m, _MOST_CELLS_OUT * (cell_m or np.inf))
    disc = Disc(own.latitude, own.longitude, max(range_m, farthest_m))
    stated_ground = read_stated_ground(campaign, disc, f"within {disc.radius_m / 1e3:.0f} km of {own.id}")
    elevation = read_elevation(campaign, disc, stated_ground, f"within {disc.radius_m / 1e3:.0f} km of {own.id}")
    if not own.range_km:
        known = stated_ground.known_places()
        if elevation:
            every = np.hstack([tile.known_places() for tile in elevation.tiles])
            known.append(((every[0], every[1]), elevation.cell_m))
        range_m = min([range_m, *(_farthest_m(own, *places) + size_m for places, size_m in known)])
        if elevation and max(range_m, farthest_m) < disc.radius_m / 2:
            # A grid is thinned to the area that it is read for.
            nearer = disc._replace(radius_m=max(range_m, farthest_m))
            elevation = read_elevation(campaign, nearer, replace(stated_ground, warnings=[]), f"near {own.id}")
    cell_m = cell_m or float(f"{range_m / _CELLS_OUT:.2g}")
    rim = destination(own.latitude, own.longitude, np.arange(0, 360, 5), range_m)
    crs = crs_for(campaign, *rim, f"+proj=aeqd +lat_0={own.latitude} +lon_0={own.longitude} +datum=WGS84 +units=m")
    return Forecast(
        own.id,
        own.stem,
        1e3 * own.frequency_khz,
        own.emrp_w,
        disc._replace(radius_m=range_m),
        spec.earth_radius_m or EFFECTIVE_EARTH_RADIUS_M,
        own.radials,
        sorted(set(own.contour_dbuv_m)),
        grid_over(campaign, (*key, "cell_m"), crs, projector(crs)(*rim), cell_m, 0.0),
        stated_ground,
        points,
        gains_at(
            own.pattern or next((t.pattern for t in spec.transmitters if t.id == own.id), {}), 1e3 * own.frequency_khz
        ),
        elevation,
    )


def _farthest_m(own: Coverage, latitude: object, longitude: object) -> float:
    return float(
        distance_and_azimuth(own.latitude, own.longitude, np.array(latitude), np.array(longitude))[0].max(initial=0)
    )


def _points(campaign: LoadedCampaign, index: int, own: Coverage) -> list[tuple[str, float, float]]:
    """A file of them is read as any field file is. Each is named by its first column that is no coordinate."""
    points = [(place.id, place.latitude, place.longitude) for place in own.points]
    if not own.points_file:
        return points
    path = campaign.one_file(("coverage", index, "points"), own.points_file)
    name = campaign.relative_name(path)
    for table in (
        table for _, tables in tables_of(DataFile("", path, name, FileSpec(file=name), ())) for table in tables
    ):
        if (stated := stated_positions(table, needed=True)) is None:
            table.refuse_header("a table of points needs latitude and longitude")
        placed = np.isfinite(stated.latitude + stated.longitude)
        table.reasons[:] = ""
        table.refuse_rows(~placed, lambda _: "the point has no position")
        column = next((index for index in range(len(table.cells.header)) if index not in table.read_as), None)
        table.meanings |= {} if column is None else {column: Meaning("point")}
        names = [text or f"row {row}" for text, row in zip(table.text(column), table.rows, strict=True)]
        points += zip(names, stated.latitude.tolist(), stated.longitude.tolist(), strict=True)
    if not points:
        raise InputError(f"{name}, row 1: no table with latitude and longitude")
    return points
