"""What the maps say, in words."""

import numpy as np

from surfimp.earth.places.rasters import Raster
from surfimp.report.answer.ice_limit import rounded_down
from surfimp.wording import with_unit


def extent_sentence(raster: Raster) -> str:
    """The range of a map's values, its area and its typical error."""
    value, sd = raster.bands[:, np.isfinite(raster.bands[0])]
    low, high = np.quantile(value, [0.01, 0.99])
    span = with_unit(f"{low:.3g} to {high:.3g}", raster.unit)
    area_km2 = float(f"{len(value) * raster.grid.cell_m**2 / 1e6:.3g}")
    subject = "The map, which the grids fill in," if raster.origin == "mixed" else "The map"
    typical_sd = with_unit(f"{np.median(sd):.2g}", raster.unit)
    return (
        f"{subject} shows {raster.title} from {span} over {area_km2:,.10g} km², "
        f"with a typical standard deviation of {typical_sd}."
    )


def limit_sentence(limit: Raster, hidden_lead: Raster) -> str:
    """The ice's typical lower limit, and the width of a lead that could hide, over the cells that have a limit."""
    # A cell at the stated minimum has no limit from the data.
    has_limit = np.isfinite(limit.bands[0]) & ~limit.at_floor
    if not has_limit.any():
        return "The map gives no lower limit: a lead could hide anywhere on it."
    least_m = float(np.median(limit.bands[0][has_limit]))
    lead_width_m = float(np.median(hidden_lead.bands[0][has_limit]))
    return (
        f"Plan by the map of its lower limit: typically {rounded_down(least_m):g} m, where a lead "
        f"{float(f'{lead_width_m:.2g}'):g} m wide could hide."
    )
