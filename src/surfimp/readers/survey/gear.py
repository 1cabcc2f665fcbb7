"""What the campaign states of a profile's receiver, and the base stations that watch its gain."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign, Meter
from surfimp.earth import judgement
from surfimp.earth.paths import Gear, Profile
from surfimp.physics.constants import FloatArray
from surfimp.readers.survey.live import live_readings
from surfimp.readers.tables.times import DAY_S

# A bench calibration that states no error is taken to be this good.
_SCALE_SD = 0.005
# Its readings count from this share of the walk's duration before the walk, to as long after it.
_MARGIN = 0.5
# A fixed monitor's log is thinned to this many readings, which show any drift.
_MOST_BASE_READINGS = 30
BASE_STATION = "base station: shows the receiver's gain while other paths are walked"


def meter_of(campaign: Campaign, receiver: str) -> Meter:
    return next((own for own in campaign.receivers if own.id == receiver), campaign.receiver)


def with_gear(profile: Profile, receivers: np.ndarray, campaign: Campaign, ruled_out: list[str]) -> Profile:
    """The profile with any stated calibration applied. `receivers` names each reading's."""
    names, shown = sorted(set(receivers)), profile.field_dbuv_m
    meters = [meter_of(campaign, name) for name in names]
    true, absent, errors = shown.copy(), [], [0.0]
    for name, meter in zip(names, meters, strict=True):
        own, causes = receivers == name, set(meter.ruled_out)
        if meter.calibration:
            # Beyond its ends the table says nothing of the scale, so its last correction holds.
            marks, truths = np.transpose(meter.calibration)
            true[own] -= np.interp(shown[own], marks, marks - truths)
            if marks[0] <= shown[own].min() and shown[own].max() <= marks[-1]:
                causes |= {"meter_scale", "overload"}
                errors.append(_SCALE_SD)
        elif meter.scale and meter.scale.value:
            middle = np.median(shown[own])
            true[own] = middle + (shown[own] - middle) / meter.scale.value
            causes.add("meter_scale")
            errors.append((meter.scale.sd or _SCALE_SD) / meter.scale.value)
        absent.append(causes)
    gear = Gear(
        names[0] if len(names) == 1 else "", tuple(sorted(set.intersection(*absent) | set(ruled_out))), max(errors)
    )
    if max(errors) == 0 and np.array_equal(true, shown):
        return replace(profile, gear=gear)
    floor = profile.noise_floor_dbuv_m
    if floor is not None:
        floor -= float((shown - true)[np.argmin(np.abs(shown - floor))])
    return replace(profile, field_dbuv_m=true, gear=gear, calibration_db=shown - true, noise_floor_dbuv_m=floor)


def mark_base_stations(rows: pd.DataFrame) -> None:
    """A path that stays at one place, with times, while the same receiver walks others."""
    live = live_readings(rows, "path", "transmitter", "receiver", "distance_m", "height_m", "time_s")
    if live["time_s"].isna().all():
        return
    paths, setup = live.groupby("path"), ["transmitter", "receiver"]
    still = paths["distance_m"].transform("max") < judgement.ONE_PLACE * paths["distance_m"].transform("min")
    still &= paths["height_m"].transform("max") < judgement.ONE_HEIGHT_M + paths["height_m"].transform("min")
    still &= paths["time_s"].transform("nunique") > 1
    walked = pd.MultiIndex.from_frame(live.loc[~still & live["time_s"].notna(), setup])
    rows.loc[live.index[still & pd.MultiIndex.from_frame(live[setup]).isin(walked)], "reason"] = BASE_STATION


def base_stations(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The readings of each base station at each frequency."""
    still = rows[(rows["reason"] == BASE_STATION) & rows["time_s"].notna()]
    return [own.sort_values("time_s") for _, own in still.groupby(["path", "frequency_hz", "receiver"]) if len(own) > 1]


def base_of(profile: Profile, file: str, stations: list[pd.DataFrame]) -> tuple[FloatArray, FloatArray] | None:
    """Times and readings of the station that saw most of this walk, with the same transmitter and receiver."""
    if profile.time_s is None or profile.geometry.at_one_place:
        return None
    first, last, found = profile.time_s.min(), profile.time_s.max(), []
    for own in stations:
        head = own.iloc[0]
        same = (head["frequency_hz"], head["transmitter"], head["receiver"]) == (
            profile.frequency_hz,
            profile.transmitter,
            profile.gear.receiver,
        )
        # Times with no date compare only within their own file.
        if same and (head["file"] == file or first > 2 * DAY_S):
            found.append(own[own["time_s"].between(first - _MARGIN * (last - first), last + _MARGIN * (last - first))])
    best = max(found, key=len, default=pd.DataFrame())
    if len(best) < 2:
        return None
    best = best[:: 1 + len(best) // (_MOST_BASE_READINGS + 1)]
    return best["time_s"].to_numpy(), best["field_dbuv_m"].to_numpy()
