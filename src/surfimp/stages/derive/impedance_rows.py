"""From samples of δ to the rows of the impedance and derived tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from surfimp.earth import judgement
from surfimp.earth.paths import Sounding
from surfimp.earth.quantities import DERIVED, IMPEDANCE
from surfimp.earth.samples import RIGHT_ANGLE, Samples
from surfimp.earth.sobol import even_points
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.surface_wave import surface_wave

_ENDLESS = 1e200

Row = dict[str, Any]


def delta_status(deltas: ComplexArray, samples: Samples, doubt: str = "") -> tuple[str, str]:
    """Whether the samples resolve δ, and the reason."""
    low, high = samples.interval(np.abs(deltas))
    first, last = samples.interval(np.degrees(np.angle(deltas)))
    if doubt:
        return "unresolved", doubt
    if samples.minor is not None and (samples.are_apart(np.abs(deltas)) or samples.are_apart(np.angle(deltas))):
        second = f"a second solution fits the data too, with {samples.weights[samples.minor].sum():.0%} of the odds"
        if high < math.sqrt(judgement.USEFUL_MODULUS_RATIO) * low and last - first < judgement.USEFUL_PHASE_DEG / 2:
            return "resolved", f"{second}; it is close, and the interval covers both"
        return "unresolved", second
    if high > judgement.USEFUL_MODULUS_RATIO * low:
        return "unresolved", f"the data allow |δ| to vary by more than a factor of {judgement.USEFUL_MODULUS_RATIO:g}"
    if last - first > judgement.USEFUL_PHASE_DEG:
        return "unresolved", f"the data allow the phase of δ to vary by more than {judgement.USEFUL_PHASE_DEG:g}°"
    if high > 0.95:
        return "unresolved", "|δ| reaches 1, where ground is no longer described by an impedance"
    return "resolved", "the data bound δ in modulus and phase"


def delta_quantities(frequency_hz: Any, deltas: ComplexArray) -> dict[str, FloatArray]:
    """By their columns' names."""
    wave = dict(vars(surface_wave(frequency_hz, deltas)))
    wavenumber = wave.pop("wavenumber_eff_rad_m")
    parts = (deltas.real, deltas.imag, np.abs(deltas), np.degrees(np.angle(deltas)))
    wave |= {"wavenumber_eff_re_rad_m": wavenumber.real, "wavenumber_eff_im_rad_m": wavenumber.imag}
    return dict(zip(IMPEDANCE, parts, strict=True)) | wave


def delta_rows(
    frequency_hz: float,
    deltas: ComplexArray,
    samples: Samples,
    status: str,
    group_velocities: FloatArray | None = None,
    centre: complex | None = None,
) -> tuple[Row, Row]:
    """The numbers of one row of each table. Values come from one δ, so that they agree with each other."""
    if centre is None:
        centre = complex(samples.centre(deltas.real), samples.centre(deltas.imag))
    hidden = status == "unresolved"
    wave = delta_quantities(frequency_hz, np.r_[deltas, centre])
    if group_velocities is not None:
        wave["group_velocity_over_c"] = np.r_[group_velocities, samples.centre(group_velocities)]

    def columns(quantities: dict[str, FloatArray]) -> Row:
        row = {}
        for name, values in quantities.items():
            # Ground that binds no wave has no 1/e height: it sorts above every height.
            low, high = samples.interval(np.fmin(values[:-1], _ENDLESS))
            low, high = np.fmin(low, values[-1]), np.fmax(high, values[-1])
            row[name] = math.nan if hidden else float(values[-1])
            row[f"{name}_lo"] = float(low) if low < 1e50 else math.nan
            row[f"{name}_hi"] = float(high) if high < 1e50 else math.inf if low < 1e50 else math.nan
        return row

    probability = float(samples.weights @ wave["strongly_inductive"][:-1])
    certain = status != "misfit" and (
        not hidden
        or (
            min(probability, 1 - probability) < 0.025
            and len(set(wave["strongly_inductive"][:-1][samples.plausible])) == 1
        )
    )
    impedance = columns({name: wave[name] for name in IMPEDANCE}) | {
        "strongly_inductive": bool(wave["strongly_inductive"][-1]) if certain else None,
        "strongly_inductive_probability": probability,
        "second_delta_re": samples.second(deltas.real),
        "second_delta_im": samples.second(deltas.imag),
    }
    return impedance, columns({name: wave[name] for name in DERIVED if name in wave})


def sounding_samples(soundings: Sequence[Sounding]) -> tuple[complex, ComplexArray, Samples]:
    """The mean of soundings at one frequency, and samples of its error, widened if they disagree."""
    logs = np.log([sounding.delta for sounding in soundings])
    errors = np.array([(sounding.relative_sd, math.radians(sounding.phase_sd_deg)) for sounding in soundings])
    parts, weights = np.c_[logs.real, logs.imag], errors**-2
    mean = (parts * weights).sum(axis=0) / weights.sum(axis=0)
    excess = np.maximum(((parts - mean) ** 2 * weights).sum(axis=0) / max(len(soundings) - 1, 1), 1)
    steps = ndtri(np.clip(even_points(2000, 2), 1e-6, 1 - 1e-6))
    drawn = mean + steps * np.sqrt(excess / weights.sum(axis=0))
    deltas = np.exp(drawn[:, 0] + 1j * np.clip(drawn[:, 1], -RIGHT_ANGLE, RIGHT_ANGLE))
    centre = soundings[0].delta if len(soundings) == 1 else complex(np.exp(mean[0] + 1j * mean[1]))
    return (
        centre,
        deltas,
        Samples(np.full(len(deltas), 1 / len(deltas)), (steps**2).sum(axis=1) < 3.84, tails=(0.025, 0.975)),
    )
