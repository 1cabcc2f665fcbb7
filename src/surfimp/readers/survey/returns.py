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
# Visits to a mark take at most this share of the time from the first to the last. A second crew's path takes it all.
_MOST_SHARE_AT_MARK = 0.3


def follow_returns(rows: pd.DataFrame) -> list[str]:
    """Move each mast that has only one stated position along with a revisited mark. Returns a warning for each."""
    columns = ("path", "transmitter", "receiver", "frequency_hz", "time_s", "field_dbuv_m")
    live = live_readings(rows, *columns, "by_position", "mast_logged", *_PLACE, *_MAST)
    live = live[live["by_position"] & ~live["mast_logged"] & live["time_s"].notna()]
    warnings = []
    for transmitter, readings in live.groupby("transmitter"):
        paths = readings[readings["path"] != ""].groupby("path")
        marks = [path_rows for _, path_rows in paths if _is_mark(path_rows, readings)]
        if not marks:
            continue
        mark = max(marks, key=lambda visits: np.ptp(visits["time_s"]))
        drift = Drift(mark[["time_s", *_PLACE]].to_numpy())
        first_place, last_place = drift.at(mark["time_s"].min()), drift.at(mark["time_s"].max())
        _move_mast(rows, readings, drift, first_place)
        moved_m, _ = distance_and_azimuth(*first_place, *last_place)
        warnings.append(
            f"path {mark['path'].iloc[0]!r} is taken as returns to a mark on the ice, which drifted "
            f"{float(moved_m):.0f} m while its field stayed the same. Transmitter {transmitter!r} is moved with it, "
            "from its stated position at the first visit; if that is wrong, set `floe: false`"
        )
    return warnings


def _move_mast(rows: pd.DataFrame, readings: pd.DataFrame, drift: Drift, first_place: tuple[float, float]) -> None:
    """Carry the mast of these readings as far as the mark has drifted, and skip those outside the visits' times."""
    covered = readings[drift.covers(readings["time_s"])]
    mast_places = carried(covered[_MAST].to_numpy().T, first_place, drift.at(covered["time_s"]))
    rows.loc[covered.index, _MAST] = np.transpose(mast_places)
    rows.loc[covered.index, "mast_logged"] = True
    from_mast = distance_and_azimuth(*mast_places, covered["latitude"], covered["longitude"])
    rows.loc[covered.index, ["distance_m", "azimuth_deg"]] = np.transpose(from_mast)
    uncovered = readings.index.difference(covered.index)
    rows.loc[uncovered, "reason"] = "the mast drifts, and no return to its mark shows how"


def _is_mark(path_rows: pd.DataFrame, readings: pd.DataFrame) -> bool:
    """Whether a path is short visits, between other walks, to a place that moves slowly and keeps its field."""
    fields_db = path_rows.groupby("frequency_hz")["field_dbuv_m"]
    field_range_db = (fields_db.max() - fields_db.min()).max()
    if field_range_db > _STEADY_DB or span_m(path_rows[_PLACE].to_numpy()) < judgement.MOVED_M:
        return False
    same_receiver = readings["receiver"] == path_rows["receiver"].iloc[0]
    other_walks = readings[same_receiver & (readings["path"] != path_rows["path"].iloc[0])]
    time_s, walked_s = np.unique(path_rows["time_s"]), np.unique(other_walks["time_s"])
    # A visit ends where the receiver went off on another path for several readings.
    went_away = np.diff(np.searchsorted(walked_s, time_s)) > 2
    at_mark_s = np.diff(time_s)[~went_away].sum()
    slow = Drift(path_rows[["time_s", *_PLACE]].to_numpy()).speed_m_s < judgement.FASTEST_FLOE_M_S
    return bool(slow and went_away.any() and at_mark_s < _MOST_SHARE_AT_MARK * np.ptp(time_s))
