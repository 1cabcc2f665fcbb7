"""Judging the residuals of a best fit: their outliers, their noise, and whether they reject the model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surfimp.earth import judgement
from surfimp.inversion.likelihood.binning import MAD_TO_SD, median, point_scatter
from surfimp.inversion.likelihood.problem import Channel, Problem, RobustFit
from surfimp.physics.constants import FloatArray

# Gaussian noise passes this once in a thousand readings.
OUTLIER_SIGMAS = 3.3
# Less than this is within any meter's resolution and any model's error.
_LEAST_OUTLIER_DB = 0.3
# Readings that are free of noise still have their rounding, and the models their error.
_LEAST_SCATTER_DB = 0.03
# The window of the running median. A shorter profile has no neighbours to judge a reading by.
_WINDOW = 7
# A reading within this share of the limit from its neighbours' median belongs to a run.
_IN_A_RUN = 0.6
# A correlation of the residuals with log distance that shows at a glance.
_PLAIN_TREND = 0.8
# Readings constrain at most this many parameters, however many the model has.
_MOST_CONSTRAINED = 3
_NOUNS = {"amplitude": "readings", "phase": "phases", "base": "readings at the base station"}


@dataclass(frozen=True)
class Residuals:
    """The residuals of one best fit. `centred_db` and `kept` are [reading], and the rest are [channel]."""

    centred_db: FloatArray
    """The readings less the model, the faults and the levels."""
    kept: NDArray[np.bool_]
    """False for an outlier."""
    level_db: FloatArray
    rms_db: FloatArray
    scatter_db: FloatArray
    """The part of `rms_db` that changes from one reading to the next."""
    counts: NDArray[np.int_]
    """How many readings are kept."""

    def pooled(self, values_db: FloatArray) -> float:
        """The rms of values [channel] over the whole path, each weighted by its count of readings."""
        return float(np.sqrt(values_db**2 @ self.counts / max(self.counts.sum(), 1)))

    @property
    def excess(self) -> float:
        """The residuals over their point-to-point scatter: 1 if the model leaves nothing smooth."""
        return self.pooled(self.rms_db) / (self.pooled(self.scatter_db) + _LEAST_SCATTER_DB)


def examine(problem: Problem, scores: FloatArray) -> Residuals:
    """Find the outliers of one sample [unknown], and each channel's noise without them.

    An outlier is far from the model and from its neighbours too, since a run of misses is the model's fault. See
    "Outliers" in docs/inference.md.
    """
    fit = problem.robust(*problem.residuals(scores[None]))
    scaled_db = fit.centred[0] / np.sqrt(problem.variance)
    kept = np.ones(len(scaled_db), dtype=bool)
    for channel in problem.channels:
        if len(channel.bins) >= _WINDOW:
            fitted_count = min(problem.model.size, _MOST_CONSTRAINED) / len(problem.channels)
            kept[channel.columns] = _inliers(scaled_db[channel.columns], channel.orders, fitted_count)
    _keep_shared_misses_at_mast(problem, fit, scaled_db, kept)

    rms_db, scatter_db = np.zeros((2, len(problem.channels)))
    for index, channel in enumerate(problem.channels):
        channel_db = scaled_db[channel.columns]
        inlier = kept[channel.columns]
        rms_db[index] = np.sqrt(np.mean(channel_db[inlier] ** 2))
        scatters_db = [point_scatter(channel_db[order[inlier[order]]]) for order in channel.orders]
        scatter_db[index] = np.fmin.reduce([rms_db[index], *scatters_db])
    return Residuals(fit.centred[0], kept, fit.level[0], rms_db, scatter_db, (kept @ problem.membership).astype(int))


def _inliers(residuals_db: FloatArray, orders: list[np.ndarray], fitted_count: float) -> NDArray[np.bool_]:
    """Which of one channel's readings are near the model, or near their neighbours in any of the `orders`.

    `fitted_count` is the channel's share of the fitted parameters, which use up degrees of freedom.
    """
    miss_db = np.abs(residuals_db)
    core_db = miss_db[miss_db <= OUTLIER_SIGMAS * MAD_TO_SD * median(miss_db)]
    freedom = max(len(core_db) - 1 - fitted_count, len(core_db) / 3)
    sd_db = float(np.sqrt((core_db @ core_db) / freedom))
    limit_db = max(OUTLIER_SIGMAS * sd_db * (1 + 2 / len(residuals_db)), _LEAST_OUTLIER_DB)
    inlier = miss_db < limit_db
    for order in orders:
        series_db = residuals_db[order]
        inlier[order] |= np.abs(series_db - _running_median(series_db)) < _IN_A_RUN * limit_db
    return inlier


def _running_median(series: FloatArray) -> FloatArray:
    """The median of the _WINDOW values about each, with the series mirrored at its ends."""
    half = _WINDOW // 2
    padded = np.concatenate([series[half:0:-1], series, series[-2 : -2 - half : -1]])
    windows = padded[np.arange(len(series))[:, None] + np.arange(_WINDOW)]
    return np.sort(windows, axis=1)[:, half]


def _keep_shared_misses_at_mast(
    problem: Problem, fit: RobustFit, scaled_db: FloatArray, kept: NDArray[np.bool_]
) -> None:
    """Mark the nearest readings as kept if most frequencies miss there in the same direction.

    Those readings have few neighbours along the path, so their run is across the frequencies.
    """
    nearest = np.array([problem.channels[index].columns.start for index in problem.amplitudes], dtype=int)
    for sign in (1, -1):
        alike = nearest[sign * scaled_db[nearest] > 2 * fit.scale[0, problem.amplitudes]]
        if len(alike) > max(len(nearest) / 2, 1):
            kept[alike] = True


def rejection(problem: Problem, residuals: Residuals) -> str:
    """Why these residuals reject the model, or "" if they do not: see "Statuses" in docs/inference.md."""
    for index, channel in enumerate(problem.channels):
        complaint = _noise_complaint(problem, residuals, index) or _level_complaint(problem, residuals, index)
        if complaint:
            frequency_hz = problem.bins[channel.profile].profile.frequency_hz
            return f"at {frequency_hz / 1e3:g} kHz the {_NOUNS[channel.kind]} {complaint}"
    return ""


def _noise_complaint(problem: Problem, residuals: Residuals, index: int) -> str:
    """How one channel's residuals are too large or too smooth, as the end of a sentence; or "" if they are not."""
    channel = problem.channels[index]
    count = len(channel.bins)
    limit_db = problem.settings.max_noise_db
    rms_db = residuals.rms_db[index]
    if rms_db > limit_db:
        climbing = _climbs_with_distance(channel, residuals.centred_db[channel.columns])
        trend = "fall more slowly than the ground allows, and " if climbing else ""
        return f"{trend}miss the best model by {rms_db:.1f} dB rms, above noise.max_db ({limit_db:g})"

    scatter_db = residuals.scatter_db[index]
    drift_db = np.sqrt(max(rms_db**2 - scatter_db**2, 0))
    if drift_db > judgement.TREND_SHARE * limit_db and drift_db > judgement.TREND_OVER_SCATTER * scatter_db:
        return f"drift {drift_db:.1f} dB rms from the best model, though they scatter by only {scatter_db:.1f} dB"

    outliers = count - residuals.counts[index]
    if outliers > max(judgement.MOST_OUTLIERS * count, judgement.FEW_OUTLIERS):
        return f"fit only if {outliers} of {count} are set aside"

    sd_db = problem.bins[channel.profile].profile.sd_db
    if channel.is_amplitude and sd_db is not None and count >= judgement.ENOUGH_TO_JUDGE and np.isfinite(sd_db).any():
        stated_db = float(np.nanmedian(sd_db))
        if rms_db > max(judgement.OVER_STATED_ERROR * stated_db, _LEAST_OUTLIER_DB):
            return f"miss the best model by {rms_db:.1f} dB rms, against a stated error of {stated_db:.2g} dB"
    return ""


def _climbs_with_distance(channel: Channel, centred_db: FloatArray) -> bool:
    """Whether the residuals of amplitudes read on the ground rise plainly with the logarithm of distance."""
    if not channel.is_amplitude or len(channel.bins) <= 2 or channel.geometry.flown:
        return False
    return bool(np.corrcoef(np.log(channel.geometry.distance_m), centred_db)[0, 1] > _PLAIN_TREND)


def _level_complaint(problem: Problem, residuals: Residuals, index: int) -> str:
    """That one channel contradicts the prior on its level, as the end of a sentence; or "" if it does not."""
    channel = problem.channels[index]
    precision = problem.level_precision[index]
    if not precision or len(channel.bins) < judgement.ENOUGH_TO_JUDGE:
        return ""
    pull_sigmas = abs(residuals.level_db[index] - problem.level_mean[index]) * np.sqrt(precision)
    offset_db = abs(np.median(residuals.centred_db[channel.columns]))
    if pull_sigmas > judgement.LEVEL_SIGMAS or offset_db > max(OUTLIER_SIGMAS * residuals.scatter_db[index], 1.0):
        return "disagree with the stated or shared level"
    return ""


def too_few(problem: Problem, residuals: Residuals) -> str:
    """Why the readings are too few to test a fit, or "" if they are enough."""
    free_levels = (problem.level_precision == 0).sum()
    freedom = residuals.counts.sum() - free_levels - min(problem.model.size, _MOST_CONSTRAINED)
    if all(channel.geometry.at_one_place for channel in problem.channels):
        return "the readings are all at one distance and height, and the ground shows only in how the field changes"
    if freedom < judgement.LEAST_FREEDOM:
        return f"{residuals.counts.sum()} readings are too few to fit the ground and to tell the noise as well"
    return ""
