"""Simulated paths that are flown, that lie on a drifting floe, or that swing round the mast. All are exact fields."""

import math

import numpy as np
import pandas as pd
from field_trials import GEAR, Design, Trial, fault, ice_on_water
from pyproj import Geod

import surfimp

MAST = (51.36, 106.56)
KINDS = ("drone", "climb", "floe", "crooked")
_CAUSES = {"offset": "height_error", "jitter": "height_error", "clock": "clock_offset"}
_GEOD = Geod(ellps="WGS84")


def simulate(kind: str, design: Design, rng: np.random.Generator) -> Trial:
    """`kind` may go on with `+gear`, `+offset` or `+jitter`: a fault, or heights that are off by 3 m.

    A climb may also go on with `+clock` or `+timed`: a log and a track, on clocks that differ or that agree.
    """
    kind, _, trouble = kind.partition("+")
    thickness_m, count = rng.uniform(0.4, 1.5), design.readings
    layers = ice_on_water("clean", thickness_m, rng)[0]
    distance_m = np.sort(rng.uniform(design.nearest_m, design.farthest_m, count)).round()
    height_m, way, columns = np.zeros(count), distance_m / design.farthest_m, {}
    if kind == "drone":
        height_m = np.clip(48 + _wavy(rng, distance_m, (900, 3000)) @ rng.uniform(10, 28, 2), 8, 95).round(1)
    elif kind == "climb":
        height_m = np.linspace(2, 95, count := round(0.8 * count)).round(1)
        distance_m, way = np.full(count, round(rng.uniform(900, 2000))), height_m / 95
    else:
        azimuth_deg, heading_rad, columns = (_floe if kind == "floe" else _crooked)(distance_m, rng)
    if height_m.any():
        error_m = {"offset": rng.choice([-3, 3]), "jitter": 3 * rng.normal(size=count)}.get(trouble, 0)
        columns = {"distance_m": distance_m, "rx_height_m": np.maximum(height_m + error_m, 0).round(1)}
    track = None
    if trouble in ("clock", "timed"):
        columns, track = _log_and_track(distance_m[0], height_m, 20 if trouble == "clock" else 0, rng)
    cause = str(rng.choice(GEAR)) if trouble == "gear" else _CAUSES.get(trouble, "")
    gear, frames = fault(cause, design, rng), []
    distance_m = distance_m + (rng.choice([-1, 1]) * rng.uniform(15, 50) if cause == "mast_offset" else 0)
    for index, hertz in enumerate(design.frequencies_hz):
        relative = surfimp.exact_field(hertz, layers, distance_m, rx_height_m=height_m)[0]
        field = gear(20 * np.log10(3e8 / distance_m * np.abs(relative)) + rng.uniform(-25, -10), way, index)
        if kind == "crooked":
            field += 3 * np.cos(rng.integers(1, 4) * np.radians(azimuth_deg) + rng.uniform(0, 2 * math.pi))
            field += 1.2 * np.cos(rng.integers(1, 3) * heading_rad + rng.uniform(0, 2 * math.pi))
        field += design.noise_db * rng.normal(size=count)
        frames.append(pd.DataFrame({"frequency_khz": hertz / 1e3, **columns, "field_dbuv_m": field.round(2)}))
    causes = ("mast_pattern", "heading_gain") if kind == "crooked" else (cause,)
    return Trial(pd.concat(frames), thickness_m, 0.0, causes, track=track)


def _log_and_track(distance_m, height_m, most_offset_s, rng):
    """The times of a climb of 1 to 3 m/s, on a clock that is up to so many seconds off; and a fix for each second.

    The track starts on the ground. Half of the tracks end at the top, and the rest go on to the landing.
    """
    climb_m_s, wait_s, hover_s = rng.uniform(1, 3), rng.uniform(0, 30), rng.uniform(0, 10)
    top_m = height_m.max()
    turns_s = np.cumsum([wait_s, top_m / climb_m_s, hover_s, top_m / rng.uniform(1, 3)])
    fix_s = np.arange(math.ceil(turns_s[rng.choice([1, 3])]) + 1)
    place = _placed(MAST, rng.uniform(0, 360), np.full(len(fix_s), distance_m))
    flown_m = np.interp(fix_s, turns_s, [0, top_m, top_m, 0]).round(2)
    track = pd.DataFrame({"time": _times(fix_s), **place, "height_above_takeoff_m": flown_m})
    return {"time": _times(wait_s + height_m / climb_m_s + most_offset_s * rng.uniform(-1, 1))}, track


def _times(seconds):
    return (pd.Timestamp("2026-03-01T08:00Z") + pd.to_timedelta(seconds, "s")).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def _wavy(rng, distance_m, lengths_m):
    """Two sine waves, as [reading, wave]."""
    return np.sin(2 * math.pi * distance_m[:, None] / rng.uniform(*lengths_m, 2) + rng.uniform(0, 2 * math.pi, 2))


def _placed(mast, azimuth_deg, distance_m, prefix=""):
    longitude, latitude, _ = _GEOD.fwd(*np.broadcast_arrays(mast[1], mast[0], azimuth_deg, distance_m))
    return {f"{prefix}latitude": latitude.round(6), f"{prefix}longitude": longitude.round(6)}


def _floe(distance_m, rng):
    """A walk of two hours, while the floe drifts at 5 to 20 cm/s."""
    seconds, azimuth_deg = np.linspace(0, 7200, len(distance_m)), rng.uniform(0, 360)
    mast = _placed(MAST, rng.uniform(0, 360), rng.uniform(0.05, 0.2) * seconds, "tx_")
    times = _times(seconds.round())
    return azimuth_deg, 0.0, {"time": times, **_placed(list(mast.values()), azimuth_deg, distance_m), **mast}


def _crooked(distance_m, rng):
    both_m = np.r_[distance_m, distance_m + 1]
    here_deg, on_deg = np.split(rng.uniform(0, 360) + _wavy(rng, both_m, (1800, 5000)) @ rng.uniform(4, 14, 2), 2)
    return here_deg, np.arctan(distance_m * np.radians(on_deg - here_deg)), _placed(MAST, here_deg, distance_m)
