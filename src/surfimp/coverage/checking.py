"""A prediction against measured fields: the bias, the scatter, and the power that they imply.

Readings that lie close together share their errors, so they are first averaged into *places*. See "Check a prediction
against measurements" in docs/coverage.md.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.coverage import COMPARED, IMPLIED, NOMINAL, STATED
from surfimp.earth.samples import WIDTH_95
from surfimp.physics.constants import FloatArray

NOMINAL_EMRP_W = 1000.0
"""The power for which the field is solved if none is stated."""

# A place spans this share of its distance from the mast each way, and is widened until there are no more than so many.
_PLACE_SIZE, _MOST_PLACES = 0.02, 150
# The sizes that are weighed, in dB: of each error that places share, and of a place's own.
_SHARED_DB = np.geomspace(0.1, 25.6, 9)
_OWN_DB = np.geomspace(0.03, 30, 25)
# Places are weighted by 1 / (sd⁴ + x⁴), with whichever of these x in dB gives the surest power. The ground's error is
# shared and does not average out, so the weights fall faster than 1 / sd².
_EVENING_DB = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, math.inf)
# With fewer places, a nearest and a farthest third say nothing.
_LEAST_FOR_A_TREND = 6


class Level(NamedTuple):
    """A weighted mean of the residuals."""

    value_db: float
    half_width_db: float
    """Of its 95 % interval."""
    weights: FloatArray
    """[reading]; they sum to 1."""


class Checked(NamedTuple):
    points: pd.DataFrame
    """The points with their residuals, and with their fields at the power `emrp_w`."""
    summary: dict[str, float | str]
    """The row of coverage_check.csv; empty if nothing was compared."""
    emrp_w: float
    power_sd_db: float
    """What an implied power adds to the error of every predicted field."""


def check(points: pd.DataFrame, stated_emrp_w: float | None) -> Checked:
    """Compare the measured fields among `points` with those predicted for the stated power, or else the nominal."""
    solved_emrp_w = stated_emrp_w or NOMINAL_EMRP_W
    readings = points[points["fate"] == COMPARED]
    if readings.empty:
        return Checked(points, {}, solved_emrp_w, 0.0)
    residual_db = readings["measured_dbuv_m"] - readings["field_dbuv_m"]
    is_absolute = readings["relative"] != 1
    summary: dict[str, float | str] = {"basis": STATED if stated_emrp_w else NOMINAL}
    weights = pd.Series(0.0, readings.index)
    shift_db = power_sd_db = 0.0
    if is_absolute.any():
        places = _Places(readings[is_absolute])
        power = places.level(residual_db[is_absolute].to_numpy(), with_ground_error=True)
        summary |= {name: solved_emrp_w * 10 ** (db / 10) for name, db in _interval("implied_emrp_w", power).items()}
        if stated_emrp_w:
            bias = places.level(residual_db[is_absolute].to_numpy(), with_ground_error=False)
            summary |= _interval("bias_db", bias)
            weights[is_absolute] = bias.weights
        else:
            shift_db, power_sd_db = power.value_db, 2 * power.half_width_db / WIDTH_95
            summary |= {"basis": IMPLIED, "bias_db": 0.0}
            weights[is_absolute] = power.weights
    residual_db -= shift_db
    zero_db = pd.Series(0.0, readings.index)
    for _, relative in readings[~is_absolute].groupby(["file", "receiver"]):
        zero_db[relative.index] = _Places(relative).level(residual_db[relative.index].to_numpy(), True).value_db
    residual_db -= zero_db

    residual_sd_db = np.hypot(readings["field_dbuv_m_sd"], readings["measured_sd_db"])
    within = residual_db.abs() <= WIDTH_95 / 2 * residual_sd_db
    emrp_w = solved_emrp_w * 10 ** (shift_db / 10)
    summary |= _spread(readings, residual_db.to_numpy(), within.to_numpy()) | _counts(points) | {"emrp_w": emrp_w}
    points = _at_power(points, shift_db, power_sd_db).assign(
        residual_db=residual_db, residual_sd_db=residual_sd_db, within_errors=within.astype(float), weight=weights
    )
    return Checked(points, summary, emrp_w, power_sd_db)


def _interval(name: str, level: Level) -> dict[str, float]:
    value_db, half_width_db = level.value_db, level.half_width_db
    return {name: value_db, f"{name}_lo": value_db - half_width_db, f"{name}_hi": value_db + half_width_db}


def _at_power(points: pd.DataFrame, shift_db: float, power_sd_db: float) -> pd.DataFrame:
    field, sd = points["field_dbuv_m"] + shift_db, np.hypot(points["field_dbuv_m_sd"], power_sd_db)
    half_width = WIDTH_95 / 2 * sd
    return points.assign(
        field_dbuv_m=field, field_dbuv_m_sd=sd, field_dbuv_m_lo=field - half_width, field_dbuv_m_hi=field + half_width
    )


def _spread(readings: pd.DataFrame, residual_db: FloatArray, within: np.ndarray) -> dict[str, float]:
    """The scatter, the share within the errors and the trend. Each place counts once, however many readings it has."""
    places = _Places(readings)
    count = len(places.distance_m)
    weights = places.shared_out(np.full(count, 1 / count))
    spread = {"places": count, "within_errors_share": float(weights @ within)}
    if count > 1:
        spread["scatter_db"] = math.sqrt(weights @ (residual_db - weights @ residual_db) ** 2 * count / (count - 1))
    if count >= _LEAST_FOR_A_TREND:
        nearest, _, farthest = np.array_split(places.means(residual_db)[np.argsort(places.distance_m)], 3)
        spread |= {"near_residual_db": nearest.mean(), "far_residual_db": farthest.mean()}
    return spread


def _counts(points: pd.DataFrame) -> dict[str, float]:
    readings = points[points["fate"] == COMPARED]
    in_doubt = readings[["leaves_known_ground", "sky_wave_likely", "too_steep"]].any(axis=1)
    return {
        "readings": len(readings),
        "readings_left_out": points["measured_dbuv_m"].count() - len(readings),
        "readings_in_fit": readings["in_fit"].sum(),
        "readings_relative": (readings["relative"] == 1).sum(),
        "readings_in_doubt": in_doubt.sum(),
        "ground_sd_db": readings["field_dbuv_m_sd"].median(),
    }


class _Places:
    """Readings, grouped by their distance and their direction. Those with no azimuth are taken to lie on one line."""

    def __init__(self, readings: pd.DataFrame) -> None:
        log_distance = np.log(readings["distance_m"].to_numpy())
        azimuth_rad = np.radians(readings["azimuth_deg"].fillna(0).to_numpy() % 360)
        size = _PLACE_SIZE
        while True:
            sectors = round(2 * math.pi / size)
            sector = np.round(azimuth_rad * sectors / (2 * math.pi)) % sectors
            _, self._place_of, self._counts = np.unique(
                np.round(log_distance / size) * sectors + sector, return_inverse=True, return_counts=True
            )
            if len(self._counts) <= _MOST_PLACES:
                break
            size *= 1.25
        self.distance_m = np.exp(self.means(log_distance))
        self._directions = self.means(np.cos(azimuth_rad)) + 1j * self.means(np.sin(azimuth_rad))
        self._ground_sd_db = self.means(readings["field_dbuv_m_sd"].to_numpy())

    def means(self, values: FloatArray) -> FloatArray:
        """The mean [place] of values [reading]."""
        return np.bincount(self._place_of, values) / self._counts

    def shared_out(self, weights: FloatArray) -> FloatArray:
        """Each place's weight, divided among its readings."""
        return (weights / self._counts)[self._place_of]

    def level(self, residual_db: FloatArray, with_ground_error: bool) -> Level:
        """The mean residual, with an interval for what other roads would give.

        `with_ground_error`, the interval is for the transmitter's own level. The prediction's stated error then counts
        too, as one that all places share, and places where it is small have more weight.
        """
        ground_sd_db = self._ground_sd_db * with_ground_error
        candidates = np.array([1 / (1 + (ground_sd_db / evening_db) ** 4) for evening_db in _EVENING_DB])
        candidates /= candidates.sum(axis=1, keepdims=True)
        place_db = self.means(residual_db)
        chances, variances = self._weigh_errors(place_db, ground_sd_db, candidates)
        best = int(np.argmin(chances @ variances))
        sd_db = np.sqrt(variances[:, best])
        half_width_db = brentq(lambda db: chances @ ndtr(db / sd_db) - 0.975, 0, WIDTH_95 * sd_db.max())
        return Level(float(candidates[best] @ place_db), half_width_db, self.shared_out(candidates[best]))

    def _weigh_errors(
        self, place_db: FloatArray, ground_sd_db: FloatArray, weights: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Each case's probability [case], and in it the variance [case, mean] of the means with these `weights`.

        A case is a size for each of three errors: that of a whole direction, that of a neighbourhood, and a place's
        own. It is weighed by the likelihood of the residuals, with their unknown mean integrated out.
        """
        across = np.abs(self._directions[:, None] - self._directions)
        along = np.log(self.distance_m[:, None] / self.distance_m)
        of_direction = np.exp(-across / judgement.CHECK_REACH)
        of_neighbourhood = np.exp(-np.hypot(across, along) / judgement.CHECK_REACH)
        of_ground = np.outer(ground_sd_db, ground_sd_db)
        log_chances, variances = [], []
        for direction_db, neighbourhood_db in itertools.product(_SHARED_DB, repeat=2):
            shared = of_ground + direction_db**2 * of_direction + neighbourhood_db**2 * of_neighbourhood
            # On these axes the covariance is diagonal, whatever a place's own error is.
            shared_variances, axes = np.linalg.eigh(shared)
            total = shared_variances.clip(0) + _OWN_DB[:, None] ** 2
            ones, residuals = axes.sum(axis=0), (place_db - place_db.mean()) @ axes
            precision = (ones**2 / total).sum(axis=1)
            misfit = (residuals**2 / total).sum(axis=1) - (ones * residuals / total).sum(axis=1) ** 2 / precision
            log_prior = _log_prior(direction_db) + _log_prior(neighbourhood_db) + _log_prior(_OWN_DB)
            log_chances.append(log_prior - (misfit + np.log(total).sum(axis=1) + np.log(precision)) / 2)
            variances.append(total @ (weights @ axes).T ** 2)
        chances = np.exp(np.concatenate(log_chances) - np.max(log_chances))
        return chances / chances.sum(), np.vstack(variances)


def _log_prior(size_db: FloatArray | float) -> FloatArray:
    return -((np.log(size_db / judgement.CHECK_ERROR_DB) / math.log(judgement.CHECK_ERROR_FACTOR)) ** 2) / 2
