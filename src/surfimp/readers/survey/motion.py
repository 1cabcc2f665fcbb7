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
from surfimp.campaign.schema import Transmitter
from surfimp.earth.places.geodesy import carried, distance_and_azimuth, from_unit_vectors
from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.drift import Drift
from surfimp.readers.positions.joining import fixes_through
from surfimp.readers.positions.stays import FixRun, length_m, points_m, resolution_m, wild_fix_warnings, wild_times_s
from surfimp.readers.positions.track_files import read_any_track
from surfimp.readers.survey.ends import MAST, PLACE, exchange_beacons, move_mast, run_of, settle_heights
from surfimp.readers.survey.live import live_readings
from surfimp.readers.survey.marks import follow_returns
from surfimp.readers.survey.masts import FLOE, SLEDGE, STILL, WANDER_M, Mast, Record, judge_motion
from surfimp.readers.tables.times import DAY_S
from surfimp.wording import names_text

ON_THE_WAY = "the mast's position is not that of a site, as if it were being carried"


class Motion(NamedTuple):
    """What the user is told about masts that move."""

    notes: list[str]
    """What a reader of the maps must know."""
    warnings: list[str]


class _Floe(NamedTuple):
    """The readings of a mast that drifts, and its drift."""

    rows: pd.Index
    drift: Drift


def settle_motion(rows: pd.DataFrame, campaign: LoadedCampaign) -> Motion:
    """Make the fixed end of each path its mast, and take the drift of a floe out of the positions in `rows`."""
    spec = campaign.spec
    ground = ground_of(spec.ground)
    transmitters = {transmitter.id: transmitter for transmitter in spec.transmitters}
    exchange_beacons(rows, spec)
    settle_heights(rows, spec)
    following_marks = [Mast("transmitter", name) for name in follow_returns(rows, spec)]

    motion = Motion(notes=[], warnings=[])
    floes, sledges = {}, []
    for mast, paths in _logged_masts(rows).items():
        mast_rows = paths[0].append(paths[1:])
        track = _track_of(mast, campaign, rows.loc[mast_rows, ["time_s", *MAST]].to_numpy(float))
        wild_s = wild_times_s(track, rows.loc[mast_rows, "time_s"].to_numpy(float))
        motion.warnings.extend(wild_fix_warnings(f"in UTC, the track of {mast}", wild_s))
        runs = [run_of(rows, path_rows, MAST) for path_rows in paths]
        record = Record(runs, _run_during(track, rows.loc[mast_rows, "time_s"]), ground)
        first_row = rows.loc[mast_rows[0]]
        transmitter = transmitters.get(first_row["transmitter"], Transmitter(id="unknown"))
        how: str | None = transmitter.receiver_motion if first_row["beacon"] else transmitter.motion
        if mast in following_marks:
            how = FLOE
        how = how or judge_motion(mast, record, spec.floe, f"{first_row['file']}, row {first_row['row']}")
        if how == FLOE:
            floes[mast] = _Floe(mast_rows, _drift_without_wild_fixes(rows, paths, record, track))
        elif how == SLEDGE:
            rows.loc[mast_rows, MAST] = np.nan
            sledges.append(mast.name)
        elif how == STILL:
            _hold_still(rows, mast_rows, np.vstack([run.fixes_m for run in runs]))
        else:
            _hold_at_sites(rows, paths, record)
        if how not in (FLOE, SLEDGE) and mast.kind == "transmitter":
            motion.warnings.extend(_contradictions(mast, transmitter, record))

    if sledges:
        motion.warnings.append(
            f"both ends of the paths of {names_text(sledges)} move, so they are fitted but not mapped"
        )
    if floes:
        _into_the_floes_frame(rows, floes, campaign, motion)
    return motion


def _contradictions(mast: Mast, stated: Transmitter, record: Record) -> list[str]:
    """Warnings on what the campaign states of a standing mast, where its logged positions say otherwise."""
    warnings = []
    if stated.latitude is not None and stated.longitude is not None:
        stated_m = points_m(np.array([[stated.latitude, stated.longitude]]))
        away_m = min(length_m(run.course_m - stated_m).min() for run in record.runs)
        if away_m > WANDER_M:
            warnings.append(
                f"{mast} is logged {away_m:.0f} m or more from its stated position, and the logged one is used; "
                "correct or remove whichever is wrong"
            )
    if stated.motion == STILL and len(record.sites) > 1 and record.extent_m > WANDER_M:
        warnings.append(
            f"{mast} is held at one place, as `motion: still` says, but {record}; if it did move, the distances are "
            "wrong, so remove that setting"
        )
    return warnings


def _logged_masts(rows: pd.DataFrame) -> dict[Mast, list[pd.Index]]:
    """For each mast whose position is logged, the rows of each of its paths in each file."""
    live = live_readings(rows, "origin", "transmitter", "path", "receiver", "beacon", "mast_logged")
    live = live[live["mast_logged"]]
    names = live["transmitter"].mask(live["beacon"], live["receiver"].mask(live["receiver"] == "", live["origin"]))
    masts: dict[Mast, list[pd.Index]] = {}
    for (beacon, name, _, _), path_rows in live.groupby(["beacon", names, "origin", "path"]).groups.items():
        masts.setdefault(Mast("receiver" if beacon else "transmitter", name), []).append(path_rows)
    return masts


def _track_of(mast: Mast, campaign: LoadedCampaign, logged: FloatArray) -> FloatArray:
    """The fixes of the mast's dated tracks, in order of time. As in `logged`, each is seconds, latitude, longitude."""
    fixes: list[FloatArray] = [np.empty((0, 3))]
    if mast.kind == "transmitter":
        for file in map(read_any_track, campaign.transmitter_tracks().get(mast.name, ())):
            if file.dated:
                fixes += [track[:, :3] for track in fixes_through(file, logged)]
    every_fix = np.vstack(fixes)
    return every_fix[np.argsort(every_fix[:, 0], kind="stable")]


def _run_during(track: FloatArray, time_s: pd.Series) -> FixRun | None:
    """The track from just before the first reading to just after the last. The rest may show the way to the site."""
    first = max(int(np.searchsorted(track[:, 0], time_s.min(), "right")) - 1, 0)
    during = track[first : np.searchsorted(track[:, 0], time_s.max()) + 1]
    return FixRun(during[:, 0], during[:, 1:]) if len(during) > 2 else None


def _hold_still(rows: pd.DataFrame, index: pd.Index, fixes_m: FloatArray) -> None:
    """Put the mast of these rows at the median of the fixes."""
    if np.ptp(fixes_m, axis=0).any():
        move_mast(rows, index, from_unit_vectors(np.median(fixes_m, axis=0)))


def _hold_at_sites(rows: pd.DataFrame, paths: list[pd.Index], record: Record) -> None:
    """Give the mast one position at each site, and skip the readings that were taken while it was on the way."""
    index = paths[0].append(paths[1:])
    fixes_m = np.vstack([run.fixes_m for run in record.runs])
    sites = np.concatenate([_sites_of_fixes(run, record) for run in record.runs])
    rows.loc[index[sites < 0], "reason"] = ON_THE_WAY
    for site in np.unique(sites[sites >= 0]):
        _hold_still(rows, index[sites == site], fixes_m[sites == site])


def _sites_of_fixes(run: FixRun, record: Record) -> np.ndarray:
    """The number of each fix's site, or −1 on the way. A wild fix between two at one site is at that site."""
    stays = record.stays_of(run)
    sites = np.array([record.site_of[stay] for stay in stays])
    centres_m = np.array([stay.centre_m for stay in stays])
    # A knot at the end of a stay may hold fixes of the next, so the stays of its neighbours are the candidates.
    knot, last_knot = run.knot_of_fix, len(run.time_s) - 1
    earlier = np.searchsorted([stay.start for stay in stays], np.maximum(knot - 1, 0), "right") - 1
    later = np.searchsorted([stay.end for stay in stays], np.minimum(knot + 1, last_knot), "right")
    candidates = np.clip([earlier, later], 0, len(stays) - 1)
    enclosed = (earlier >= 0) & (later < len(stays)) & (sites[candidates[0]] == sites[candidates[1]])
    away_m = length_m(run.fixes_m - centres_m[candidates])
    nearest = np.where(away_m[0] <= away_m[1], *candidates)
    return np.where(enclosed | (away_m.min(axis=0) <= resolution_m(record.scatter_m, 1)), sites[nearest], -1)


def _drift_without_wild_fixes(rows: pd.DataFrame, paths: list[pd.Index], record: Record, track: FloatArray) -> Drift:
    """The mast's drift, from its rows and its track. Wild fixes are first put on its course, in `rows` too."""
    fixes = []
    for path_rows, run in zip(paths, record.runs, strict=True):
        tamed_m = run.tamed_m(record.scatter_m)
        wild = (tamed_m != run.fixes_m).any(axis=1)
        if wild.any():
            move_mast(rows, path_rows[wild], from_unit_vectors(tamed_m[wild]))
        fixes.append(rows.loc[path_rows, ["time_s", *MAST]].to_numpy())
    if len(track):
        tamed_m = FixRun(track[:, 0], track[:, 1:]).tamed_m(record.scatter_m)
        fixes.append(np.column_stack([track[:, 0], *from_unit_vectors(tamed_m)]))
    return Drift(np.vstack(fixes))


def _into_the_floes_frame(
    rows: pd.DataFrame, floes: dict[Mast, _Floe], campaign: LoadedCampaign, motion: Motion
) -> None:
    """Move every position to where its piece of ice lay at the map's time, and say so in `motion`."""
    drifts = [floe.drift for floe in floes.values()]
    reading_times_s = rows.loc[np.concatenate([floe.rows for floe in floes.values()]), "time_s"].to_numpy()
    map_time_s = _map_time_s(reading_times_s, drifts, campaign)
    for mast, (mast_rows, drift) in floes.items():
        mast_on_map = drift.at(map_time_s)
        places = carried(rows.loc[mast_rows, PLACE].to_numpy().T, rows.loc[mast_rows, MAST].to_numpy().T, mast_on_map)
        rows.loc[mast_rows, PLACE] = np.transpose(places)
        rows.loc[mast_rows, MAST] = np.array(mast_on_map)
        _, rows.loc[mast_rows, "azimuth_deg"] = distance_and_azimuth(*mast_on_map, *places)
        if len(floes) > 1 and not drift.covers(map_time_s):
            motion.warnings.append(
                f"the position of {mast} is not known at the map's time, so its paths may be misplaced against the "
                "others; give it a `track` that spans the survey"
            )
    unmoved_count = _carry_soundings_and_holes(rows, drifts, map_time_s)
    if unmoved_count:
        motion.warnings.append(
            f"{unmoved_count} soundings or drill holes have no time at which the floe's drift is known, so their "
            "positions are taken as those at the map's time"
        )
    motion.notes.append(
        f"The ice drifts. Positions and maps show it as it lay {_moment_text(map_time_s)}, and as not turning."
    )


def _carry_soundings_and_holes(rows: pd.DataFrame, drifts: list[Drift], map_time_s: float) -> int:
    """Move each to where it lay at the map's time, with the nearest mast whose position is known at its own time.

    Returns the count of those that have no such mast.
    """
    placed = rows.loc[(rows["kind"] != "measurement") & rows["latitude"].notna(), ["time_s", *PLACE]]
    time_s, places = placed["time_s"].to_numpy(), placed[PLACE].to_numpy().T
    nearest_m = np.full(len(placed), np.inf)
    for drift in drifts:
        away_m, _ = distance_and_azimuth(*drift.at(time_s), *places)
        nearer = drift.covers(time_s) & (away_m < nearest_m)
        nearest_m[nearer] = away_m[nearer]
        on_map = carried(places[:, nearer], drift.at(time_s[nearer]), drift.at(map_time_s))
        rows.loc[placed.index[nearer], PLACE] = np.transpose(on_map)
    return int(np.isinf(nearest_m).sum())


def _map_time_s(reading_times_s: FloatArray, drifts: list[Drift], campaign: LoadedCampaign) -> float:
    """The time at which the map shows the ice: as stated, or else the first reading's. NaN if no row has a time."""
    stated = campaign.spec.map.time
    if stated is None:
        return float(np.fmin.reduce(reading_times_s))
    time_s = stated.replace(tzinfo=stated.tzinfo or datetime.UTC).timestamp()
    if not any(drift.covers(time_s) for drift in drifts):
        campaign.refuse(("map", "time"), "no mast's position is known at this time; choose one within the survey")
    return time_s


def _moment_text(time_s: float) -> str:
    dated = time_s > 2 * DAY_S
    if not dated:
        return "at the first reading"
    return datetime.datetime.fromtimestamp(time_s, datetime.UTC).strftime("at %Y-%m-%d %H:%M UTC")
