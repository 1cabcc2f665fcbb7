"""What the campaign states of a profile's receiver, and the base stations that watch its gain."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign, Meter
from surfimp.earth import judgement
from surfimp.earth.paths import Gear, Profile
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.survey.live import live_readings
from surfimp.readers.tables.times import DAY_S

# A bench calibration that states no error is taken to be this good.
_SCALE_SD = 0.005
# A base station's readings count from this share of the walk's duration before the walk, to as long after it.
_MARGIN_SHARE = 0.5
# A fixed monitor's log is thinned to this many readings, which show any drift.
_MOST_BASE_READINGS = 30
BASE_STATION = "base station: shows the receiver's gain while other paths are walked"


def meter_of(campaign: Campaign, receiver: str) -> Meter:
    """The settings of the receiver with this id, or else those of the campaign's default receiver."""
    return next((meter for meter in campaign.receivers if meter.id == receiver), campaign.receiver)


def with_gear(profile: Profile, receivers: np.ndarray, campaign: Campaign, ruled_out: list[str]) -> Profile:
    """The profile with its `gear`, and with any stated calibration applied. `receivers` has each reading's id."""
    names = sorted(set(receivers))
    shown_db = profile.field_dbuv_m
    true_db = shown_db.copy()
    ruled_out_by_meter = []
    scale_sds = [0.0]
    for name in names:
        meter = meter_of(campaign, name)
        of_meter = receivers == name
        meter_db = shown_db[of_meter]
        causes = set(meter.ruled_out)
        if meter.calibration:
            # Beyond its ends the table says nothing of the scale, so its last correction holds.
            table_shown_db, table_true_db = np.transpose(meter.calibration)
            true_db[of_meter] -= np.interp(meter_db, table_shown_db, table_shown_db - table_true_db)
            if table_shown_db[0] <= meter_db.min() and meter_db.max() <= table_shown_db[-1]:
                causes |= {"meter_scale", "overload"}
                scale_sds.append(_SCALE_SD)
        elif meter.scale and meter.scale.value:
            median_db = np.median(meter_db)
            true_db[of_meter] = median_db + (meter_db - median_db) / meter.scale.value
            causes.add("meter_scale")
            scale_sds.append((meter.scale.sd or _SCALE_SD) / meter.scale.value)
        ruled_out_by_meter.append(causes)
    gear = Gear(
        receiver=names[0] if len(names) == 1 else "",
        ruled_out=tuple(sorted(set.intersection(*ruled_out_by_meter) | set(ruled_out))),
        scale_sd=max(scale_sds),
    )
    if gear.scale_sd == 0 and np.array_equal(true_db, shown_db):
        return replace(profile, gear=gear)
    calibration_db = shown_db - true_db
    floor_db = profile.noise_floor_dbuv_m
    if floor_db is not None:
        # The noise floor was read on the same meter, so it is corrected as the reading nearest to it is.
        floor_db -= float(calibration_db[np.argmin(np.abs(shown_db - floor_db))])
    return replace(profile, field_dbuv_m=true_db, gear=gear, calibration_db=calibration_db, noise_floor_dbuv_m=floor_db)


def mark_base_stations(rows: pd.DataFrame, campaign: Campaign) -> None:
    """Mark each path that stays at one place while the same receiver walks other paths of its transmitter."""
    live = live_readings(rows, "path", "transmitter", "receiver", "distance_m", "height_m", "time_s")
    if live["time_s"].isna().all():
        return
    paths = live.groupby("path")
    still = paths["distance_m"].transform("max") < judgement.ONE_PLACE * paths["distance_m"].transform("min")
    still &= paths["height_m"].transform("max") < judgement.ONE_HEIGHT_M + paths["height_m"].transform("min")
    still &= paths["time_s"].transform("nunique") > 1
    setup = ["transmitter", "receiver"]
    walked_setups = pd.MultiIndex.from_frame(live.loc[~still & live["time_s"].notna(), setup])
    setup_is_walked = pd.MultiIndex.from_frame(live[setup]).isin(walked_setups)
    ordinary_paths = [name for name, path in campaign.paths.items() if not path.base_station]
    at_stations = live[still & setup_is_walked & ~live["path"].isin(ordinary_paths)]
    rows.loc[at_stations.index, "reason"] = BASE_STATION
    for name in sorted(at_stations["path"].unique()):
        infer(
            "base_station",
            f"path {name!r}",
            conclusion="it is a base station, which shows the receiver's gain and is not fitted",
            evidence="it stays at one place, and the same receiver walks other paths of its transmitter",
            override=f"`paths: {{{json.dumps(name, ensure_ascii=False)}: {{base_station: false}}}}`",
        )


def base_stations(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The readings of each base station at each frequency."""
    still = rows[(rows["reason"] == BASE_STATION) & rows["time_s"].notna()]
    stations = still.groupby(["path", "frequency_hz", "receiver"])
    return [readings.sort_values("time_s") for _, readings in stations if len(readings) > 1]


def base_of(profile: Profile, file: str, stations: list[pd.DataFrame]) -> tuple[FloatArray, FloatArray] | None:
    """The times and readings of the base station that was read most during this profile; None if there is none.

    It must have the profile's frequency, transmitter and receiver.
    """
    if profile.time_s is None or profile.geometry.at_one_place:
        return None
    start_s, end_s = profile.time_s.min(), profile.time_s.max()
    margin_s = _MARGIN_SHARE * (end_s - start_s)
    dated = start_s > 2 * DAY_S
    setup = (profile.frequency_hz, profile.transmitter, profile.gear.receiver)
    candidates = []
    for station in stations:
        first_row = station.iloc[0]
        same_setup = (first_row["frequency_hz"], first_row["transmitter"], first_row["receiver"]) == setup
        # Times with no date compare only within their own file.
        if same_setup and (first_row["file"] == file or dated):
            candidates.append(station[station["time_s"].between(start_s - margin_s, end_s + margin_s)])
    fullest = max(candidates, key=len, default=pd.DataFrame())
    if len(fullest) < 2:
        return None
    thinned = fullest[:: 1 + len(fullest) // (_MOST_BASE_READINGS + 1)]
    return thinned["time_s"].to_numpy(), thinned["field_dbuv_m"].to_numpy()
