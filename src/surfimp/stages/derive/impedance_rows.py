"""From samples of δ to the rows of the impedance and derived tables."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from surfimp.earth import judgement
from surfimp.earth.paths import Sounding
from surfimp.earth.quantities import DERIVED, IMPEDANCE
from surfimp.earth.samples import Samples
from surfimp.earth.scores import even_points
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import passive_polar
from surfimp.physics.surface_wave import surface_wave

# Ground that binds no wave has no 1/e height. A huge number stands in for that NaN, so that it sorts above all others.
_ENDLESS = 1e200
# An interval's end beyond this has been drawn towards `_ENDLESS`.
_LARGEST_REAL = 1e50

Row = dict[str, Any]


def delta_status(deltas: ComplexArray, samples: Samples, doubt: str = "") -> tuple[str, str]:
    """Whether the samples resolve δ, and the reason."""
    low, high = samples.interval(np.abs(deltas))
    low_deg, high_deg = samples.interval(np.degrees(np.angle(deltas)))
    if doubt:
        return "unresolved", doubt
    if samples.minor is not None and (samples.are_apart(np.abs(deltas)) or samples.are_apart(np.angle(deltas))):
        two_solutions = (
            f"a second solution fits the data too, with {samples.weights[samples.minor].sum():.0%} of the odds"
        )
        if (
            high < math.sqrt(judgement.USEFUL_MODULUS_RATIO) * low
            and high_deg - low_deg < judgement.USEFUL_PHASE_DEG / 2
        ):
            return "resolved", f"{two_solutions}; it is close, and the interval covers both"
        return "unresolved", two_solutions
    if high > judgement.USEFUL_MODULUS_RATIO * low:
        return "unresolved", f"the data allow |δ| to vary by more than a factor of {judgement.USEFUL_MODULUS_RATIO:g}"
    if high_deg - low_deg > judgement.USEFUL_PHASE_DEG:
        return "unresolved", f"the data allow the phase of δ to vary by more than {judgement.USEFUL_PHASE_DEG:g}°"
    if high > 0.95:
        return "unresolved", "|δ| reaches 1, where ground is no longer described by an impedance"
    return "resolved", "the data bound δ in modulus and phase"


def delta_quantities(frequency_hz: Any, deltas: ComplexArray) -> dict[str, FloatArray]:
    """δ and all that derives from it, by the names of their columns."""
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
    """The numbers for one row of the impedance table, and for one of the derived table.

    Intervals come from the samples. All values come from one δ, the `centre`, so that they agree with each other.
    """
    if centre is None:
        centre = complex(samples.centre(deltas.real), samples.centre(deltas.imag))
    unresolved = status == "unresolved"
    # Each quantity holds its samples, and then its value at the centre.
    quantities = delta_quantities(frequency_hz, np.r_[deltas, centre])
    if group_velocities is not None:
        quantities["group_velocity_over_c"] = np.r_[group_velocities, samples.centre(group_velocities)]

    def columns(names: Sequence[str]) -> Row:
        row = {}
        for name in names:
            sampled, central = quantities[name][:-1], quantities[name][-1]
            row[name] = math.nan if unresolved else float(central)
            row[f"{name}_lo"], row[f"{name}_hi"] = _interval_about(central, sampled, samples)
        return row

    inductive_samples, inductive_centre = quantities["strongly_inductive"][:-1], quantities["strongly_inductive"][-1]
    probability = float(samples.weights @ inductive_samples)
    if unresolved:
        certain = min(probability, 1 - probability) < 0.025 and len(set(inductive_samples[samples.plausible])) == 1
    else:
        certain = status != "misfit"
    impedance = columns(list(IMPEDANCE)) | {
        "strongly_inductive": bool(inductive_centre) if certain else None,
        "strongly_inductive_probability": probability,
        "second_delta_re": samples.second(deltas.real),
        "second_delta_im": samples.second(deltas.imag),
        "median_delta_re": centre.real,
        "median_delta_im": centre.imag,
    }
    return impedance, columns([name for name in DERIVED if name in quantities])


def _interval_about(central: float, sampled: FloatArray, samples: Samples) -> tuple[float, float]:
    """The samples' interval, widened to hold the central value. It is open above if some of them have no value."""
    low, high = samples.interval(np.fmin(sampled, _ENDLESS))
    low, high = np.fmin(low, central), np.fmax(high, central)
    if high < _LARGEST_REAL:
        return float(low), float(high)
    if low < _LARGEST_REAL:
        return float(low), math.inf
    return math.nan, math.nan


def sounding_samples(soundings: Sequence[Sounding]) -> tuple[complex, ComplexArray, Samples]:
    """The mean δ of soundings at one frequency, and samples about it. The error is widened if they disagree."""
    logs = np.log([sounding.delta for sounding in soundings])
    errors = np.array([(sounding.relative_sd, math.radians(sounding.phase_sd_deg)) for sounding in soundings])
    parts = np.c_[logs.real, logs.imag]
    weights = errors**-2
    mean = (parts * weights).sum(axis=0) / weights.sum(axis=0)
    excess = np.maximum(((parts - mean) ** 2 * weights).sum(axis=0) / max(len(soundings) - 1, 1), 1)
    scores = ndtri(np.clip(even_points(2000, 2), 1e-6, 1 - 1e-6))
    drawn = mean + scores * np.sqrt(excess / weights.sum(axis=0))
    deltas = passive_polar(np.exp(drawn[:, 0]), drawn[:, 1])
    centre = soundings[0].delta if len(soundings) == 1 else complex(np.exp(mean[0] + 1j * mean[1]))
    plausible = (scores**2).sum(axis=1) < 3.84
    return centre, deltas, Samples(np.full(len(deltas), 1 / len(deltas)), plausible, tails=(0.025, 0.975))
