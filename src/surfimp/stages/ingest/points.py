"""A transmitter's `points`: each row's fate, and which of the fields that were measured there can check a prediction.

See "Check a prediction against measurements" in docs/coverage.md.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.limits import MAX_COVERAGE_KM, MAX_COVERAGE_POINTS
from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Campaign, Coverage, Place, Transmitter
from surfimp.earth import judgement
from surfimp.earth.coverage import COMPARED, PREDICTED, SKIPPED
from surfimp.earth.paths import Profile
from surfimp.earth.places.geodesy import distance_and_azimuth
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.inversion.paths.search.floor import flat_tail_dbuv_m
from surfimp.physics.constants import FloatArray, wavenumber_rad_m
from surfimp.readers.rows.measurements import NO_FIELD
from surfimp.readers.rows.points import OTHER_TRANSMITTER
from surfimp.readers.survey.dating import changing_roles, date_text, gap_days
from surfimp.readers.survey.directions import with_directions
from surfimp.readers.survey.doubts import losses, skip_astray
from surfimp.readers.survey.field_data import SheetSummary, Survey, read_rows
from surfimp.readers.survey.frequencies import wander_hz
from surfimp.readers.survey.gear import with_gear
from surfimp.readers.tables.times import DAY_S
from surfimp.wording import frequency_text, names_text

_OTHER_FREQUENCY = "it is at another frequency"
# A logged mast is the one under `coverage` if it is within a handheld GPS's error, and a guess by eye, of it.
_SAME_MAST_M = 100.0
# An antenna is on the ground up to a car's roof, or this share of a wavelength: under 1 dB over any usual ground.
_ROOF_M, _LOW_WAVELENGTHS = 3.0, 0.05
# The far readings level off if, over this ratio of distances, they fall by under half of what spreading alone takes.
_FLOOR_RATIO = 1.5
_FLOOR_FALL_DB = 10 * math.log10(_FLOOR_RATIO)
# The level at each end of that stretch is the median of its last readings: this share of all, and at least so many.
_END_SHARE, _LEAST_AT_AN_END = 0.05, 3
# Two rows hold one reading if they agree in frequency and in any of these sets of columns, to these decimals.
_SAME_READING = (["file", "row"], ["field_dbuv_m", "latitude", "longitude"], ["field_dbuv_m", "distance_m"])
_DECIMALS = {"field_dbuv_m": 2, "latitude": 5, "longitude": 5, "distance_m": 0}
_KEPT = [
    *("file", "row", "point", "latitude", "longitude", "distance_m", "azimuth_deg", "fate", "reason"),
    *("measured_dbuv_m", "measured_sd_db", "relative", "receiver", "in_fit"),
]


class PointFiles(NamedTuple):
    """How a transmitter's files of points were read."""

    rows: pd.DataFrame
    """Every row of theirs, and then the points that the campaign itself lists."""
    sheets: list[SheetSummary]
    warnings: list[str]

    def for_forecast(self) -> pd.DataFrame:
        return self.rows[_KEPT]


def read_point_files(campaign: LoadedCampaign, index: int, survey: Survey, needs_azimuth: bool) -> PointFiles:
    """The points of the entry `index` under `coverage`, which is predicted over this `survey`.

    `needs_azimuth` says that the prediction differs from one direction to another.
    """
    spec = campaign.spec
    coverage = spec.coverage[index]
    mast = Transmitter(id=coverage.id, latitude=coverage.latitude, longitude=coverage.longitude)
    of_this_mast = spec.model_copy(update={"transmitters": [mast], "frequencies_khz": [coverage.frequency_khz]})
    rows, sheets, warnings = read_rows(campaign.point_files(index), of_this_mast)
    _skip_unplaced(rows, coverage, needs_azimuth)
    rows["fate"] = np.select([rows["reason"] == "", rows["reason"] == NO_FIELD], [COMPARED, PREDICTED], SKIPPED)
    rows.loc[(rows["fate"] == COMPARED) & (rows["kind"] == "point"), "fate"] = PREDICTED
    if sheets and (rows["fate"] == SKIPPED).all():
        raise _none_usable_error(rows, sheets, coverage)
    own_rows = rows[~rows["reason"].isin([OTHER_TRANSMITTER, _OTHER_FREQUENCY])]
    warnings += losses(own_rows.assign(path=""))

    rows["in_fit"] = _is_in_fit(rows, survey.rows)
    rows["measured_dbuv_m"] = rows["field_dbuv_m"]
    rows["measured_sd_db"] = rows["sd_db"].fillna(spec.noise.typical_db)
    _leave_out_beyond_the_model(rows, coverage)
    warnings += _leave_out_other_surveys(rows, survey, campaign)
    for _, readings in rows[rows["fate"] == COMPARED].groupby(["file", "receiver"]):
        outward = readings.sort_values("distance_m")
        warnings += _leave_out_near_the_floor(rows, outward, spec)
        rows.loc[outward.index, "measured_dbuv_m"] = _calibrated_dbuv_m(outward, spec, mast)
    if (own_rows["kind"] == "measurement").any() and not (rows["fate"] == COMPARED).any():
        reason = rows.loc[own_rows.index, "reason"].mode().iloc[0]
        warnings.append(f"no measured field of {coverage.id} can be compared with its prediction: {reason}")

    rows = _with_listed_places(rows.rename(columns={"station": "point"}), coverage)
    predicted_m = rows.loc[rows["fate"] != SKIPPED, "distance_m"]
    if len(predicted_m) > MAX_COVERAGE_POINTS or (predicted_m > 1e3 * MAX_COVERAGE_KM).any():
        limits = f"the limits are {MAX_COVERAGE_POINTS:,} points, within {MAX_COVERAGE_KM:,} km"
        campaign.refuse(("coverage", index, "points"), limits)
    return PointFiles(rows, sheets, warnings)


def _skip_unplaced(rows: pd.DataFrame, coverage: Coverage, needs_azimuth: bool) -> None:
    """Give a reason to each row at which this transmitter's field cannot be predicted, or is not wanted."""

    def skip(which: pd.Series | np.ndarray, reason: str) -> None:
        rows.loc[which & rows["reason"].isin(["", NO_FIELD]), "reason"] = reason

    frequency_hz = 1e3 * coverage.frequency_khz
    mistuned = (rows["frequency_hz"] - frequency_hz).abs() > wander_hz(frequency_hz)
    rows.loc[mistuned & (rows["reason"] != OTHER_TRANSMITTER), "reason"] = _OTHER_FREQUENCY
    mast_moved_m, _ = distance_and_azimuth(
        coverage.latitude, coverage.longitude, rows["mast_latitude"].to_numpy(), rows["mast_longitude"].to_numpy()
    )
    skip(mast_moved_m > _SAME_MAST_M, "its transmitter stood elsewhere than `coverage` says")
    if needs_azimuth:
        skip(rows["azimuth_deg"].isna(), "no position or azimuth, and the prediction differs with the direction")
    skip(rows["distance_m"] > 1e3 * MAX_COVERAGE_KM, f"it is over {MAX_COVERAGE_KM:,} km from the transmitter")
    readings = rows[rows["kind"] == "measurement"].copy()
    skip_astray(readings)
    rows.loc[readings.index, "reason"] = readings["reason"]
    # What was worked out from this transmitter's position does not hold for another's rows.
    foreign = rows["reason"].isin([OTHER_TRANSMITTER, _OTHER_FREQUENCY])
    rows.loc[foreign, ["distance_m", "azimuth_deg", "field_dbuv_m"]] = np.nan
    rows.loc[foreign & ~rows["by_position"], ["latitude", "longitude"]] = np.nan


def _none_usable_error(rows: pd.DataFrame, sheets: list[SheetSummary], coverage: Coverage) -> InputError:
    if rows.empty:
        return InputError(f"{sheets[0].name}: no rows under the header")
    own_rows = rows[(rows["reason"] != OTHER_TRANSMITTER) & (rows["kind"] != "other")]
    at_frequency = own_rows[own_rows["reason"] != _OTHER_FREQUENCY]
    row = next(candidates for candidates in (at_frequency, own_rows, rows) if len(candidates)).iloc[0]
    advice = ""
    if row["reason"] == OTHER_TRANSMITTER:
        names = names_text(map(repr, rows.loc[rows["reason"] == OTHER_TRANSMITTER, "transmitter"].unique()))
        advice = f"; set `transmitter` for this file to the one that is {coverage.id}, of {names}"
    elif row["reason"] == _OTHER_FREQUENCY:
        listed = names_text(map(frequency_text, np.unique(own_rows["frequency_hz"])))
        advice = f"; {coverage.id} has `frequency_khz: {coverage.frequency_khz:.10g}`, and the rows are at {listed}"
    elif np.isnan(row["azimuth_deg"]) and row["distance_m"] > 0:
        advice = "; add a column `azimuth_deg`, or set that for this file"
    return InputError(f"{row['file']}, row {row['row']}: {row['reason']}, and no other row is usable either{advice}")


def _is_in_fit(rows: pd.DataFrame, surveyed: pd.DataFrame) -> np.ndarray:
    """Whether each row is also among the survey's readings: in the same file, or copied to another."""
    in_fit = np.zeros(len(rows), dtype=bool)
    frequencies_hz = rows.loc[rows["fate"] == COMPARED, "frequency_hz"]
    fitted = surveyed[(surveyed["kind"] == "measurement") & (surveyed["fate"] == "used")]
    if fitted.empty or frequencies_hz.empty:
        return in_fit
    frequency_hz = frequencies_hz.median()
    fitted = fitted[(fitted["frequency_hz"] - frequency_hz).abs() <= 2 * wander_hz(frequency_hz)]
    for columns in _SAME_READING:
        known = pd.MultiIndex.from_frame(fitted[columns].round(_DECIMALS).dropna())
        in_fit |= pd.MultiIndex.from_frame(rows[columns].round(_DECIMALS)).isin(known)
    return in_fit & (rows["fate"] == COMPARED).to_numpy()


def _leave_out(rows: pd.DataFrame, which: pd.Series | np.ndarray, reason: str) -> None:
    """These rows still get a prediction, but their measured fields are not compared with it."""
    rows.loc[which & (rows["fate"] == COMPARED), ["fate", "reason"]] = [PREDICTED, reason]


def _leave_out_beyond_the_model(rows: pd.DataFrame, coverage: Coverage) -> None:
    wavelength_m = 2 * np.pi / wavenumber_rad_m(1e3 * coverage.frequency_khz)
    _leave_out(rows, rows["distance_m"] < wavelength_m, "within a wavelength of the mast, where its shape matters")
    aloft = rows["height_m"] > max(_ROOF_M, _LOW_WAVELENGTHS * wavelength_m)
    _leave_out(rows, aloft, "it was read aloft, and the prediction is for the ground")


def _leave_out_other_surveys(rows: pd.DataFrame, survey: Survey, campaign: LoadedCampaign) -> list[str]:
    """Leave out what was measured when the ground was not as in the survey. Warns if that cannot be told."""
    period = survey.period
    if campaign.spec.surveys.enabled is False or not changing_roles(campaign):
        return []
    if not period.name:
        dates_s = rows.loc[rows["fate"] == COMPARED, "date_s"]
        if not dates_s.max() - dates_s.min() > gap_days(campaign) * DAY_S:
            return []
        return [
            f"{rows.at[dates_s.idxmax(), 'file']}: fields from {date_text(dates_s.min())} to "
            f"{date_text(dates_s.max())} are all compared with one prediction, though the ground may have changed"
        ]
    unnamed = rows["survey"] == ""
    days_away = period.days_from(rows["date_s"].to_numpy())
    other_date = np.isfinite(days_away) & (days_away > gap_days(campaign))
    of_another = np.where(unnamed, other_date, rows["survey"] != period.name)
    _leave_out(rows, of_another, f"it is not of the survey {period.name}, over whose ground the field is predicted")
    for file in rows.loc[unnamed & np.isinf(days_away) & (rows["fate"] == COMPARED), "file"].unique():
        infer(
            "surveys",
            file,
            conclusion=f"its fields are compared with the prediction over the survey {period.name}",
            evidence="no dates tell which survey they are of, and that is the latest",
            override="`survey` for this file, under `points`",
        )
    return []


def _profile_of(readings: pd.DataFrame) -> Profile:
    """One receiver's readings, which are in order of distance."""
    distance_m, field_dbuv_m, time_s = readings[["distance_m", "field_dbuv_m", "time_s"]].to_numpy().T
    return Profile(
        readings["frequency_hz"].iloc[0], distance_m, field_dbuv_m, time_s=time_s if np.ptp(time_s) > 0 else None
    )


def _calibrated_dbuv_m(readings: pd.DataFrame, spec: Campaign, mast: Transmitter) -> FloatArray:
    """The fields, with what the campaign states of the receiver's scale and pattern taken off, as for a fit."""
    columns = {str(name): column.to_numpy() for name, column in readings.items()}
    profile = with_gear(_profile_of(readings), columns["receiver"], spec, [])
    return with_directions(profile, columns, mast, spec).field_dbuv_m


def _leave_out_near_the_floor(rows: pd.DataFrame, readings: pd.DataFrame, spec: Campaign) -> list[str]:
    """Leave out those of one receiver's `readings` that are near its floor. Warns of a floor that is only suspected."""
    floor_dbuv_m = readings["noise_floor_dbuv_m"]
    profile, file = _profile_of(readings), readings["file"].iloc[0]
    if floor_dbuv_m.isna().all() and spec.noise.find_floor and (level_dbuv_m := _levels_off_at(profile)) is not None:
        evidence = f"the readings hardly fall beyond {profile.distance_m[-1] / _FLOOR_RATIO / 1e3:.3g} km"
        floor_dbuv_m = flat_tail_dbuv_m(profile)
        if floor_dbuv_m is None:
            return [
                f"{file}: {evidence}, and are compared with the prediction; if that is the receiver's noise, set "
                f"`noise_floor_dbuv_m: {level_dbuv_m:.0f}` for this file, or else the campaign's "
                "`noise: {find_floor: false}`"
            ]
        infer(
            "noise_floor",
            file,
            conclusion=(
                f"its receiver's noise floor is at {floor_dbuv_m:.1f} dB, and fields within "
                f"{judgement.FLOOR_MARGIN_DB:g} dB of that are not compared with the prediction"
            ),
            evidence=f"{evidence}, and end level",
            override="`noise_floor_dbuv_m` for this file, or the campaign's `noise: {find_floor: false}`",
        )
    at_floor = readings["field_dbuv_m"] < floor_dbuv_m + judgement.FLOOR_MARGIN_DB
    _leave_out(rows, rows.index.isin(readings.index[at_floor]), "too near the receiver's noise floor")
    return []


def _levels_off_at(profile: Profile) -> float | None:
    """The level of the farthest readings, if they are among the weakest and have all but stopped falling."""
    field_dbuv_m = profile.field_dbuv_m
    count = max(round(_END_SHARE * len(field_dbuv_m)), _LEAST_AT_AN_END)
    nearer_dbuv_m = field_dbuv_m[profile.distance_m <= profile.distance_m[-1] / _FLOOR_RATIO]
    if min(len(nearer_dbuv_m), len(field_dbuv_m) - len(nearer_dbuv_m)) < count:
        return None
    level_dbuv_m = float(np.median(field_dbuv_m[-count:]))
    is_weakest = level_dbuv_m < np.median(np.sort(field_dbuv_m)[:count]) + judgement.FLOOR_MARGIN_DB / 2
    return level_dbuv_m if is_weakest and np.median(nearer_dbuv_m[-count:]) < level_dbuv_m + _FLOOR_FALL_DB else None


def _with_listed_places(rows: pd.DataFrame, coverage: Coverage) -> pd.DataFrame:
    places = [(place.id, place.latitude, place.longitude) for place in coverage.points if isinstance(place, Place)]
    if not places:
        return rows
    listed = pd.DataFrame(places, columns=["point", "latitude", "longitude"])
    listed["distance_m"], listed["azimuth_deg"] = distance_and_azimuth(
        coverage.latitude, coverage.longitude, listed["latitude"].to_numpy(), listed["longitude"].to_numpy()
    )
    listed = listed.assign(fate=PREDICTED, reason="", file="", receiver="", in_fit=False)
    return pd.concat([rows, listed], ignore_index=True)
