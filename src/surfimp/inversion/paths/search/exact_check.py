"""Whether the asymptotics hold for a fitted path, and what is done where they do not."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from surfimp.earth.paths import PathData
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.forward.layers import ExactModel, LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine
from surfimp.inversion.paths.routine import UNEXPLAINED
from surfimp.inversion.paths.search.best import BestLayers, Variant
from surfimp.inversion.solvers.search import descend, search, walk_valley
from surfimp.physics.constants import DB_PER_NEPER, FloatArray, wavenumber_rad_m
from surfimp.physics.limits import FLAT_WITHIN_M

# The model is corrected to the exact field once the gap passes this share of the noise.
CORRECT_ABOVE = 0.1
# The exact field itself is fitted once the ripple of that gap passes this share.
EXACT_ABOVE = 0.25
# Ripple below a quarter of this is under the models' own error, however clean the readings.
_LEAST_NOISE_DB = 0.2
# The share of the readings whose noise counts.
_BEST_READINGS = 0.2
# A correction is made anew at most this often, until the fit moves by less than the noise or this.
_MOST_CORRECTIONS, _SETTLED_DB = 4, 0.05
# About a wavelength and a half.
_NEAR_FIELD_RAD = 10.0
# A little short of a quarter wave, where a second pole starts to matter.
SEVERAL_MODES_RAD = 1.4
# A fit that stops short of that and leaves something unexplained may be held back by the asymptotics.
_NEARLY_SEVERAL_RAD = 1.0
# Rungs of the ladder of thicker ice: several to a beat. The other scores keep near the middle of their priors.
_RUNGS, _RUNG_SPREAD = 200, 0.7
# Loss over phase within a layer. With more, a second mode dies within a few wavelengths.
_CLEAR_LOSS = 0.05


def match_exact_field(
    path: PathData, best: BestLayers, problem: Problem, provisional: bool = False
) -> tuple[BestLayers, Problem]:
    """Leave the asymptotics alone, correct them by their gap to the exact field, or fit that field itself.

    A correction belongs to one ground. If it ripples with that ground's beats, it would favour the minimum at which it
    was made, so the exact field chooses among the minima. It stays on if it leaves several, or if the layers guide
    several modes. A `provisional` ground is only corrected for a ripple, and marked so.
    """
    plain = problem.model
    assert isinstance(plain, LayerModel)
    if not plain.lines or plain.ground.broken:
        return best, problem
    residuals = examine(problem, best.minima[0])
    scatter_db = residuals.pooled(residuals.scatter_db)
    # The best readings are the ones that a gap would mislead.
    noise_db = scatter_db * float(np.sqrt(np.quantile(problem.variance, _BEST_READINGS)))
    corrections, errors_db = plain.exact_corrections(best.minima[0])
    gaps_db = [DB_PER_NEPER * correction.log_ratio.real for correction in corrections]
    ripple_db = max(_ripple_db(line, gap) for line, gap in zip(plain.lines, gaps_db, strict=True))
    unexplained = problem.error_covariance is not None or residuals.excess > UNEXPLAINED
    thick = layer_depths_rad(path, best).max() > (_NEARLY_SEVERAL_RAD if unexplained else SEVERAL_MODES_RAD)
    near = all(line.length_m < FLAT_WITHIN_M for line in plain.lines)
    rippled = ripple_db > EXACT_ABOVE * max(noise_db, _LEAST_NOISE_DB)
    best = replace(best, rippled=rippled)
    if near and plain.size and (thick or (rippled and not provisional)):
        exact = problem.with_model(ExactModel(best.ground, plain.lines))
        # What looked like faults may be the asymptotics' own error.
        exact = exact.for_other_ground if thick else exact
        minima = best.minima
        if thick:
            minima = np.vstack([minima, search(exact, _thicker(minima[0], plain.main_index), starts=8)[0]])
        minima = walk_valley(exact, descend(exact, minima)[0], plain.beats_rad)
        corrections, errors_db = plain.exact_corrections(minima[0])
        best = replace(best, minima=minima, corrections=tuple(corrections), asymptotic_errors_db=tuple(errors_db))
        best = replace(best, error_covariance=exact.error_covariance)
        if layer_depths_rad(path, best).max() > _NEARLY_SEVERAL_RAD or len(minima) > 1:
            return replace(best, exact=True), exact
        return best, exact.with_model(LayerModel(plain.ground, plain.lines, corrections))
    best = replace(best, asymptotic_errors_db=tuple(errors_db))
    if max(np.abs(gap).max() for gap in gaps_db) < CORRECT_ABOVE * noise_db:
        return best, problem
    for _ in range(_MOST_CORRECTIONS):
        anchor, problem = (best.minima[0], problem.with_model(LayerModel(plain.ground, plain.lines, corrections)))
        best = replace(best, corrections=tuple(corrections), minima=descend(problem, best.minima)[0])
        before, after = problem.residuals(np.array([anchor, best.minima[0]]))[0]
        if np.std(before - after) < max(noise_db, _SETTLED_DB):
            break
        corrections = plain.exact_corrections(best.minima[0])[0]
    return best, problem


def layer_depths_rad(path: PathData, best: Variant) -> FloatArray:
    """Σ k0 h √(ε − 1) at each profile's frequency, over the layers that are clear enough to guide a wave."""
    frequency_hz = np.array([profile.frequency_hz for profile in path.profiles])
    total = 0 * frequency_hz
    for layer in best.ground.layers(best.minima[0], frequency_hz)[:-1]:
        index = np.sqrt(layer.complex_permittivity(frequency_hz) - 1)
        clear = index.imag < _CLEAR_LOSS * index.real
        total += np.where(clear, wavenumber_rad_m(frequency_hz) * layer.thickness_m * index.real, 0)
    return total


def _thicker(scores: FloatArray, main_index: int) -> FloatArray:
    """Fine steps of the main parameter, from below a fit to the top of its range."""
    ladder = _RUNG_SPREAD * prior_scores(_RUNGS, len(scores))
    ladder[:, main_index] = ndtri(np.linspace(max(ndtr(scores[main_index]) - 0.1, 0.001), 0.999, len(ladder)))
    return ladder


def _ripple_db(line: Line, gap_db: FloatArray) -> float:
    """The steady part of a gap is much the same for every ground. What is left follows this ground's beats."""
    phase_rad = wavenumber_rad_m(line.frequency_hz) * line.distance_m
    # Within a wavelength or two the gap is steep, but there are no beats yet.
    far = phase_rad > _NEAR_FIELD_RAD
    x, gap_db = np.log(phase_rad[far]), gap_db[far]
    angle = (line.geometry.height_m / line.distance_m)[far] * line.geometry.flown
    if len(np.unique(x + 1j * angle)) < 5:
        return 0.0
    x -= x.mean()
    steady = np.c_[np.vander(x, 3), angle, angle**2]
    return float(np.std(gap_db - steady @ np.linalg.lstsq(steady, gap_db)[0]))
