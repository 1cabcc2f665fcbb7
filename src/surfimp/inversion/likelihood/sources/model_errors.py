"""Errors of the model, and not of the gear: uneven ice, the exact field's short-range term, and the relief's effect."""

import math

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, FittedPath
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.flat import flat_attenuation
from surfimp.physics.layers import parabolic_impedance, solve_pole
from surfimp.physics.volterra import Reference

# An uneven thickness is a sum of cosines along the path. This many hold 90 % of its variance, and this many nodes of
# the integral along the path resolve the shortest.
_UNEVEN_MODES = 14
_NODES = 36
# Correlation length of the thickness, as a share of the path.
_UNEVEN_LENGTH_SHARE = 1 / 6
# How far each mode's cosine turns over the path, and its amplitude under an exponential correlation.
_UNEVEN_PHASES_RAD = math.pi * np.arange(1, _UNEVEN_MODES + 1)
_UNEVEN_AMPLITUDES = np.sqrt(4 * _UNEVEN_LENGTH_SHARE / (1 + (_UNEVEN_PHASES_RAD * _UNEVEN_LENGTH_SHARE) ** 2))
# x/d at the nodes, which are even in θ, and last at the receiver.
_NODE_SHARES = np.r_[np.sin(math.pi / 2 * (np.arange(_NODES) + 0.5) / _NODES) ** 2, 1]


def _uneven_bases(path: FittedPath) -> list[ErrorBasis]:
    stated = path.problem.settings.unevenness
    modes = None if stated == 0 else _uneven_modes_db(path)
    if modes is None:
        return []
    if stated is not None:
        return [ErrorBasis(1.0, stated * modes)]
    return [
        ErrorBasis(judgement.UNEVEN_PROBABILITY / len(judgement.UNEVEN_SHARES), share * modes, common=False)
        for share in judgement.UNEVEN_SHARES
    ]


def _uneven_modes_db(path: FittedPath) -> FloatArray | None:
    """The modes in dB [mode, reading] of a main layer whose thickness varies by 100 %; None if the model has none.

    Each mode is a cosine along the path with zero mean, so the fitted thickness stays the path's mean.
    """
    model = path.problem.model
    if not isinstance(model, LayerModel) or not model.lines or model.ground.main_thickness is None:
        return None
    values = model.ground.values(path.scores)
    key = model.ground.main_thickness.key
    # The fitted layers, and the same with the main layer 0.1 % thicker.
    layers = model.ground.stack(values | {key: values[key] * np.array([[1.0], [1.001]])}, model.frequency_hz)
    deltas = parabolic_impedance(solve_pole(model.frequency_hz, layers))
    if not np.all(np.abs(deltas) < 2) or deltas.real.min() < 0:
        return None
    length_m = max(line.length_m for line in model.lines)
    log_changes = [
        _uneven_log_changes(line, delta, thicker_delta, length_m)
        for line, (delta, thicker_delta) in zip(model.lines, deltas.T, strict=True)
    ]
    return path.columns(log_changes)


def _uneven_log_changes(line: Line, delta: complex, thicker_delta: complex, length_m: float) -> ComplexArray:
    """What each mode adds to ln W, as [mode, bin]: eq. (W10) of docs/physics.md to first order."""
    # x = d sin²θ removes the singularities at both antennas, and makes d − x the same nodes reversed.
    x_m = np.outer(line.distance_m, _NODE_SHARES)
    outward = attenuation(line.frequency_hz, delta, x_m, earth_radius_m=line.earth_radius_m)
    onward = outward
    if line.geometry.flown:
        raised = flat_attenuation(line.frequency_hz, delta, x_m, 0.0, np.c_[line.geometry.height_m])
        onward = outward * raised / flat_attenuation(line.frequency_hz, delta, x_m)
    scale = Reference(line.frequency_hz, math.inf).coupling * (thicker_delta - delta) / 0.001 * math.pi / _NODES
    weight = outward[:, :-1] * onward[:, -2::-1] * (scale * np.sqrt(line.distance_m) / onward[:, -1])[:, None]
    cosines = np.cos((x_m[:, :-1, None] / length_m * _UNEVEN_PHASES_RAD).astype(np.float32))
    return (_UNEVEN_AMPLITUDES * (weight[:, None] @ cosines)[:, 0]).T


UNEVENNESS = ErrorSource(
    "unevenness",
    _uneven_bases,
    "an uneven thickness",
    "Measure the thickness at a few points, and state `noise.unevenness`.",
    named=False,
)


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
