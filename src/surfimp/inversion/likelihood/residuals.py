"""What the residuals of a best fit say: outliers, noise levels, and whether the model is rejected."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from surfimp.inversion.likelihood.binning import MAD_TO_SD, median, point_scatter
from surfimp.inversion.likelihood.problem import Problem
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
# Beyond this share of a profile, or this count in a short one, the outliers are the data.
_MOST_OUTLIERS, _FEW_OUTLIERS = 0.25, 3
# Smooth misfit rejects a model at this share of noise.max_db, if it is also this many times the scatter.
_DRIFT_SHARE, _DRIFT_OVER_SCATTER = 0.6, 2.5
# Stated errors are often optimistic by a factor of 2; and a level this many standard deviations off is no chance.
_OVER_STATED_ERROR, _LEVEL_SIGMAS = 3.0, 4.0
# A profile's noise is known to within a third from this many readings.
_ENOUGH_TO_JUDGE = 6
# A correlation of the residuals with log distance that shows at a glance.
_PLAIN_TREND = 0.8
# Degrees of freedom below which Student's t is too wide to reject anything. A profile constrains few parameters.
_LEAST_FREEDOM, _MOST_CONSTRAINED = 4, 3
_NOUNS = {"amplitude": "readings", "phase": "phases", "base": "readings at the base station"}


@dataclass(frozen=True)
class Residuals:
    """Columns follow the problem's; the rest have one value for each channel."""

    centred_db: FloatArray
    kept: NDArray[np.bool_]
    level_db: FloatArray
    rms_db: FloatArray
    scatter_db: FloatArray
    """The part of `rms_db` that changes from one reading to the next."""
    counts: NDArray[np.int_]

    def pooled(self, values_db: FloatArray) -> float:
        return float(np.sqrt(values_db**2 @ self.counts / max(self.counts.sum(), 1)))

    @property
    def excess(self) -> float:
        """The residuals over their point-to-point scatter: 1 if the model leaves nothing smooth."""
        return self.pooled(self.rms_db) / (self.pooled(self.scatter_db) + _LEAST_SCATTER_DB)


def examine(problem: Problem, scores: FloatArray) -> Residuals:
    """An outlier is far from the model and from its neighbours: a run of misses is the model's fault."""
    fit = problem.robust(*problem.residuals(scores[None]))
    centred = fit.centred[0] / np.sqrt(problem.variance)
    kept = np.ones(len(centred), dtype=bool)
    for channel in problem.channels:
        own = centred[channel.columns]
        if len(own) >= _WINDOW:
            size, half = np.abs(own), _WINDOW // 2
            core = size[size <= OUTLIER_SIGMAS * MAD_TO_SD * median(size)]
            spare = max(
                len(core) - 1 - min(problem.model.size, _MOST_CONSTRAINED) / len(problem.channels), len(core) / 3
            )
            limit = max(OUTLIER_SIGMAS * np.sqrt((core @ core) / spare) * (1 + 2 / len(own)), _LEAST_OUTLIER_DB)
            good = size < limit
            for order in channel.orders:
                padded = np.concatenate([own[order[half:0:-1]], own[order], own[order[-2 : -2 - half : -1]]])
                local = np.sort(padded[np.arange(len(own))[:, None] + np.arange(_WINDOW)], axis=1)[:, half]
                good[order] |= np.abs(own[order] - local) < _IN_A_RUN * limit
            kept[channel.columns] = good
    # The nearest readings have few neighbours. If most frequencies miss there in the same way, that is a run too.
    nearest = np.array([problem.channels[index].columns.start for index in problem.amplitudes], dtype=int)
    for sign in (1, -1):
        alike = nearest[sign * centred[nearest] > 2 * fit.scale[0, problem.amplitudes]]
        if len(alike) > max(len(nearest) / 2, 1):
            kept[alike] = True
    rms, scatter = np.zeros((2, len(problem.channels)))
    for index, channel in enumerate(problem.channels):
        own, good = centred[channel.columns], kept[channel.columns]
        rms[index] = np.sqrt(np.mean(own[good] ** 2))
        scatter[index] = np.fmin.reduce([rms[index], *(point_scatter(own[at[good[at]]]) for at in channel.orders)])
    return Residuals(fit.centred[0], kept, fit.level[0], rms, scatter, (kept @ problem.membership).astype(int))


def rejection(problem: Problem, residuals: Residuals) -> str:
    """Why these residuals reject the model, or "" if they do not."""
    limit_db = problem.settings.max_noise_db
    for index, channel in enumerate(problem.channels):
        profile = problem.bins[channel.profile].profile
        rms, scatter, count = residuals.rms_db[index], residuals.scatter_db[index], len(channel.bins)
        where = f"at {profile.frequency_hz / 1e3:g} kHz the {_NOUNS[channel.kind]}"
        drift = np.sqrt(max(rms**2 - scatter**2, 0))
        if rms > limit_db:
            own, geometry = residuals.centred_db[channel.columns], channel.geometry
            walked = channel.is_amplitude and count > 2 and not geometry.flown
            climbing = walked and np.corrcoef(np.log(geometry.distance_m), own)[0, 1] > _PLAIN_TREND
            how = "fall more slowly than the ground allows, and " if climbing else ""
            return f"{where} {how}miss the best model by {rms:.1f} dB rms, above noise.max_db ({limit_db:g})"
        if drift > _DRIFT_SHARE * limit_db and drift > _DRIFT_OVER_SCATTER * scatter:
            return f"{where} drift {drift:.1f} dB rms from the best model, though they scatter by only {scatter:.1f} dB"
        if count - residuals.counts[index] > max(_MOST_OUTLIERS * count, _FEW_OUTLIERS):
            return f"{where} fit only if {count - residuals.counts[index]} of {count} are set aside"
        if (
            channel.is_amplitude
            and profile.sd_db is not None
            and count >= _ENOUGH_TO_JUDGE
            and np.isfinite(profile.sd_db).any()
        ):
            stated = float(np.nanmedian(profile.sd_db))
            if rms > max(_OVER_STATED_ERROR * stated, _LEAST_OUTLIER_DB):
                return f"{where} miss the best model by {rms:.1f} dB rms, against a stated error of {stated:.2g} dB"
        pulled = abs(residuals.level_db[index] - problem.level_mean[index]) * np.sqrt(problem.level_precision[index])
        offset = abs(np.median(residuals.centred_db[channel.columns]))
        if (
            problem.level_precision[index]
            and count >= _ENOUGH_TO_JUDGE
            and (pulled > _LEVEL_SIGMAS or offset > max(OUTLIER_SIGMAS * scatter, 1.0))
        ):
            return f"{where} disagree with the stated or shared level"
    return ""


def too_few(problem: Problem, residuals: Residuals) -> str:
    """Why the readings are too few to test a fit, or "" if they are enough."""
    spare = residuals.counts.sum() - (problem.level_precision == 0).sum() - min(problem.model.size, _MOST_CONSTRAINED)
    if all(channel.geometry.at_one_place for channel in problem.channels):
        return "the readings are all at one distance and height, and the ground shows only in how the field changes"
    if spare < _LEAST_FREEDOM:
        return f"{residuals.counts.sum()} readings are too few to fit the ground and to tell the noise as well"
    return ""
