"""Each drill hole beside what the radio gives without it."""

import numpy as np
import pandas as pd

from surfimp.earth.judgement import HOLE_UNEVENNESS
from surfimp.earth.samples import WIDTH_95

_TESTABLE = ("resolved", "bounded", "prior")


def hole_rows(holes: pd.DataFrame, undrilled: pd.DataFrame) -> pd.DataFrame:
    """`undrilled` holds the thicknesses of the paths that have holes."""
    columns = ["path", "layer", "start_m", "value", "value_lo", "value_hi", "status", "reason"]
    rows, undrilled = [], undrilled.reindex(columns=columns)
    for hole in holes.to_dict("records"):
        own = undrilled[(undrilled["path"] == hole["path"]) & (undrilled["layer"] == hole["layer"])]
        # The stretch that holds the hole, if its place is known; or else the whole path.
        own = pd.concat([own[own["start_m"].isna()], own[own["start_m"] <= hole["distance_m"]]])
        if own.empty:
            reason = "its path has no fit of its own" if hole["path"] else "it lies on no surveyed path"
            rows.append(hole | {"reason": reason})
            continue
        radio = own.iloc[-1]
        found = {f"radio_m{end}": radio[f"value{end}"] for end in ("", "_lo", "_hi") if radio["status"] != "misfit"}
        agrees = _agrees(hole["thickness_m"], hole["thickness_sd_m"], radio) if radio["status"] in _TESTABLE else None
        rows.append(hole | found | {"status": radio["status"], "reason": radio["reason"], "agrees": agrees})
    return pd.DataFrame(rows)


def _agrees(thickness_m: float, sd_m: float, radio: pd.Series) -> bool:
    """The hole's own error, and its gap from the path's mean, join the radio's in quadrature."""
    own_m = WIDTH_95 / 2 * np.hypot(sd_m, HOLE_UNEVENNESS * thickness_m)
    end = radio["value_hi" if thickness_m > radio["value_lo"] else "value_lo"]
    centre = end if np.isnan(radio["value"]) else radio["value"]
    inside = radio["value_lo"] <= thickness_m <= radio["value_hi"]
    return bool(inside or abs(thickness_m - centre) <= np.hypot(end - centre, own_m))
