"""Errors of the model, and not of the gear: uneven ground, the short-range term, and the relief's effect."""

import math
from collections.abc import Callable

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.varying import Variation, VaryingModel, unevenness_of
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, FittedPath
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import ComplexArray
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import parabolic_impedance, solve_pole
from surfimp.physics.volterra import Reference

# This many nodes of the integral along the path resolve the shortest mode of unevenness.
_NODES = 36
# x/d at the nodes, which are even in θ, and last at the receiver.
_NODE_SHARES = np.r_[np.sin(math.pi / 2 * (np.arange(_NODES) + 0.5) / _NODES) ** 2, 1]


def _uneven_bases(path: FittedPath, parameter_of: Callable[[Ground], Parameter | None]) -> list[ErrorBasis]:
    """One basis for each unevenness of this parameter. The modes have zero mean, so its value stays the path's mean."""
    model = path.problem.model
    if not isinstance(model, LayerModel | VaryingModel) or not model.lines:
        return []
    parameter = parameter_of(model.ground)
    probabilities = unevenness_of(model.ground, parameter, path.problem.settings) if parameter else {}
    if parameter is None or not probabilities:
        return []
    values = model.ground.values(path.scores)
    # The fitted layers, and the same with the parameter 0.1 % greater.
    values[parameter.key] = values[parameter.key] * np.array([[1.0], [1.001]])
    deltas = parabolic_impedance(solve_pole(model.frequency_hz, model.ground.stack(values, model.frequency_hz)))
    if not np.all(np.abs(deltas) < 2) or deltas.real.min() < 0:
        return []
    length_m = max(line.length_m for line in model.lines)
    unit_variation = next(iter(probabilities))._replace(uneven_sd=1.0)
    log_changes = [
        _uneven_log_changes(line, delta, greater_delta, unit_variation, length_m)
        for line, (delta, greater_delta) in zip(model.lines, deltas.T, strict=True)
    ]
    modes_db = path.columns(log_changes)
    return [
        ErrorBasis(probability, variation.uneven_sd * modes_db, common=probability == 1, key=variation)
        for variation, probability in probabilities.items()
    ]


def _uneven_log_changes(
    line: Line, delta: complex, greater_delta: complex, variation: Variation, length_m: float
) -> ComplexArray:
    """What each mode adds to ln W, as [mode, bin]: eq. (W10) of docs/physics.md to first order."""
    # x = d sin²θ removes the singularities at both antennas, and makes d − x the same nodes reversed.
    x_m = np.outer(line.distance_m, _NODE_SHARES)
    outward = attenuation(line.frequency_hz, delta, x_m, earth_radius_m=line.earth_radius_m)
    onward = outward
    if line.geometry.flown:
        raised = flat_attenuation(line.frequency_hz, delta, x_m, 0.0, np.c_[line.geometry.height_m])
        onward = outward * raised / flat_attenuation(line.frequency_hz, delta, x_m)
    scale = Reference(line.frequency_hz, math.inf).coupling * (greater_delta - delta) / 0.001 * math.pi / _NODES
    weight = outward[:, :-1] * onward[:, -2::-1] * (scale * np.sqrt(line.distance_m) / onward[:, -1])[:, None]
    return (weight[:, None] @ variation.modes(x_m[:, :-1] / length_m))[:, 0].T


UNEVENNESS = ErrorSource(
    "unevenness",
    lambda path: _uneven_bases(path, lambda ground: ground.main_thickness),
    "an uneven thickness",
    "Measure the thickness at a few points, and state `noise.unevenness`.",
    named=False,
)
UNEVEN_SOIL = ErrorSource(
    "uneven_soil",
    lambda path: _uneven_bases(path, lambda ground: ground.soil_conductivity),
    "soil that changes along the path",
    "Take more readings far from the mast, or add a frequency.",
    named=False,
)
UNEVEN_CAUSES = (UNEVENNESS.cause, UNEVEN_SOIL.cause)


def _short_range_bases(path: FittedPath) -> list[ErrorBasis]:
    """An ideal dipole on plane layers gives the short-range term. A real mast may not, so the term may be absent."""
    if not path.problem.model.short_range_terms:
        return []
    term_db = path.columns(list(path.problem.model.short_range_terms))
    if np.std(term_db) > judgement.SHORT_RANGE_AT_MOST_DB:
        return []
    return [ErrorBasis(judgement.SHORT_RANGE_ABSENT, judgement.SHORT_RANGE_SD * term_db[None], -term_db)]


SHORT_RANGE = ErrorSource(
    "short_range",
    _short_range_bases,
    "the field near a real mast",
    "Start the readings farther from the mast: ten wavelengths, if the path is long enough.",
    named=False,
)


def _relief_bases(path: FittedPath) -> list[ErrorBasis]:
    """The model takes hills as ridges across the path, which real hills are not, so their effect may be off."""
    model = path.problem.model
    if not any(line.profile.reliefs for line in model.lines):
        return []
    deltas = model.mast_deltas(path.scores)
    if deltas is None:
        return []
    log_ratios = []
    for line, delta in zip(model.lines, deltas, strict=True):
        ratio = np.ones(len(line.distance_m)) * line.relief_ratio(delta[None])
        log_ratios.append(np.log(np.abs(ratio.ravel())) + 0j)
    effect_db = path.columns(log_ratios)
    return [ErrorBasis(judgement.RELIEF_OFF, judgement.RELIEF_SD * path.separately(effect_db[None]), common=False)]


RELIEF = ErrorSource(
    "relief",
    _relief_bases,
    "the relief's effect",
    "Choose a path that crosses the ridges squarely, or a lower frequency.",
    named=False,
)
