"""For each transmitter under `coverage`: how far to predict, on what cells, and over what ground."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.limits import MAX_COVERAGE_KM
from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Coverage
from surfimp.coverage.checking import NOMINAL_EMRP_W
from surfimp.coverage.forecast import Forecast
from surfimp.earth.coverage import COMPARED, SKIPPED
from surfimp.earth.paths import gains_at
from surfimp.earth.places.cells import projector
from surfimp.earth.places.geodesy import Disc, destination, distance_and_azimuth
from surfimp.earth.places.gridded import Elevation
from surfimp.inferences import infer
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M
from surfimp.readers.survey.field_data import Survey
from surfimp.stages.ingest.cells import crs_for, grid_over
from surfimp.stages.ingest.elevation import read_elevation
from surfimp.stages.ingest.points import PointFiles, read_point_files
from surfimp.stages.ingest.stated_ground import read_stated_ground
from surfimp.wording import power_text

# The range if none is stated: the usual one, and the most over a grid. Farther out, sky wave rules at any frequency.
_USUAL_M, _MOST_IN_A_GRID_M = 500e3, 1000e3
# The usual number of cells from the transmitter to the range, and the most if only the cell's size is stated.
_CELLS_OUT, _MOST_CELLS_OUT = 250, 900
# Coverage reaches past a survey's farthest reading by this share of its distance.
_PAST_A_SURVEY = 0.2


def plan_forecast(
    campaign: LoadedCampaign, index: int, survey: Survey, surveyed: pd.DataFrame
) -> tuple[Forecast, PointFiles]:
    """Plan the entry `index` under `coverage`, and say how its points were read.

    `surveyed` holds the placed rows of the survey, if that is mapped.
    """
    spec = campaign.spec
    coverage = spec.coverage[index]
    key = ("coverage", index)
    frequency_hz = 1e3 * coverage.frequency_khz
    listed_patterns = (transmitter.pattern for transmitter in spec.transmitters if transmitter.id == coverage.id)
    gains = gains_at(coverage.pattern or next(listed_patterns, {}), frequency_hz)
    needs_azimuth = bool(gains or spec.gridded or spec.regions or spec.elevation or len(surveyed))
    points = read_point_files(campaign, index, survey, needs_azimuth)
    farthest_point_m = points.rows.loc[points.rows["fate"] != SKIPPED, "distance_m"].to_numpy().max(initial=0)
    readings = points.rows[points.rows["fate"] == COMPARED]
    emrp_w = _stated_emrp_w(campaign, index, points)
    if emrp_w is None:
        _infer_power(coverage, readings)

    cell_m = coverage.cell_m or spec.map.cell_m
    range_m = _default_range_m(campaign, index, surveyed, readings)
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
    forecast = Forecast(
        coverage.id,
        coverage.stem,
        frequency_hz,
        emrp_w,
        disc._replace(radius_m=range_m),
        spec.earth_radius_m or EFFECTIVE_EARTH_RADIUS_M,
        coverage.radials,
        sorted(set(coverage.contour_dbuv_m)),
        grid_over(campaign, (*key, "cell_m"), crs, projector(crs)(*rim), cell_m, 0.0),
        stated_ground,
        points.for_forecast(),
        gains,
        elevation,
    )
    return forecast, points


def _default_range_m(campaign: LoadedCampaign, index: int, surveyed: pd.DataFrame, readings: pd.DataFrame) -> float:
    """How far to predict if no range is stated. A transmitter that lies too far from the survey is refused.

    `readings` are the measured fields that check the prediction.
    """
    if campaign.spec.gridded:
        return _MOST_IN_A_GRID_M
    if len(surveyed) == 0:
        past_readings_m = (1 + _PAST_A_SURVEY) * readings["distance_m"].max()
        return min(past_readings_m, 1e3 * MAX_COVERAGE_KM) if len(readings) else _USUAL_M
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


def _stated_emrp_w(campaign: LoadedCampaign, index: int, points: PointFiles) -> float | None:
    """The power under `coverage`, or else under `transmitters`. Without any, some field must have been measured."""
    coverage = campaign.spec.coverage[index]
    if coverage.emrp_w:
        return coverage.emrp_w
    for transmitter in campaign.spec.transmitters:
        if transmitter.id == coverage.id and transmitter.known_level_db is not None:
            return 1e3 * 10 ** (transmitter.known_level_db / 10)
    if not (points.rows["fate"] == COMPARED).any():
        cause = "this key is required, unless `points` names a file of measured fields that imply the power"
        campaign.refuse(("coverage", index, "emrp_w"), "; ".join([cause, *points.warnings]))
    return None


def _infer_power(coverage: Coverage, readings: pd.DataFrame) -> None:
    if (readings["relative"] == 1).all():
        conclusion = f"its map is drawn for a nominal {power_text(NOMINAL_EMRP_W)}"
        evidence = "no power is stated, and relative levels imply none"
    else:
        conclusion = "its map is drawn for the power that its measured fields imply"
        evidence = "no power is stated"
    infer("power", coverage.id, conclusion=conclusion, evidence=evidence, override="`emrp_w` under `coverage`")
