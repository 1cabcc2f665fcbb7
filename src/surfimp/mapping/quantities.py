"""Every quantity that gets a map file, at given places, from any map of the ground; the lower limit among them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from surfimp.earth import judgement
from surfimp.earth.ground_map import GroundMap, LocalGround, ThinIce
from surfimp.earth.quantities import HIDDEN_LEAD, LOWER_LIMIT
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.surface_wave import surface_wave

_WAVE_QUANTITIES = ("eps_eff", "sigma_eff_s_m", "phase_velocity_over_c", "height_in_air_m", "depth_in_ground_m")
# This bounds the memory.
_PLACES_A_CHUNK = 6000
# The bisection covers scores this far to each side of 0, and places the limit to a hundredth of a per cent.
_FARTHEST_SCORE = 7.0
_HALVINGS = 18


def lower_limit(ice: ThinIce) -> FloatArray:
    """The thickness in metres [place] that the ice exceeds with probability 0.975: "Thin ice" in docs/maps.md.

    With probability p a place lies in a lead that the map does not show, whose ice may be of any thinness. Otherwise
    the score of its thickness is a mixture of the Gaussians `ice.parts`. So the limit's score z solves

        p + (1 − p) Σ chance Φ((z − mean) / sd) = 0.025.

    Where p alone reaches 0.025, the limit is the bottom of the stated range. It is NaN where the survey says nothing.
    """
    in_hidden_lead = np.minimum(ice.hidden_m / 2 / judgement.LEAD_SPACING_M, judgement.MOST_LEADS)
    in_lead = in_hidden_lead + (1 - in_hidden_lead) * judgement.THINNER_WITHIN * ice.in_feature
    score = np.zeros(len(in_lead))
    for step in _FARTHEST_SCORE * 0.5 ** np.arange(1, _HALVINGS + 1):
        below_in_parts = sum(part.chance * ndtr((score - part.mean) / part.sd) for part in ice.parts)
        below = in_lead + (1 - in_lead) * below_in_parts
        score += np.where(below > judgement.BELOW_THE_LIMIT, -step, step)
    limit_m = np.where(in_lead >= judgement.BELOW_THE_LIMIT, ice.thickness.low, ice.thickness.from_score(score))
    return np.where(np.isfinite(ice.sd_m), np.minimum(limit_m, ice.at_most_m), np.nan)


class MapKey(NamedTuple):
    """Names a mapped quantity. One of a layer has no frequency, and one that follows from δ has "" as its layer."""

    layer: str
    name: str
    frequency_hz: float | None


class MappedQuantity(NamedTuple):
    bands: FloatArray
    """[2, place]: the value and its standard deviation. Both are NaN where it is not known."""
    floor: float | None = None
    """For the lower limit of a thickness: the `min` that the campaign states."""


def map_quantities(
    ground_map: GroundMap,
    latitude: FloatArray,
    longitude: FloatArray,
    frequencies_hz: Sequence[float],
    within: np.ndarray | bool = True,
) -> dict[MapKey, MappedQuantity]:
    """All that one map gives at these places [place]. It is NaN outside the mask `within`, and off the map.

    The order is that of the files and the report: the lower limit, the layers' parameters, what follows from δ at each
    frequency, and the width of a hidden lead.
    """
    known = np.flatnonzero(ground_map.knows(latitude, longitude) & within)
    available_hz = [hertz for hertz in frequencies_hz if ground_map.gives(hertz)]
    quantities = {}
    for chunk in np.array_split(known, 1 + len(known) // _PLACES_A_CHUNK):
        local = ground_map.at(latitude[chunk], longitude[chunk])
        for key, quantity in _local_quantities(local, available_hz):
            if key not in quantities:
                quantities[key] = quantity._replace(bands=np.full((2, len(latitude)), np.nan, dtype=np.float32))
            quantities[key].bands[:, chunk] = quantity.bands
    return quantities


def _local_quantities(local: LocalGround, frequencies_hz: Sequence[float]) -> Iterator[tuple[MapKey, MappedQuantity]]:
    ice = local.thin_ice()
    if ice is not None:
        bands = np.array([lower_limit(ice), ice.sd_m])
        yield MapKey(ice.thickness.layer, LOWER_LIMIT, None), MappedQuantity(bands, ice.thickness.low)
    for (layer, name), cases in local.parameters().items():
        yield MapKey(layer, name, None), MappedQuantity(cases.bands())
    for frequency_hz in frequencies_hz:
        cases = local.impedance(frequency_hz)
        for name, values in _wave_quantities(frequency_hz, cases.values).items():
            yield MapKey("", name, frequency_hz), MappedQuantity(cases._replace(values=values).bands())
    if ice is not None:
        # The last term makes it NaN wherever the survey does not inform the thickness.
        bands = np.array([ice.hidden_m, 0 * ice.hidden_m]) + 0 * ice.sd_m
        yield MapKey(ice.thickness.layer, HIDDEN_LEAD, None), MappedQuantity(bands)


def _wave_quantities(frequency_hz: float, deltas: ComplexArray) -> dict[str, FloatArray]:
    """The quantities of "What follows from δ" in docs/physics.md, by name. Each is [case, place], as `deltas` is."""
    has_pole = np.isfinite(deltas) & (deltas != 0)
    wave = surface_wave(frequency_hz, np.where(has_pole, deltas, 1e-3))
    quantities = {
        "delta_abs": np.abs(deltas),
        "delta_phase_deg": np.degrees(np.angle(deltas)),
        "strongly_inductive": np.asarray(wave.strongly_inductive, dtype=float),
        **{name: getattr(wave, name) for name in _WAVE_QUANTITIES},
    }
    return {name: np.where(has_pole, values, np.nan) for name, values in quantities.items()}
