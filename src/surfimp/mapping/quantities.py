"""Every mapped quantity at some places, from any maps of the ground."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground_map import GroundMap, LocalGround
from surfimp.earth.quantities import HIDDEN_LEAD, LOWER_LIMIT
from surfimp.mapping.lower_limit import lower_limit
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.surface_wave import surface_wave

_OF_THE_WAVE = ("eps_eff", "sigma_eff_s_m", "phase_velocity_over_c", "height_in_air_m", "depth_in_ground_m")
# Places at a time, for memory's sake.
_CHUNK = 6000
MapKey = tuple[str, str, float | None]
"""Layer or "", quantity, and frequency or None."""


class Quantity(NamedTuple):
    bands: FloatArray
    """[value, standard deviation] at each place; NaN where it is not known."""
    floor: float | None = None
    """Of a lower limit: the stated minimum."""


def map_quantities(
    ground: GroundMap,
    latitude: FloatArray,
    longitude: FloatArray,
    frequencies_hz: Sequence[float],
    within: np.ndarray | bool = True,
) -> dict[MapKey, Quantity]:
    """The lower limit comes first, and then the main thickness, in the files and in the report."""
    known, found = np.flatnonzero(ground.knows(latitude, longitude) & within), {}
    hertz = [own for own in frequencies_hz if ground.gives(own)]
    for some in np.array_split(known, 1 + len(known) // _CHUNK):
        for key, own in _quantities(ground.at(latitude[some], longitude[some]), hertz):
            if key not in found:
                found[key] = own._replace(bands=np.full((2, len(latitude)), np.nan, dtype=np.float32))
            found[key].bands[:, some] = own.bands
    return found


def _quantities(local: LocalGround, frequencies_hz: Sequence[float]) -> Iterator[tuple[MapKey, Quantity]]:
    if ice := local.thin_ice():
        yield (
            (ice.thickness.layer, LOWER_LIMIT, None),
            Quantity(np.array([lower_limit(ice), ice.sd_m]), ice.thickness.low),
        )
    for key, cases in local.parameters().items():
        yield (*key, None), Quantity(cases.bands())
    for frequency_hz in frequencies_hz:
        cases = local.impedance(frequency_hz)
        for name, values in _wave_quantities(frequency_hz, cases.values).items():
            yield ("", name, frequency_hz), Quantity(cases._replace(values=values).bands())
    if ice:
        yield (
            (ice.thickness.layer, HIDDEN_LEAD, None),
            Quantity(np.array([ice.hidden_m, 0 * ice.hidden_m]) + 0 * ice.sd_m),
        )


def _wave_quantities(frequency_hz: float, deltas: ComplexArray) -> dict[str, FloatArray]:
    found = np.isfinite(deltas) & (deltas != 0)
    wave = surface_wave(frequency_hz, np.where(found, deltas, 1e-3))
    own = {
        "delta_abs": np.abs(deltas),
        "delta_phase_deg": np.degrees(np.angle(deltas)),
        "strongly_inductive": wave.strongly_inductive * 1.0,
        **{name: getattr(wave, name) for name in _OF_THE_WAVE},
    }
    return {name: np.where(found, values, np.nan) for name, values in own.items()}
