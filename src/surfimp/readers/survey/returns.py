"""Returns to a mark on pack ice. If its position moves and its field does not, the mast has drifted with it."""

import numpy as np
import pandas as pd

from surfimp.earth import judgement
from surfimp.earth.places.geodesy import carried, distance_and_azimuth
from surfimp.readers.positions.drift import Drift, span_m
from surfimp.readers.survey.live import live_readings

_PLACE, _MAST = ["latitude", "longitude"], ["mast_latitude", "mast_longitude"]
# A gain drifts by up to this, and any walk changes the field by more.
_STEADY_DB = 4.0
# The visits take no more than this share of the time between the first and the last. Two crews at once take it all.
_AT_THE_MARK = 0.3


def follow_returns(rows: pd.DataFrame) -> list[str]:
    """Move each mast that was placed only once as its mark moved, and say so."""
    columns = (
        "path",
        "transmitter",
        "receiver",
        "frequency_hz",
        "time_s",
        "field_dbuv_m",
        "by_position",
        "mast_logged",
    )
    live, said = live_readings(rows, *columns, *_PLACE, *_MAST), []
    live = live[live["by_position"] & ~live["mast_logged"] & live["time_s"].notna()]
    for transmitter, every in live.groupby("transmitter"):
        marks = [own for _, own in every[every["path"] != ""].groupby("path") if _is_mark(own, every)]
        if not marks:
            continue
        mark = max(marks, key=lambda own: np.ptp(own["time_s"]))
        drift = Drift(mark[["time_s", *_PLACE]].to_numpy())
        own = every[drift.covers(every["time_s"])]
        masts = carried(own[_MAST].to_numpy().T, drift.at(mark["time_s"].min()), drift.at(own["time_s"]))
        rows.loc[own.index, _MAST], rows.loc[own.index, "mast_logged"] = np.transpose(masts), True
        reached = distance_and_azimuth(masts[0], masts[1], own["latitude"], own["longitude"])
        rows.loc[own.index, ["distance_m", "azimuth_deg"]] = np.transpose(reached)
        rows.loc[every.index.difference(own.index), "reason"] = "the mast drifts, and no return to its mark shows how"
        moved_m = float(distance_and_azimuth(*drift.at(mark["time_s"].min()), *drift.at(mark["time_s"].max()))[0])
        said.append(
            f"path {mark['path'].iloc[0]!r} is taken as returns to a mark on the ice, which drifted {moved_m:.0f} m "
            f"while its field stayed the same. Transmitter {transmitter!r} is moved with it, from its stated position "
            "at the first visit; if that is wrong, set `floe: false`"
        )
    return said


def _is_mark(own: pd.DataFrame, every: pd.DataFrame) -> bool:
    fields = own.groupby("frequency_hz")["field_dbuv_m"]
    if (fields.max() - fields.min()).max() > _STEADY_DB or span_m(own[_PLACE].to_numpy()) < judgement.MOVED_M:
        return False
    same = every[(every["receiver"] == own["receiver"].iloc[0]) & (every["path"] != own["path"].iloc[0])]
    time_s, walked_s = np.unique(own["time_s"]), np.unique(same["time_s"])
    # A visit ends where the receiver went off on another path for several readings.
    away = np.diff(np.searchsorted(walked_s, time_s)) > 2
    slow = Drift(own[["time_s", *_PLACE]].to_numpy()).speed_m_s < judgement.FASTEST_FLOE_M_S
    return bool(slow and away.any() and np.diff(time_s)[~away].sum() < _AT_THE_MARK * np.ptp(time_s))
