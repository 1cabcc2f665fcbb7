"""Whether the asymptotic field holds for a fitted path, and what is done where it does not.

The *gap* is the exact field less the asymptotic one, in dB. Its *ripple* is the part that follows the beats.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from surfimp.earth.paths import PathData
from surfimp.earth.scores import prior_scores
from surfimp.inversion.forward.layers import ExactModel, LayerModel
from surfimp.inversion.forward.lines import Correction, Line
from surfimp.inversion.likelihood.knowledge import conflict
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
# The noise that a ripple is compared with is at least this. A smaller ripple is under the models' own error.
_LEAST_NOISE_DB = 0.2
# The noise is taken at this quantile of the readings' variances, since a gap would mislead the best readings most.
_NOISE_QUANTILE = 0.2
# A correction is made anew at most this often, until the fit moves by less than the noise or this.
_MOST_CORRECTIONS, _SETTLED_DB = 4, 0.05
# About a wavelength and a half.
_NEAR_FIELD_RAD = 10.0
# Layers this deep in phase, a little short of a quarter wave, guide a second mode that starts to matter.
SEVERAL_MODES_RAD = 1.4
# A fit that is this deep, and leaves something unexplained, may be held back from thicker ice by the asymptotics.
_NEARLY_SEVERAL_RAD = 1.0
# Thicker ice is tried in this many steps, several to a beat. The other scores have this standard deviation.
_THICKER_STEPS, _OTHER_SCORES_SD = 200, 0.7
# A layer guides a wave if its loss over its phase is under this. With more, a second mode dies in a few wavelengths.
_MOST_GUIDING_LOSS = 0.05


def match_exact_field(
    path: PathData, best: BestLayers, problem: Problem, provisional: bool = False
) -> tuple[BestLayers, Problem]:
    """Choose the forward model, and refit the minima under it: "The model" in docs/inference.md.

    The asymptotic field is left alone if its gap to the exact field is far below the noise. Otherwise the gap at the
    best fit is added to it as a fixed correction. A correction that ripples would favour the minimum at which it was
    made, so in that case the exact field itself is fitted. So it is if the layers guide several modes.

    A ground is `provisional` if it may yet gain optional parts. A ripple is then corrected, and noted in `rippled`.
    """
    asymptotic = problem.model
    assert isinstance(asymptotic, LayerModel)
    if not asymptotic.lines or asymptotic.ground.broken:
        return best, problem
    residuals = examine(problem, best.minima[0])
    scatter_db = residuals.pooled(residuals.scatter_db)
    noise_db = scatter_db * float(np.sqrt(np.quantile(problem.variance, _NOISE_QUANTILE)))
    corrections, errors_db = asymptotic.exact_corrections(best.minima[0])
    gaps_db = [DB_PER_NEPER * correction.log_ratio.real for correction in corrections]
    ripple_db = max(_ripple_db(line, gap_db) for line, gap_db in zip(asymptotic.lines, gaps_db, strict=True))
    best = replace(best, rippled=ripple_db > EXACT_ABOVE * max(noise_db, _LEAST_NOISE_DB))

    # A value that is far from its prior may make up for the asymptotics' error, just as a fault may.
    strains_a_prior = bool(conflict(best.ground, {}, best.minima[0]))
    unexplained = problem.allowed_faults is not None or residuals.excess > UNEXPLAINED or strains_a_prior
    is_thick = layer_depths_rad(path, best).max() > (_NEARLY_SEVERAL_RAD if unexplained else SEVERAL_MODES_RAD)
    earth_is_flat = all(line.length_m < FLAT_WITHIN_M for line in asymptotic.lines)
    if earth_is_flat and asymptotic.size and (is_thick or (best.rippled and not provisional)):
        return _fit_exact_field(path, best, problem, asymptotic, is_thick)
    best = replace(best, asymptotic_errors_db=tuple(errors_db))
    if max(np.abs(gap_db).max() for gap_db in gaps_db) < CORRECT_ABOVE * noise_db:
        return best, problem
    return _fit_corrected_field(best, problem, asymptotic, corrections, noise_db)


def _fit_exact_field(
    path: PathData, best: BestLayers, problem: Problem, asymptotic: LayerModel, is_thick: bool
) -> tuple[BestLayers, Problem]:
    """Refit under the exact field. If that leaves one minimum, of thin layers, a correction made there replaces it."""
    exact_problem = problem.with_model(ExactModel(best.ground, asymptotic.lines))
    minima = best.minima
    if is_thick:
        # What looked like faults may be the asymptotics' own error.
        exact_problem = exact_problem.for_other_ground
        thicker_minima = search(exact_problem, _thicker_grounds(minima[0], asymptotic.main_index), starts=8)[0]
        minima = np.vstack([minima, thicker_minima])
    minima = descend(exact_problem, minima)[0]
    minima = walk_valley(exact_problem, minima, asymptotic.beats_rad)
    corrections, errors_db = asymptotic.exact_corrections(minima[0])
    best = replace(
        best,
        minima=minima,
        corrections=tuple(corrections),
        asymptotic_errors_db=tuple(errors_db),
        allowed_faults=exact_problem.allowed_faults,
    )
    if layer_depths_rad(path, best).max() > _NEARLY_SEVERAL_RAD or len(minima) > 1:
        return replace(best, exact=True), exact_problem
    return best, exact_problem.with_model(LayerModel(asymptotic.ground, asymptotic.lines, corrections))


def _fit_corrected_field(
    best: BestLayers, problem: Problem, asymptotic: LayerModel, corrections: list[Correction], noise_db: float
) -> tuple[BestLayers, Problem]:
    """Refit under the corrections, and make them anew at the new best fit, until that stops moving."""
    for _ in range(_MOST_CORRECTIONS):
        corrected_at = best.minima[0]
        problem = problem.with_model(LayerModel(asymptotic.ground, asymptotic.lines, corrections))
        best = replace(best, corrections=tuple(corrections), minima=descend(problem, best.minima)[0])
        before_db, after_db = problem.residuals(np.array([corrected_at, best.minima[0]]))[0]
        if np.std(before_db - after_db) < max(noise_db, _SETTLED_DB):
            break
        corrections = asymptotic.exact_corrections(best.minima[0])[0]
    return best, problem


def layer_depths_rad(path: PathData, best: Variant) -> FloatArray:
    """The best fit's depth in phase [profile]: Σ k0 h √(ε − 1), over the layers whose loss is low enough to guide."""
    frequency_hz = np.array([profile.frequency_hz for profile in path.profiles])
    depths_rad = np.zeros_like(frequency_hz)
    for layer in best.ground.layers(best.minima[0], frequency_hz)[:-1]:
        vertical_index = np.sqrt(layer.complex_permittivity(frequency_hz) - 1)
        guides = vertical_index.imag < _MOST_GUIDING_LOSS * vertical_index.real
        depths_rad += np.where(guides, wavenumber_rad_m(frequency_hz) * layer.thickness_m * vertical_index.real, 0)
    return depths_rad


def _thicker_grounds(scores: FloatArray, main_index: int) -> FloatArray:
    """Candidates [candidate, parameter] whose main parameter steps from just below that of `scores` to its top."""
    candidates = _OTHER_SCORES_SD * prior_scores(_THICKER_STEPS, len(scores))
    lowest_quantile = max(ndtr(scores[main_index]) - 0.1, 0.001)
    candidates[:, main_index] = ndtri(np.linspace(lowest_quantile, 0.999, len(candidates)))
    return candidates


def _ripple_db(line: Line, gap_db: FloatArray) -> float:
    """The rms of a gap [bin] about its smooth trend. The trend is much the same for every ground, and the rest is not.

    The trend is a parabola in ln distance, plus, for a flight, one in the angle of elevation.
    """
    range_rad = wavenumber_rad_m(line.frequency_hz) * line.distance_m
    # Within a wavelength or two the gap is steep, but there are no beats yet.
    is_far = range_rad > _NEAR_FIELD_RAD
    log_range = np.log(range_rad[is_far])
    far_gap_db = gap_db[is_far]
    elevation_rad = np.zeros(len(log_range))
    if line.geometry.flown:
        elevation_rad = (line.geometry.height_m / line.distance_m)[is_far]
    distinct_places = np.unique(log_range + 1j * elevation_rad)
    if len(distinct_places) < 5:
        return 0.0
    log_range -= log_range.mean()
    trend_terms = np.c_[np.vander(log_range, 3), elevation_rad, elevation_rad**2]
    return float(np.std(far_gap_db - trend_terms @ np.linalg.lstsq(trend_terms, far_gap_db)[0]))
