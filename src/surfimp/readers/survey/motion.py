"""Which end of each path is its mast, and where its readings lie on ground that may drift.

Afterwards `mast_latitude`, `mast_longitude` and `mast_height_m` are of the fixed end, and `latitude`, `longitude` and
`height_m` of the end that moves. On a floe, all are where that ice was at one time.
"""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth import judgement
from surfimp.earth.places.geodesy import carried, distance_and_azimuth
from surfimp.earth.roles import ICE
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.drift import Drift, span_m
from surfimp.readers.positions.track_files import read_any_track
from surfimp.readers.survey.live import live_readings
from surfimp.readers.tables.times import DAY_S
from surfimp.wording import names_text

PLACE, MAST = ["latitude", "longitude"], ["mast_latitude", "mast_longitude"]
# Both ends of a path drift alike, so a beacon is the end that moves this many times as far.
_BEACON_SPAN_RATIO = 1.5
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


class Motion(NamedTuple):
    """What the user is told about masts that move."""

    notes: list[str]
    """What a reader of the maps must know."""
    warnings: list[str]


class _Mast(NamedTuple):
    """The fixed end of some paths."""

    kind: str
    """`transmitter`, or `receiver` if the transmitter is a moving beacon."""
    name: str


def settle_motion(rows: pd.DataFrame, campaign: LoadedCampaign) -> Motion:
    """Make the fixed end of each path its mast, and take the drift of a floe out of the positions in `rows`."""
    spec = campaign.spec
    ground = ground_of(spec.ground)
    motion = Motion(notes=[], warnings=[])
    if ground.at_sea and spec.floe is not False:
        motion.warnings.extend(follow_returns(rows))
    live = live_readings(rows, "origin", "transmitter", "path", "mast_logged", "mast_height_m")
    if not live["mast_logged"].any() and live.groupby("transmitter")["mast_height_m"].nunique().le(1).all():
        return motion
    drifting_rows = _settle_masts(rows, live)
    if not drifting_rows:
        return motion
    on_floe = ICE in ground.roles.values() if spec.floe is None else spec.floe
    if on_floe:
        _into_the_floes_frame(rows, drifting_rows, campaign, motion)
    else:
        for mast_rows in drifting_rows.values():
            rows.loc[mast_rows, MAST] = np.nan
        names = names_text(mast.name for mast in drifting_rows)
        motion.warnings.append(f"both ends of the paths of {names} move, so they are fitted but not mapped")
    return motion


def _settle_masts(rows: pd.DataFrame, live: pd.DataFrame) -> dict[_Mast, pd.Index]:
    """Exchange the ends of beacons' paths, and give each still mast one position. Returns each drifting mast's rows."""
    drifting_paths: dict[_Mast, list[pd.Index]] = {}
    still_paths: dict[_Mast, list[pd.Index]] = {}
    for (file, transmitter, _), path_rows in live.groupby(["origin", "transmitter", "path"]).groups.items():
        if _is_beacon(rows.loc[path_rows]):
            _exchange_ends(rows, path_rows)
        if not live.loc[path_rows, "mast_logged"].all():
            continue
        if rows.at[path_rows[0], "beacon"]:
            mast = _Mast("receiver", rows.at[path_rows[0], "receiver"] or file)
        else:
            mast = _Mast("transmitter", transmitter)
        if span_m(rows.loc[path_rows, MAST].to_numpy()) > judgement.MOVED_M:
            drifting_paths.setdefault(mast, []).append(path_rows)
        else:
            still_paths.setdefault(mast, []).append(path_rows)

    for mast, paths in still_paths.items():
        if mast not in drifting_paths:
            for path_rows in paths:
                _hold_mast_at_middle_fix(rows, path_rows)

    # A mast that drifts during any path is on a floe during all of its paths.
    drifting_rows = {}
    for mast, (first_path, *other_paths) in drifting_paths.items():
        drifting_rows[mast] = first_path.append([*other_paths, *still_paths.get(mast, ())])
    return drifting_rows


def _hold_mast_at_middle_fix(rows: pd.DataFrame, path_rows: pd.Index) -> None:
    rows.loc[path_rows, MAST] = rows.loc[path_rows[len(path_rows) // 2], MAST].to_numpy(float)


def _is_beacon(readings: pd.DataFrame) -> bool:
    """Whether the transmitter is the end of this path that moves.

    Only one end may change its height, since a path is solved from its mast outward.
    """
    profiles = readings.groupby("frequency_hz")
    transmitter_climbs = profiles["mast_height_m"].nunique().max() > 1
    receiver_climbs = profiles["height_m"].nunique().max() > 1
    if transmitter_climbs and receiver_climbs:
        row = readings.iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: both antennas change their height along one path, and only one may"
        )
    if transmitter_climbs or receiver_climbs or not readings["by_position"].all():
        return transmitter_climbs
    transmitter_span_m = span_m(readings[MAST].to_numpy())
    receiver_span_m = span_m(readings[PLACE].to_numpy())
    return transmitter_span_m > _BEACON_SPAN_RATIO * receiver_span_m + judgement.MOVED_M


def _exchange_ends(rows: pd.DataFrame, path_rows: pd.Index) -> None:
    """Make the receiver the mast, which by reciprocity leaves the field as it is.

    A path that has only distances exchanges its heights, and keeps its positions.
    """
    rows.loc[path_rows, "beacon"] = True
    rows.loc[path_rows, ["height_m", "mast_height_m"]] = rows.loc[path_rows, ["mast_height_m", "height_m"]].to_numpy()
    if rows.loc[path_rows, "by_position"].all():
        rows.loc[path_rows, [*PLACE, *MAST]] = rows.loc[path_rows, [*MAST, *PLACE]].to_numpy()
        rows.loc[path_rows, "mast_logged"] = True
        _update_azimuths(rows, path_rows)


def _update_azimuths(rows: pd.DataFrame, index: pd.Index) -> None:
    _, azimuth_deg = distance_and_azimuth(*rows.loc[index, [*MAST, *PLACE]].to_numpy().T)
    rows.loc[index, "azimuth_deg"] = azimuth_deg


def _into_the_floes_frame(
    rows: pd.DataFrame, drifting_rows: dict[_Mast, pd.Index], campaign: LoadedCampaign, motion: Motion
) -> None:
    """Move every position to where its piece of ice lay at the map's time, and say so in `motion`."""
    drifts = _drifts_of(rows, drifting_rows, campaign)
    reading_times_s = rows.loc[np.concatenate(list(drifting_rows.values())), "time_s"].to_numpy()
    map_time_s = _map_time_s(reading_times_s, drifts, campaign)
    for mast, mast_rows in drifting_rows.items():
        drift = drifts[mast]
        mast_on_map = drift.at(map_time_s)
        places = carried(rows.loc[mast_rows, PLACE].to_numpy().T, rows.loc[mast_rows, MAST].to_numpy().T, mast_on_map)
        rows.loc[mast_rows, PLACE] = np.transpose(places)
        rows.loc[mast_rows, MAST] = np.array(mast_on_map)
        _update_azimuths(rows, mast_rows)
        if len(drifting_rows) > 1 and not drift.covers(map_time_s):
            motion.warnings.append(
                f"the position of {mast.kind} {mast.name!r} is not known at the map's time, so its paths may be "
                "misplaced against the others; give it a `track` that spans the survey"
            )
        if drift.speed_m_s > judgement.FASTEST_FLOE_M_S:
            motion.warnings.append(
                f"{mast.kind} {mast.name!r} moves at {drift.speed_m_s:.1f} m/s, which is fast for a floe; if it moved "
                "over the ice, and not with it, set `floe: false`"
            )
    first_drift, *_ = drifts.values()
    unmoved_count = _carry_soundings_and_holes(rows, first_drift, map_time_s)
    if unmoved_count:
        motion.warnings.append(
            f"{unmoved_count} soundings or drill holes have no time at which the floe's drift is known, so their "
            "positions are taken as those at the map's time"
        )
    motion.notes.append(
        f"The ice drifts. Positions and maps show it as it lay {_moment_text(map_time_s)}, and as not turning."
    )


def _drifts_of(
    rows: pd.DataFrame, drifting_rows: dict[_Mast, pd.Index], campaign: LoadedCampaign
) -> dict[_Mast, Drift]:
    """Each mast's drift, from its positions in the rows and from any dated track that it has."""
    track_paths = campaign.transmitter_tracks()
    drifts = {}
    for mast, mast_rows in drifting_rows.items():
        fixes = [rows.loc[mast_rows, ["time_s", *MAST]].to_numpy()]
        if mast.kind == "transmitter":
            for file in map(read_any_track, track_paths.get(mast.name, ())):
                if file.dated:
                    fixes += [track[:, :3] for track in file.tracks]
        drifts[mast] = Drift(np.vstack(fixes))
    return drifts


def _carry_soundings_and_holes(rows: pd.DataFrame, drift: Drift, map_time_s: float) -> int:
    """Move those whose times the drift covers to where they lay at the map's time. Returns the count of the others."""
    placed = (rows["kind"] != "measurement") & rows["latitude"].notna()
    timed = placed & drift.covers(rows["time_s"].to_numpy())
    places = carried(rows.loc[timed, PLACE].to_numpy().T, drift.at(rows.loc[timed, "time_s"]), drift.at(map_time_s))
    rows.loc[timed, PLACE] = np.transpose(places)
    return int((placed & ~timed).sum())


def _map_time_s(reading_times_s: FloatArray, drifts: dict[_Mast, Drift], campaign: LoadedCampaign) -> float:
    """The time at which the map shows the ice: as stated, or else the first reading's. NaN if no row has a time."""
    stated = campaign.spec.map.time
    if stated is None:
        return float(np.fmin.reduce(reading_times_s))
    time_s = stated.replace(tzinfo=stated.tzinfo or datetime.UTC).timestamp()
    if not any(drift.covers(time_s) for drift in drifts.values()):
        campaign.refuse(("map", "time"), "no mast's position is known at this time; choose one within the survey")
    return time_s


def _moment_text(time_s: float) -> str:
    dated = time_s > 2 * DAY_S
    if not dated:
        return "at the first reading"
    return datetime.datetime.fromtimestamp(time_s, datetime.UTC).strftime("at %Y-%m-%d %H:%M UTC")
