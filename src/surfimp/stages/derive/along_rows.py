"""The ground along one path, as rows of along.csv and as a sentence."""

import math

import numpy as np

from surfimp.earth.materials import PROPERTIES
from surfimp.earth.results import Along, LayerFit
from surfimp.stages.derive.impedance_rows import Row
from surfimp.wording import two_digits_text


def along_rows(fit: LayerFit) -> list[Row]:
    """A row for each place. Every one has its value, however wide its band."""
    rows = []
    for along in fit.along:
        layer, parameter = along.key
        band = _as_wide_as_the_mean(fit, along)
        for distance_m, value, low, high in zip(band.distance_m, band.value, band.value_lo, band.value_hi, strict=True):
            place = {"distance_m": float(distance_m), "layer": layer, "parameter": parameter}
            interval = {"value": float(value), "value_lo": float(low), "value_hi": float(high)}
            rows.append(place | interval | {"status": _status(fit, parameter, low, high)})
    return rows


def _as_wide_as_the_mean(fit: LayerFit, along: Along) -> Along:
    """Whatever widened the path's own interval widens its band too. A path that has no mean keeps its band."""
    for estimate in fit.estimates:
        if (estimate.layer, estimate.parameter) == along.key and not fit.misfit:
            return along.widened_to(estimate)
    return along


def _status(fit: LayerFit, parameter: str, low: float, high: float) -> str:
    if _is_unexplained(fit):
        return "misfit"
    is_narrow = high <= PROPERTIES[parameter].useful_ratio * low
    return "resolved" if is_narrow and not (fit.doubt or fit.wider) else "unresolved"


def _is_unexplained(fit: LayerFit) -> bool:
    return bool(fit.misfit) and not fit.only_sections_fit


def change_text(fit: LayerFit, nearest_m: float) -> str:
    """How the ground surely changes along the path; "" if no change shows. No place is before the nearest reading."""
    if not fit.along or _is_unexplained(fit):
        return ""
    along = fit.along[0]
    if along.change is None:
        return ""
    layer, parameter = along.key
    quantity = PROPERTIES[parameter]
    scale, unit = (1e3, "mS/m") if parameter == "conductivity_s_m" else (1.0, quantity.unit)
    near, far = along.change
    verb = "rises" if along.value[far] > along.value[near] else "falls"
    places_m = np.maximum(along.distance_m[[near, far]], nearest_m)
    values = np.interp(places_m, along.distance_m, along.value)
    # Much of the change may lie before the first reading, which leaves no two values worth quoting.
    if values.max() <= math.sqrt(quantity.useful_ratio) * values.min():
        return f"the {quantity.words} of {layer} {verb} within {two_digits_text(places_m[1] / 1e3)} km of the mast"
    ends = [
        f"{two_digits_text(scale * value)} {unit} at {two_digits_text(place_m / 1e3)} km"
        for value, place_m in zip(values, places_m, strict=True)
    ]
    return f"the {quantity.words} of {layer} {verb} from about {ends[0]} to {ends[1]}"
