"""The stage that predicts one transmitter's coverage. It comes after the fits, and changes none."""

import logging

from surfimp.coverage.forecast import Forecast
from surfimp.coverage.prediction import predict
from surfimp.earth.coverage import CoverageMap
from surfimp.earth.results import Failure
from surfimp.mapping.tomography.fitted_map import Tomography
from surfimp.mapping.typical import TypicalMap, typical_ground
from surfimp.stages.maps import surveyed_ground
from surfimp.stages.records import Estimates

log = logging.getLogger("surfimp")


def cover(forecast: Forecast, tomography: Tomography | None, estimates: Estimates) -> CoverageMap:
    typical = None
    if (surveyed := estimates.surveyed) is not None:
        ground = typical_ground(forecast.stated_ground.patches[0].ground, estimates.layers, estimates.sections)
        typical = TypicalMap.near(ground, surveyed[:, :2], surveyed[:, 2])
    found = predict(forecast, surveyed_ground(tomography, estimates, [forecast.frequency_hz])[0], typical)
    own = CoverageMap(
        forecast.name, forecast.stem, forecast.frequency_hz, forecast.emrp_w, forecast.disc, forecast.contours_dbuv_m
    )
    if isinstance(found, Failure):
        log.warning("warning: the coverage of %s cannot be predicted: %s", forecast.name, found.reason)
        return own._replace(failure=found.reason)
    rasters = CoverageMap.rasters_of(forecast.grid, found.bands, estimates.simulated)
    coasts = forecast.stated_ground.coasts(forecast.grid.disc())
    return own._replace(rasters=rasters, points=found.points, over=found.over, notes=found.notes, coasts=coasts)
