"""What the maps say, in words."""

import numpy as np

from surfimp.earth.places.rasters import Raster
from surfimp.report.answer.ice_limit import rounded_down
from surfimp.wording import with_unit


def extent_sentence(raster: Raster) -> str:
    value, sd = raster.bands[:, np.isfinite(raster.bands[0])]
    span = with_unit("{:.3g} to {:.3g}".format(*np.quantile(value, [0.01, 0.99])), raster.unit)
    area_km2 = float(f"{len(value) * raster.grid.cell_m**2 / 1e6:.3g}")
    return (
        f"The map{', which the grids fill in,' * (raster.origin == 'mixed')} shows {raster.title} from {span} over "
        f"{area_km2:,.10g} km², with a typical standard deviation of {with_unit(f'{np.median(sd):.2g}', raster.unit)}."
    )


def limit_sentence(limit: Raster, hidden: Raster) -> str:
    """Of the ice's lower limit. Where that is the stated minimum, the data give none."""
    mapped = np.isfinite(limit.bands[0])
    given = mapped & ~limit.at_floor
    if not given.any():
        return "The map gives no lower limit: a lead could hide anywhere on it."
    least_m, hidden_m = (float(np.median(own.bands[0][given])) for own in (limit, hidden))
    return (
        f"Plan by the map of its lower limit: typically {rounded_down(least_m):g} m, where a lead "
        f"{float(f'{hidden_m:.2g}'):g} m wide could hide."
    )
