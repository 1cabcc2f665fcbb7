"""Map values and standard deviations of every quantity, from the fitted scores."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from surfimp.earth.ground import Ground
from surfimp.earth.samples import WIDTH_95
from surfimp.earth.sobol import even_points
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.paths.verdict.estimates import (
    PRIOR_SHARE,
    REDUCED,
    USEFUL_MODULUS_RATIO,
    USEFUL_PHASE_DEG,
    USEFUL_RATIO,
)
from surfimp.mapping.lower_limit import ThinStretch, lower_limit
from surfimp.mapping.tomography.fields import MapFit, Part
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.surface_wave import surface_wave

WAVE_QUANTITIES = ("eps_eff", "sigma_eff_s_m", "phase_velocity_over_c", "height_in_air_m", "depth_in_ground_m")
# Pairs of samples for a cell's error, which is nearly linear; and cells at a time, for memory's sake.
_PAIRS, _CHUNK = 16, 4000
# Ice that is surely under this share of the usual thickness is known well enough, whatever its own relative error.
_THIN = 0.3
LOWER_LIMIT, HIDDEN_LEAD = "thickness_m_lo", "hidden_lead_m"

Key = tuple[str, str, float | None]
"""Layer or "", quantity, and frequency or None."""


def map_quantities(
    fit: MapFit, places_m: FloatArray, frequencies_hz: Sequence[float], stretches: Sequence[ThinStretch] = ()
) -> dict[Key, FloatArray]:
    """[value, standard deviation] at each place. NaN where the survey does not resolve that quantity."""
    ground = fit.fields.ground
    results: dict[Key, FloatArray] = {}
    main = ground.main_thickness if ground.main_thickness and ground.main_thickness.local else None
    near, away_m = fit.near_data(places_m)
    mean, covariance, informed = (
        np.concatenate(part)
        for part in zip(
            *map(fit.fields.smooth_at, np.array_split(places_m[near], 1 + near.sum() // _CHUNK)), strict=True
        )
    )
    parts = fit.fields.parts(places_m[near], mean, covariance)
    likeliest = np.argmax([own.chance for own in parts], axis=0)
    for index, own in enumerate(parts[1:], start=1):
        chosen = likeliest == index
        covariance[chosen, ground.main_index, :] = covariance[chosen, :, ground.main_index] = 0
        mean[chosen, ground.main_index], covariance[chosen, ground.main_index, ground.main_index] = (
            own.mean[chosen],
            own.sd[chosen] ** 2,
        )
    informed |= likeliest > 0
    shown = np.flatnonzero(near)[informed]
    inside = likeliest[informed] > 0
    mean, covariance, parts = mean[informed], covariance[informed], [Part(*(a[informed] for a in own)) for own in parts]
    # Near an edge, the error is mostly that of which side the place is on.
    sides = [
        (own.chance, mean + np.outer(own.mean - mean[:, ground.main_index], np.eye(mean.shape[1])[ground.main_index]))
        for own in parts
    ]
    usual_m = float(np.quantile(main.from_score(mean[:, ground.main_index]), 0.75)) if main and len(shown) else 0.0
    for some in np.array_split(np.arange(len(shown)), 1 + len(shown) // _CHUNK):
        others = [(chance[some], scores[some]) for chance, scores in sides[: len(sides) * (len(sides) > 1)]]
        for key, part in _chunk(
            ground, mean[some], covariance[some], others, frequencies_hz, usual_m, inside[some]
        ).items():
            results.setdefault(key, np.full((2, len(places_m)), np.nan, dtype=np.float32))[:, shown[some]] = part
    if main is None:
        return results
    thickness = results[main.layer, main.name, None][:, shown]
    hidden_m = (
        fit.hiding.width_m(places_m[shown], np.fmax(thickness[0], usual_m / 2)) if fit.hiding else 2 * away_m[shown]
    )
    # A limit holds even where the thickness itself is too uncertain to be given.
    spread_m = np.ptp(main.from_score(parts[0].mean + np.outer([-1, 1], parts[0].sd)), axis=0) / 2
    limits = {
        LOWER_LIMIT: [
            lower_limit(fit, places_m[shown], parts, hidden_m, stretches),
            np.where(thickness[1] >= 0, thickness[1], spread_m),
        ],
        HIDDEN_LEAD: [hidden_m, 0 * hidden_m],
    }
    first, last = ({(main.layer, name, None): np.full((2, len(places_m)), np.nan, dtype=np.float32)} for name in limits)
    for bands, limit in zip((*first.values(), *last.values()), limits.values(), strict=True):
        bands[:, shown] = limit
    return first | results | last


def wave_quantities(frequency_hz: float, delta: ComplexArray) -> dict[str, FloatArray]:
    """All that is mapped of δ."""
    wave = surface_wave(frequency_hz, delta)
    own = {"delta_abs": np.abs(delta), "delta_phase_deg": np.degrees(np.angle(delta))}
    return (
        own
        | {"strongly_inductive": wave.strongly_inductive * 1.0}
        | {name: getattr(wave, name) for name in WAVE_QUANTITIES}
    )


def _chunk(
    ground: Ground,
    mean: FloatArray,
    covariance: FloatArray,
    sides: list[tuple[FloatArray, FloatArray]],
    frequencies_hz: Sequence[float],
    usual_m: float,
    in_feature: np.ndarray,
) -> dict[Key, FloatArray]:
    """`sides` are the chance and the scores of each thing that a place may be, if there are several."""
    size = mean.shape[1]
    # Paired samples with exactly unit covariance; the first is the centre itself.
    steps = np.linalg.qr(ndtri(even_points(max(_PAIRS, 2 * size), size)))[0]
    steps = np.vstack([np.zeros(size), steps, -steps]) * math.sqrt(len(steps))
    scores = mean + np.einsum("pij,sj->spi", np.linalg.cholesky(covariance + 1e-12 * np.eye(size)), steps)
    scores, samples = np.concatenate([scores, *(own[None] for _, own in sides)]), slice(1, len(steps))

    def summary(values: FloatArray, resolved: np.ndarray) -> FloatArray:
        apart = sum(
            chance * np.nan_to_num(own - values[0]) ** 2
            for (chance, _), own in zip(sides, values[len(steps) :], strict=True)
        )
        result = np.where(resolved, [values[0], np.sqrt(values[samples].var(axis=0) + apart)], np.nan)
        return np.where(np.isfinite(result).all(axis=0), result, np.nan)

    def is_useful(values: FloatArray, ratio: float, usual: float) -> np.ndarray:
        """Thin ice may be known only as thin, so its error is judged against what is usual on the map."""
        return values[samples].std(axis=0) < math.log(ratio) / WIDTH_95 * np.maximum(values[0], usual)

    results: dict[Key, FloatArray] = {}
    values = ground.values(scores)
    thin = values[ground.free[ground.main_index].key][samples].max(axis=0, initial=0) < _THIN * usual_m
    thin |= in_feature
    # The main thickness comes first, in the files and in the report.
    for index, parameter in sorted(enumerate(ground.free), key=lambda own: own[0] != ground.main_index):
        if not parameter.local:
            continue
        # Past this spread of its score, a parameter is still what the campaign stated.
        told = (covariance[:, index, index] < PRIOR_SHARE**2) | (thin & (index == ground.main_index))
        own, usual = values[parameter.key], usual_m * (index == ground.main_index)
        told &= is_useful(own, USEFUL_RATIO[parameter.name], usual) | (in_feature & (index == ground.main_index))
        results[parameter.layer, parameter.name, None] = summary(own, told)
        permittivity = ground.thin_permittivity(parameter.layer)
        if parameter.name == "thickness_m" and permittivity:
            results[parameter.layer, REDUCED, None] = summary(own * (1 - 1 / values[permittivity.key]), told)
    for frequency_hz in frequencies_hz:
        delta = pole_impedances(ground, scores.reshape(-1, size), np.array([frequency_hz])).reshape(scores.shape[:2])
        quantities = wave_quantities(frequency_hz, delta)
        resolved = is_useful(np.abs(delta), USEFUL_MODULUS_RATIO, np.median(np.abs(delta[0])) if len(mean) else 0)
        resolved &= thin | (quantities["delta_phase_deg"][samples].std(axis=0) < USEFUL_PHASE_DEG / WIDTH_95)
        results |= {("", name, frequency_hz): summary(own, resolved) for name, own in quantities.items()}
    return results
