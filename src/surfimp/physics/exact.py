"""The exact field of a vertical dipole over flat layers: the Sommerfeld integral, eq. (5)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surfimp.errors import InputError
from surfimp.physics import limits
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.hankel import hankel_rule
from surfimp.physics.layers import Layer, check_layers
from surfimp.physics.spectra import decay_rate, potential_spectrum

_BESSEL_ORDER = {"az": 0, "ez": 0, "er": 1, "hphi": 1}
# Each component's spectrum, from s and what `potential_spectrum` gives.
_FORMS = {
    "az": lambda s, value, slope, e: value * s,
    "ez": lambda s, value, slope, e: value * (s * s * s) / e,
    "er": lambda s, value, slope, e: -slope * (s * s),
    "hphi": lambda s, value, slope, e: 1j * value * (s * s),
}
_DEEPEST_M = 1e4


class FieldComponents(NamedTuple):
    """Each component over its far field on a perfect conductor at the same distance; E_r over that of E_z."""

    az: Any
    ez: Any
    er: Any
    hphi: Any


def exact_field(
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: ArrayLike,
    *,
    tx_height_m: float = 0.0,
    rx_height_m: ArrayLike = 0.0,
) -> tuple[Any, Any]:
    """E_z and H_φ, each over its far field on the surface of a perfect conductor, so that both tend to W.

    Holds at any range on a flat earth, near field included. A negative height is a depth.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        Top down; the last is a half-space.
    distance_m
        Along the ground, in metres; a number or an array.
    tx_height_m, rx_height_m
        In metres above the surface, or above the floor of a canopy. The receiver may have one for each distance.

    Returns
    -------
    ez, hphi : complex or array
        Dimensionless, shaped as `distance_m`.

    Examples
    --------
    >>> lake = [Layer(1.0, 3.6, 1e-5), Layer(float("inf"), 80, 2.0)]
    >>> ez, hphi = exact_field(3e6, lake, 5e3)
    >>> print(f"{abs(ez):.1f} {abs(hphi):.1f}")
    1.9 1.9
    """
    ez, hphi = _checked(("ez", "hphi"), frequency_hz, layers, distance_m, tx_height_m, rx_height_m)
    return ez, hphi


def exact_components(
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: ArrayLike,
    *,
    tx_height_m: float = 0.0,
    rx_height_m: ArrayLike = 0.0,
) -> FieldComponents:
    """A_z, E_z, E_r and H_φ in the air, in a layer or in the base. See `exact_field`.

    Parameters
    ----------
    frequency_hz
        In Hz.
    layers
        Top down; the last is a half-space.
    distance_m
        Along the ground, in metres; a number or an array.
    tx_height_m, rx_height_m
        In metres above the surface, or above the floor of a canopy. The receiver may have one for each distance.

    Returns
    -------
    FieldComponents
        Dimensionless, each shaped as `distance_m`.

    Examples
    --------
    The wave tilt is ``|δ|``:

    >>> lake = [Layer(1.0, 3.6, 1e-5), Layer(float("inf"), 80, 2.0)]
    >>> field = exact_components(3e6, lake, 5e3)
    >>> print(f"{abs(field.er / field.ez):.3f}")
    0.052
    """
    names = FieldComponents._fields
    return FieldComponents(*_checked(names, frequency_hz, layers, distance_m, tx_height_m, rx_height_m))


def _checked(
    names: Sequence[str],
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: ArrayLike,
    tx_height_m: float,
    rx_height_m: ArrayLike,
) -> ComplexArray:
    """The named components along a first axis, after checking the input."""
    frequency_hz = limits.checked_frequency(frequency_hz)
    distance, heights = np.broadcast_arrays(limits.checked_distances(distance_m), np.asarray(rx_height_m, dtype=float))
    check_layers(layers)
    limits.check_heights(-_DEEPEST_M, limits.MAX_HEIGHT_M, tx_height_m=tx_height_m)
    limits.check_heights(-_DEEPEST_M, _DEEPEST_M, rx_height_m=heights)
    ranges, heights = distance.ravel(), heights.ravel()
    fields = np.empty((len(names), ranges.size), dtype=complex)
    # Ranges share their samples of the spectrum, but not across so many decades that rounding would show.
    band = np.floor(np.log10(ranges / ranges.max(initial=0)) / -4)
    for label in np.unique(band):
        members = np.flatnonzero(band == label)
        for part in np.array_split(members, 1 + members.size // 500):
            fields[:, part] = sommerfeld(names, frequency_hz, layers, ranges[part], tx_height_m, heights[part])
    return fields.reshape(len(names), *distance.shape)


def _ground_count(layer: Layer) -> int:
    """How many grounds a layer describes at once."""
    return max(np.size(field) for field in vars(layer).values())


def sommerfeld(
    names: Sequence[str],
    frequency_hz: float,
    layers: Sequence[Layer],
    distance_m: FloatArray,
    tx_height_m: float,
    rx_height_m: float | FloatArray,
) -> ComplexArray:
    """Named components, a row each, unchecked.

    Layers of shape (n, 1, 1) give n rows for each name, at little more than the cost of one.
    """
    if any(layer.concentration is not None and np.any(layer.concentration < 1) for layer in layers):
        raise InputError("broken ice has no exact field; use the asymptotic one, with its mean impedance")
    count = max(_ground_count(layer) for layer in layers)
    k0 = wavenumber_rad_m(frequency_hz)
    r = k0 * distance_m
    heights_m = np.broadcast_to(rx_height_m, distance_m.shape)
    height_varies = np.ptp(heights_m) > 0
    if height_varies and (min(tx_height_m, heights_m.min()) < 0 or layers[0].canopy or "er" in names):
        fields = np.empty((len(names) * count, len(r)), dtype=complex)
        for height_m in np.unique(heights_m):
            at_height = heights_m == height_m
            fields[:, at_height] = sommerfeld(names, frequency_hz, layers, distance_m[at_height], tx_height_m, height_m)
        return fields

    def spectrum(s: ComplexArray) -> ComplexArray:
        at_m = (0.0, 0.0) if height_varies else (tx_height_m, heights_m[0])
        parts = potential_spectrum(frequency_hz, layers, s, *at_m)
        rows = [_FORMS[name](s, *parts).reshape(count, *s.shape) for name in names]
        if height_varies:
            # The highest antenna's spectrum is the roughest, so it too must be resolved.
            rows.append(rows[0][:1] * np.exp(-k0 * (tx_height_m + heights_m.max()) * decay_rate(s, 1.0)))
        return np.concatenate(rows)

    densest = max(np.abs(layer.vertical_complex_permittivity(frequency_hz)).max() for layer in layers) ** 0.5
    # Past this, the branch point of a good conductor is too far from the real axis to matter.
    smooth_from = min(2 * densest, max(60.0, 1000 / r.min()))
    s, values, weights = hankel_rule(spectrum, {_BESSEL_ORDER[name] for name in names}, r, smooth_from)
    rows = []
    for index, name in enumerate(names):
        samples = values[index * count : (index + 1) * count]
        weight = weights[_BESSEL_ORDER[name]]
        if height_varies:
            # In the air, the heights enter the spectrum only through the direct wave and that of the image.
            u = decay_rate(s, 1.0)
            image, direct = (np.exp(-np.outer(k0 * np.abs(heights_m + sign * tx_height_m), u)) for sign in (1, -1))
            rows.append(samples @ (weight * image).T + (weight * (direct - image)) @ _FORMS[name](s, 1 / u, 0, 1))
        else:
            rows.append(samples @ weight.T)
    return np.vstack(rows) * (r / 2 * np.exp(-1j * r))
