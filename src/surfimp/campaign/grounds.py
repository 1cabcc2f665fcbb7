"""From a campaign's layers to the ground that the fits are given."""

import math
from collections.abc import Sequence

from surfimp.campaign.layers import LayerSpec, Quantity
from surfimp.campaign.schema import Campaign
from surfimp.campaign.seawater import conductivity_from_salinity, freezing_warning
from surfimp.earth.additions import ADDITIONS
from surfimp.earth.ground import Ground, Stratum
from surfimp.earth.materials import MATERIALS
from surfimp.earth.materials.base import COVER_OF, Material
from surfimp.earth.parameters import Parameter


def ground_of(layers: Sequence[LayerSpec]) -> Ground:
    return Ground.of([_stratum(layer) for layer in layers])


def campaign_warnings(campaign: Campaign) -> list[str]:
    own = [
        [*(path.ground or []), *(layer for part in path.stretches for layer in part.ground)]
        for path in campaign.paths.values()
    ]
    own += [region.ground for region in campaign.regions]
    return list(dict.fromkeys(warning for layers in (campaign.ground, *own) for warning in ground_warnings(layers)))


def ground_warnings(layers: Sequence[LayerSpec]) -> list[str]:
    found = [
        (layer.name, freezing_warning(layer.quantities["salinity_psu"], layer.quantities["temperature_c"].value or 0.0))
        for layer in layers
        if MATERIALS[layer.material].from_salinity
        and "salinity_psu" in layer.quantities
        and not is_gridded_water(layer)
    ]
    return [f"layer {name!r}: {warning}" for name, warning in found if warning]


def is_gridded_water(layer: LayerSpec) -> bool:
    """Its conductivity follows from a grid of salinity or of temperature."""
    own = (layer.quantities.get(name) for name in ("salinity_psu", "temperature_c"))
    return MATERIALS[layer.material].from_salinity and any(part and part.grid for part in own)


def _stratum(layer: LayerSpec) -> Stratum:
    material = MATERIALS[layer.material]
    given = {
        name: Quantity.model_validate(own.default) for name, own in material.own.items() if own.default is not None
    } | layer.quantities
    if is_gridded_water(layer):
        given["conductivity_s_m"] = Quantity(grid="salinity")
    elif material.from_salinity and "salinity_psu" in given:
        given["conductivity_s_m"] = conductivity_from_salinity(
            given["salinity_psu"], given["temperature_c"].value or 0.0
        )
    for name, depth in COVER_OF.items():
        if depth in given:
            low, high = ADDITIONS[depth].ranges[name]
            # A cover that is stated to be absent leaves nothing to fit.
            absent = given[depth].fixed and given[depth].value == 0
            given[name] = Quantity(value=low) if absent else given.get(name, Quantity(min=low, max=high))
    if "thickness_m" in given and given["thickness_m"].fixed and given["thickness_m"].value == 0:
        # Nor does a layer that is stated to be absent.
        given |= {
            name: Quantity(value=own.value) for name, own in given.items() if own.sd and name not in layer.quantities
        }
    names = [name for name in material.names if name in given or name == "thickness_m"]
    parameters = tuple(_parameter(layer.name, name, given.get(name), material) for name in names)
    return Stratum(layer.name, layer.material, parameters, layer.role or "")


def _parameter(layer: str, name: str, quantity: Quantity | None, material: Material) -> Parameter:
    if quantity is None:
        return Parameter(layer, name, math.inf, math.inf)
    if quantity.value is not None and quantity.sd is None:
        return Parameter(layer, name, quantity.value, quantity.value)
    least, greatest = material.range_of(name)
    low, high = float(max(quantity.low, least)), float(min(quantity.high, greatest))
    local = material.properties[name].local or bool(quantity.grid)
    return Parameter(layer, name, low, high, quantity.value, quantity.sd, quantity.shared, quantity.chance, local)
