"""The stage that predicts one transmitter's coverage. It comes after the fits, and changes none."""

import logging

from surfimp.coverage.forecast import Forecast
from surfimp.coverage.prediction import predict, unpredicted_points
from surfimp.earth.coverage import CoverageMap
from surfimp.earth.results import Failure
from surfimp.mapping.tomography.fitted_map import Tomography
from surfimp.mapping.typical import TypicalMap, typical_ground
from surfimp.stages.guard import guarded
from surfimp.stages.maps import surveyed_ground
from surfimp.stages.records import Estimates

log = logging.getLogger("surfimp")


def cover(forecast: Forecast, tomography: Tomography | None, estimates: Estimates) -> CoverageMap:
    """Predict one transmitter's field over the surveyed and the stated ground. If that fails, the map says why."""
    typical = None
    surveyed = estimates.surveyed
    if surveyed is not None:
        ground = typical_ground(forecast.stated_ground.patches[0].ground, estimates.layers, estimates.sections)
        typical = TypicalMap.near(ground, surveyed[:, :2], surveyed[:, 2])
    ground_maps, _ = surveyed_ground(tomography, estimates, [forecast.frequency_hz])
    prediction = guarded(f"the coverage of {forecast.name}", lambda: predict(forecast, ground_maps, typical))
    blank = CoverageMap(
        forecast.name, forecast.stem, forecast.frequency_hz, forecast.emrp_w, forecast.disc, forecast.contours_dbuv_m
    )
    if isinstance(prediction, Failure):
        log.warning("warning: the coverage of %s cannot be predicted: %s", forecast.name, prediction.reason)
        return blank._replace(failure=prediction.reason, points=unpredicted_points(forecast, prediction.reason))
    return blank._replace(
        rasters=CoverageMap.rasters_of(forecast.grid, prediction.bands, estimates.simulated, estimates.survey),
        emrp_w=prediction.emrp_w,
        check=prediction.check,
        points=prediction.points,
        over=prediction.over,
        notes=prediction.notes,
        coasts=forecast.stated_ground.coasts(forecast.grid.disc()),
    )
