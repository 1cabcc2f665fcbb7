"""The two ends of a path: which is fixed, and how high that one stands."""

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.earth import judgement
from surfimp.earth.places.geodesy import destination, distance_and_azimuth
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.drift import span_m
from surfimp.readers.positions.stays import FixRun, resolution_m, scatter_of
from surfimp.readers.survey.live import live_readings
from surfimp.readers.survey.masts import BEACON, SLEDGE, STILL, WANDER_M, Mast
from surfimp.wording import names_text

PLACE, MAST = ["latitude", "longitude"], ["mast_latitude", "mast_longitude"]
# Both ends of a path drift alike, so a beacon is the end that moves this many times as far.
_BEACON_SPAN_RATIO = 1.5
# A beacon that stops to be read stops this often at least. One move only takes a mast to a new site.
_BEACON_STOPS = 3
# A tape, snow round the foot and a guess by eye differ by up to this. A real change of height is more.
_TAPE_M = 1.0


def run_of(rows: pd.DataFrame, index: pd.Index, end: list[str]) -> FixRun:
    """The fixes of one end of these readings, which is `PLACE` or `MAST`."""
    return FixRun(rows.loc[index, "time_s"].to_numpy(), rows.loc[index, end].to_numpy())


def move_mast(rows: pd.DataFrame, index: pd.Index, place: tuple[FloatArray, FloatArray]) -> None:
    """Give these readings' mast a latitude and a longitude. Their distances follow, or else their positions do."""
    rows.loc[index, "mast_latitude"], rows.loc[index, "mast_longitude"] = place
    by_position = rows.loc[index, "by_position"].to_numpy()
    placed, measured = index[by_position], index[~by_position & rows.loc[index, "stated_azimuth"].to_numpy()]
    from_mast = distance_and_azimuth(*rows.loc[placed, [*MAST, *PLACE]].to_numpy().T)
    rows.loc[placed, ["distance_m", "azimuth_deg"]] = np.transpose(from_mast)
    reached = destination(*rows.loc[measured, [*MAST, "azimuth_deg", "distance_m"]].to_numpy().T)
    rows.loc[measured, PLACE] = np.transpose(reached)


def exchange_beacons(rows: pd.DataFrame, campaign: Campaign) -> None:
    """Make the receiver the mast of each path on which the transmitter is the end that moves."""
    stated = {transmitter.id: transmitter.motion for transmitter in campaign.transmitters}
    live = live_readings(rows, "origin", "transmitter", "path", "mast_logged", "mast_height_m")
    for name, readings in live.groupby("transmitter"):
        if stated.get(name) == BEACON:
            _exchange_ends(rows, readings.index)
        if stated.get(name) or not (readings["mast_logged"].any() or np.ptp(readings["mast_height_m"]) > _TAPE_M):
            continue
        paths_by_evidence: dict[str, list[str]] = {}
        for (file, path), path_rows in readings.groupby(["origin", "path"]).groups.items():
            if evidence := _why_a_beacon(rows.loc[path_rows]):
                _exchange_ends(rows, path_rows)
                paths_by_evidence.setdefault(evidence, []).append(path or file)
        mast = Mast("transmitter", name)
        for evidence, paths in paths_by_evidence.items():
            infer(
                BEACON,
                str(mast),
                conclusion=f"it is a moving beacon on {names_text(dict.fromkeys(paths))}, and the receiver is the mast",
                evidence=evidence,
                override=mast.settings(STILL, SLEDGE),
            )


def _why_a_beacon(readings: pd.DataFrame) -> str:
    """What shows that the transmitter is the end of this path that moves; or "" if it is not.

    Only one end may change its height, since a path is solved from its mast outward.
    """
    heights_m = readings.groupby("frequency_hz")[["mast_height_m", "height_m"]]
    transmitter_climbs, receiver_climbs = (heights_m.max() - heights_m.min()).max() > _TAPE_M
    if transmitter_climbs and receiver_climbs:
        row = readings.iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: both antennas change their height along one path, and only one may"
        )
    if receiver_climbs:
        return ""
    by_position = readings["by_position"].all()
    if by_position and _outruns_receiver(readings):
        return "it moves, and much farther than the receiver"
    # A mast that is raised during a walk is still the fixed end.
    walked = by_position and span_m(readings[PLACE].to_numpy()) > span_m(readings[MAST].to_numpy()) + WANDER_M
    if transmitter_climbs and not walked:
        return f"its height changes by more than {_TAPE_M:g} m, and the receiver's does not"
    return ""


def _outruns_receiver(readings: pd.DataFrame) -> bool:
    """Whether the transmitter keeps moving beyond its scatter, and much farther than the receiver."""
    transmitter_span_m, receiver_span_m = (span_m(readings[end].to_numpy()) for end in (MAST, PLACE))
    if transmitter_span_m <= _BEACON_SPAN_RATIO * receiver_span_m + judgement.MOVED_M:
        return False
    run = run_of(readings, readings.index, MAST)
    scatter_m = scatter_of([run])
    stay_count = len(run.stays(scatter_m))
    return run.extent_m > resolution_m(scatter_m, 1, 1) and (stay_count == 0 or stay_count >= _BEACON_STOPS)


def _exchange_ends(rows: pd.DataFrame, index: pd.Index) -> None:
    """Make the receiver the mast, which by reciprocity leaves the field as it is.

    Readings that have only distances exchange their heights, and keep their positions.
    """
    rows.loc[index, "beacon"] = True
    rows.loc[index, ["height_m", "mast_height_m"]] = rows.loc[index, ["mast_height_m", "height_m"]].to_numpy()
    by_position = rows.loc[index, "by_position"].to_numpy()
    rows.loc[index, "mast_logged"] = by_position
    placed = index[by_position]
    rows.loc[placed, [*PLACE, *MAST]] = rows.loc[placed, [*MAST, *PLACE]].to_numpy()
    _, rows.loc[placed, "azimuth_deg"] = distance_and_azimuth(*rows.loc[placed, [*MAST, *PLACE]].to_numpy().T)


def settle_heights(rows: pd.DataFrame, campaign: Campaign) -> None:
    """Give a path's mast the median of any heights that differ by no more than a tape's error.

    A transmitter that is stated to be no beacon gets one height on each path, however they differ.
    """
    fixed = {transmitter.id for transmitter in campaign.transmitters if transmitter.motion not in (None, BEACON)}
    live = live_readings(rows, "transmitter", "beacon", "path", "mast_height_m")
    for (name, beacon), readings in live.groupby(["transmitter", "beacon"]):
        settled_m = readings.groupby("path")["mast_height_m"].transform(
            _clustered_m, within_m=np.inf if name in fixed else _TAPE_M
        )
        changes_m = (settled_m - readings["mast_height_m"]).abs()
        if not changes_m.any():
            continue
        rows.loc[readings.index, "mast_height_m"] = settled_m
        if name not in fixed:
            mast = Mast("transmitter", name)
            infer(
                "mast_height",
                str(mast),
                conclusion=f"{'its receiver' if beacon else 'it'} has one height on each path, the median",
                evidence=f"the logged ones are within {changes_m.max():.2g} m of that, which is a tape's error",
                override=mast.settings(SLEDGE if beacon else BEACON),
            )


def _clustered_m(heights_m: pd.Series, within_m: float) -> pd.Series:
    """Each height as the median of its cluster, if that is no wider than `within_m`."""
    distinct_m = np.unique(heights_m)
    if len(distinct_m) == 1:
        return heights_m
    starts_m = distinct_m[1:][np.diff(distinct_m) > within_m]
    clusters = heights_m.groupby(np.searchsorted(starts_m, heights_m, "right"))
    narrow = clusters.transform("max") - clusters.transform("min") <= within_m
    return clusters.transform("median").where(narrow, heights_m)
