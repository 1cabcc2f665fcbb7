"""The drift of a mast that has one stated position, from returns to a mark on its floe."""

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign
from surfimp.earth import judgement
from surfimp.earth.places.geodesy import carried, from_unit_vectors
from surfimp.inferences import infer
from surfimp.readers.positions.drift import Drift
from surfimp.readers.positions.stays import scatter_of
from surfimp.readers.survey.ends import MAST, PLACE, move_mast, run_of
from surfimp.readers.survey.live import live_readings
from surfimp.readers.survey.masts import FLOE, STILL, WANDER_M, Mast

# A gain drifts by up to this, and any walk changes the field by more.
_STEADY_DB = 4.0
# Visits to a mark take at most this share of the time from the first to the last. A second crew's path takes it all.
_MOST_SHARE_AT_MARK = 0.3


def follow_returns(rows: pd.DataFrame, campaign: Campaign) -> list[str]:
    """Move each such mast along with a revisited mark. Returns the names of those transmitters."""
    may_drift = ground_of(campaign.ground).at_sea and campaign.floe is not False
    stated = {transmitter.id: transmitter.motion for transmitter in campaign.transmitters}
    names = [name for name, motion in stated.items() if motion == FLOE or (may_drift and motion is None)]
    if not names:
        return []
    columns = ("path", "transmitter", "receiver", "frequency_hz", "time_s", "field_dbuv_m")
    live = live_readings(rows, *columns, "by_position", "mast_logged", *PLACE, *MAST)
    live = live[live["transmitter"].isin(names) & live["by_position"] & ~live["mast_logged"] & live["time_s"].notna()]
    moved = []
    for name, readings in live.groupby("transmitter"):
        paths = readings[readings["path"] != ""].groupby("path")
        marks = [path_rows for _, path_rows in paths if _is_mark(path_rows, readings)]
        if marks:
            _follow(rows, readings, max(marks, key=lambda visits: np.ptp(visits["time_s"])))
            moved.append(name)
    return moved


def _follow(rows: pd.DataFrame, readings: pd.DataFrame, mark: pd.DataFrame) -> None:
    """Carry the mast of these readings as far as the mark has drifted, and skip those outside the visits' times."""
    run = run_of(mark, mark.index, PLACE)
    drift = Drift(np.column_stack([mark["time_s"], *from_unit_vectors(run.tamed_m(scatter_of([run])))]))
    covered = readings[drift.covers(readings["time_s"])]
    first_place = drift.at(mark["time_s"].min())
    move_mast(rows, covered.index, carried(covered[MAST].to_numpy().T, first_place, drift.at(covered["time_s"])))
    rows.loc[covered.index, "mast_logged"] = True
    rows.loc[readings.index.difference(covered.index), "reason"] = "the mast drifts, and no visit to its mark shows how"
    mast = Mast("transmitter", mark["transmitter"].iloc[0])
    infer(
        "mark",
        str(mast),
        conclusion=f"it drifted with a mark on the ice, path {mark['path'].iloc[0]!r}, from its stated position at "
        "the first visit",
        evidence=f"that path returns to a place which drifted {run.extent_m:.0f} m while its field stayed the same",
        override=mast.settings(STILL),
    )


def _is_mark(path_rows: pd.DataFrame, readings: pd.DataFrame) -> bool:
    """Whether a path is short visits, between other walks, to a place that moves slowly and keeps its field."""
    fields_db = path_rows.groupby("frequency_hz")["field_dbuv_m"]
    if (fields_db.max() - fields_db.min()).max() > _STEADY_DB:
        return False
    same_receiver = readings["receiver"] == path_rows["receiver"].iloc[0]
    other_walks = readings[same_receiver & (readings["path"] != path_rows["path"].iloc[0])]
    time_s, walked_s = np.unique(path_rows["time_s"]), np.unique(other_walks["time_s"])
    # A visit ends where the receiver went off on another path for several readings.
    went_away = np.diff(np.searchsorted(walked_s, time_s)) > 2
    at_mark_s = np.diff(time_s)[~went_away].sum()
    if not went_away.any() or at_mark_s >= _MOST_SHARE_AT_MARK * np.ptp(time_s):
        return False
    run = run_of(path_rows, path_rows.index, PLACE)
    # Two visits show nothing of their scatter, so a small move needs more of them.
    scatter_m = scatter_of([run])
    moves = run.extent_m > WANDER_M or (went_away.sum() > 1 and len(run.stays(scatter_m)) != 1)
    return moves and run.speed_m_s < judgement.FASTEST_FLOE_M_S
