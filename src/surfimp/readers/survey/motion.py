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
from surfimp.readers.survey.returns import follow_returns
from surfimp.wording import names_text

PLACE, MAST = ["latitude", "longitude"], ["mast_latitude", "mast_longitude"]
# Both ends of a path drift alike, so a beacon is the end that moves this many times as far.
_FARTHER = 1.5


class Motion(NamedTuple):
    notes: list[str]
    """What a reader of the maps must know."""
    warnings: list[str]


def settle_motion(rows: pd.DataFrame, campaign: LoadedCampaign) -> Motion:
    spec, ground, found = campaign.spec, ground_of(campaign.spec.ground), Motion([], [])
    if ground.at_sea and spec.floe is not False:
        found.warnings.extend(follow_returns(rows))
    live = live_readings(rows, "origin", "transmitter", "path", "mast_logged", "mast_height_m")
    if not live["mast_logged"].any() and live.groupby("transmitter")["mast_height_m"].nunique().le(1).all():
        return found
    drifting: dict[tuple[str, str], list[pd.Index]] = {}
    still: dict[tuple[str, str], list[pd.Index]] = {}
    for (file, transmitter, _), index in live.groupby(["origin", "transmitter", "path"]).groups.items():
        if _is_beacon(rows.loc[index]):
            _exchange_ends(rows, index)
        if live.loc[index, "mast_logged"].all():
            receiver = rows.at[index[0], "receiver"] or file
            mast = ("receiver", receiver) if rows.at[index[0], "beacon"] else ("transmitter", transmitter)
            moved = span_m(rows.loc[index, MAST].to_numpy()) > judgement.MOVED_M
            (drifting if moved else still).setdefault(mast, []).append(index)
    for index in (index for mast, own in still.items() if mast not in drifting for index in own):
        rows.loc[index, MAST] = rows.loc[index[len(index) // 2], MAST].to_numpy(float)
    masts = {mast: own[0].append([*own[1:], *still.get(mast, ())]) for mast, own in drifting.items()}
    if masts and (ICE in ground.roles.values() if spec.floe is None else spec.floe):
        _into_the_floes_frame(rows, masts, campaign, found)
    elif masts:
        for index in masts.values():
            rows.loc[index, MAST] = np.nan
        found.warnings.append(
            f"both ends of the paths of {names_text(name for _, name in masts)} move, so they are fitted but not mapped"
        )
    return found


def _is_beacon(rows: pd.DataFrame) -> bool:
    """Only one end may change its height, since a path is solved from its mast outward."""
    flown = [rows.groupby("frequency_hz")[name].nunique().max() > 1 for name in ("mast_height_m", "height_m")]
    if all(flown):
        row = rows.iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: both antennas change their height along one path, and only one may"
        )
    if any(flown) or not rows["by_position"].all():
        return flown[0]
    return span_m(rows[MAST].to_numpy()) > _FARTHER * span_m(rows[PLACE].to_numpy()) + judgement.MOVED_M


def _exchange_ends(rows: pd.DataFrame, index: pd.Index) -> None:
    """The field is the same either way. A path that has only distances keeps its positions."""
    rows.loc[index, "beacon"] = True
    rows.loc[index, ["height_m", "mast_height_m"]] = rows.loc[index, ["mast_height_m", "height_m"]].to_numpy()
    if rows.loc[index, "by_position"].all():
        rows.loc[index, [*PLACE, *MAST]] = rows.loc[index, [*MAST, *PLACE]].to_numpy()
        rows.loc[index, "mast_logged"] = True
        _aim(rows, index)


def _aim(rows: pd.DataFrame, index: pd.Index) -> None:
    rows.loc[index, "azimuth_deg"] = distance_and_azimuth(*rows.loc[index, [*MAST, *PLACE]].to_numpy().T)[1]


def _into_the_floes_frame(
    rows: pd.DataFrame, masts: dict[tuple[str, str], pd.Index], campaign: LoadedCampaign, found: Motion
) -> None:
    tracks, drifts = campaign.transmitter_tracks(), {}
    for (kind, name), index in masts.items():
        fixes = [rows.loc[index, ["time_s", *MAST]].to_numpy()]
        for file in map(read_any_track, tracks.get(name, ()) if kind == "transmitter" else ()):
            fixes += [own[:, :3] for own in file.tracks if file.dated]
        drifts[kind, name] = Drift(np.vstack(fixes))
    time_s = _map_time_s(rows.loc[np.concatenate(list(masts.values())), "time_s"].to_numpy(), drifts, campaign)
    for mast, index in masts.items():
        drift, then = drifts[mast], drifts[mast].at(time_s)
        places = carried(rows.loc[index, PLACE].to_numpy().T, rows.loc[index, MAST].to_numpy().T, then)
        rows.loc[index, PLACE], rows.loc[index, MAST] = np.transpose(places), np.array(then)
        _aim(rows, index)
        if len(masts) > 1 and not drift.covers(time_s):
            found.warnings.append(
                f"the position of {mast[0]} {mast[1]!r} is not known at the map's time, so its paths may be misplaced "
                "against the others; give it a `track` that spans the survey"
            )
        if drift.speed_m_s > judgement.FASTEST_FLOE_M_S:
            found.warnings.append(
                f"{mast[0]} {mast[1]!r} moves at {drift.speed_m_s:.1f} m/s, which is fast for a floe; if it moved over "
                "the ice, and not with it, set `floe: false`"
            )
    drift, spots = next(iter(drifts.values())), (rows["kind"] != "measurement") & rows["latitude"].notna()
    timed = spots & drift.covers(rows["time_s"].to_numpy())
    places = carried(rows.loc[timed, PLACE].to_numpy().T, drift.at(rows.loc[timed, "time_s"]), drift.at(time_s))
    rows.loc[timed, PLACE] = np.transpose(places)
    if left := int((spots & ~timed).sum()):
        found.warnings.append(
            f"{left} soundings or drill holes have no time at which the floe's drift is known, so their positions are "
            "taken as those at the map's time"
        )
    found.notes.append(f"The ice drifts. Positions and maps show it as it lay {_moment(time_s)}, and as not turning.")


def _map_time_s(read_s: FloatArray, drifts: dict[tuple[str, str], Drift], campaign: LoadedCampaign) -> float:
    """As stated, or else the first reading's. NaN if the rows have no times."""
    if (stated := campaign.spec.map.time) is None:
        return float(np.fmin.reduce(read_s))
    time_s = stated.replace(tzinfo=stated.tzinfo or datetime.UTC).timestamp()
    if not any(own.covers(time_s) for own in drifts.values()):
        campaign.refuse(("map", "time"), "no mast's position is known at this time; choose one within the survey")
    return time_s


def _moment(time_s: float) -> str:
    if not time_s > 2 * 86400:
        return "at the first reading"
    return datetime.datetime.fromtimestamp(time_s, datetime.UTC).strftime("at %Y-%m-%d %H:%M UTC")
