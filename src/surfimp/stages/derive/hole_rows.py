"""Each drill hole beside what the radio gives without it."""

import numpy as np
import pandas as pd

from surfimp.earth.judgement import HOLE_UNEVENNESS
from surfimp.earth.samples import WIDTH_95

_TESTABLE = ("resolved", "bounded", "prior")


def hole_rows(holes: pd.DataFrame, undrilled: pd.DataFrame) -> pd.DataFrame:
    """Compare each hole with the radio. `undrilled` holds the thicknesses that were fitted without the holes."""
    undrilled = undrilled.reindex(
        columns=["path", "layer", "start_m", "value", "value_lo", "value_hi", "status", "reason"]
    )
    rows = []
    for hole in holes.to_dict("records"):
        of_layer = undrilled[(undrilled["path"] == hole["path"]) & (undrilled["layer"] == hole["layer"])]
        # The last row is the stretch that holds the hole, if its place is known; or else the whole path.
        whole_path = of_layer[of_layer["start_m"].isna()]
        candidates = pd.concat([whole_path, of_layer[of_layer["start_m"] <= hole["distance_m"]]])
        if candidates.empty:
            reason = "its path has no fit of its own" if hole["path"] else "it lies on no surveyed path"
            rows.append(hole | {"reason": reason})
            continue
        radio = candidates.iloc[-1]
        row = dict(hole)
        if radio["status"] != "misfit":
            row |= {"radio_m": radio["value"], "radio_m_lo": radio["value_lo"], "radio_m_hi": radio["value_hi"]}
        agrees = _agrees(hole["thickness_m"], hole["thickness_sd_m"], radio) if radio["status"] in _TESTABLE else None
        rows.append(row | {"status": radio["status"], "reason": radio["reason"], "agrees": agrees})
    return pd.DataFrame(rows)


def _agrees(thickness_m: float, sd_m: float, radio: pd.Series) -> bool:
    """Whether a hole's thickness lies in the radio's 95 % interval, once that is widened.

    The hole's error, and how far one point may differ from the path's mean, are added to it in quadrature.
    """
    hole_margin_m = WIDTH_95 / 2 * np.hypot(sd_m, HOLE_UNEVENNESS * thickness_m)
    end_m = radio["value_hi" if thickness_m > radio["value_lo"] else "value_lo"]
    centre_m = end_m if np.isnan(radio["value"]) else radio["value"]
    inside = radio["value_lo"] <= thickness_m <= radio["value_hi"]
    return bool(inside or abs(thickness_m - centre_m) <= np.hypot(end_m - centre_m, hole_margin_m))
