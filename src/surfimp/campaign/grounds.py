"""From a campaign's layers to the ground that the fits are given."""

import math
from collections.abc import Sequence
from dataclasses import replace

from surfimp.campaign.layers import LayerSpec, Quantity
from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Campaign
from surfimp.campaign.seawater import conductivity_from_salinity, freezing_warning
from surfimp.earth.additions import ADDITIONS
from surfimp.earth.ground import Ground, Stratum
from surfimp.earth.materials import MATERIALS
from surfimp.earth.materials.base import COVER_OF, Material
from surfimp.earth.parameters import Parameter
from surfimp.earth.roles import UNCLEAR, roles_in_name
from surfimp.inferences import infer


def ground_of(layers: Sequence[LayerSpec]) -> Ground:
    return Ground.of([_stratum(layer) for layer in layers])


def infer_roles(campaign: LoadedCampaign) -> None:
    """Record the role of each layer that has none from its `role` or its material, and is not named as that role."""
    for _, layers in campaign.grounds():
        for layer, stratum in zip(layers, ground_of(layers).strata, strict=True):
            if layer.role or MATERIALS[layer.material].role or stratum.role in (layer.name.casefold(), UNCLEAR):
                continue
            if stratum.role in roles_in_name(layer.name):
                evidence = "its name says so, and its permittivity agrees"
            else:
                evidence = "its permittivity and its place among the layers are those of such a layer"
            infer(
                "role",
                f"layer {layer.name!r}",
                conclusion=f"its role is {stratum.role}",
                evidence=evidence,
                override="`role` for this layer",
            )


def campaign_warnings(campaign: Campaign) -> list[str]:
    """The warnings about every ground in the campaign, each once."""
    layers = list(campaign.ground)
    for path in campaign.paths.values():
        layers += path.ground or []
        for stretch in path.stretches:
            layers += stretch.ground
    for region in campaign.regions:
        layers += region.ground
    return list(dict.fromkeys(ground_warnings(layers)))


def ground_warnings(layers: Sequence[LayerSpec]) -> list[str]:
    """A warning for each layer of water that is stated to be colder than its freezing point."""
    warnings = []
    for layer in layers:
        quantities = layer.quantities
        if MATERIALS[layer.material].from_salinity and "salinity_psu" in quantities and not is_gridded_water(layer):
            warning = freezing_warning(quantities["salinity_psu"], quantities["temperature_c"].value or 0.0)
            if warning:
                warnings.append(f"layer {layer.name!r}: {warning}")
    return warnings


def is_gridded_water(layer: LayerSpec) -> bool:
    """Whether the layer's conductivity follows from a grid of salinity or of temperature."""
    quantities = (layer.quantities.get(name) for name in ("salinity_psu", "temperature_c"))
    return MATERIALS[layer.material].from_salinity and any(quantity and quantity.grid for quantity in quantities)


def _stratum(layer: LayerSpec) -> Stratum:
    material = MATERIALS[layer.material]
    quantities = _completed_quantities(layer, material)
    names = [name for name in material.names if name in quantities or name == "thickness_m"]
    parameters = tuple(_parameter(layer.name, name, quantities.get(name), material) for name in names)
    if material.from_salinity and "salinity_psu" in layer.quantities:
        parameters = tuple(replace(each, from_salinity=each.name == "conductivity_s_m") for each in parameters)
    return Stratum(layer.name, layer.material, parameters, layer.role or "")


def _completed_quantities(layer: LayerSpec, material: Material) -> dict[str, Quantity]:
    """What the layer states, with the material's defaults, water's conductivity and the properties of any cover."""
    defaults = {
        name: Quantity.model_validate(definition.default)
        for name, definition in material.specific_properties.items()
        if definition.default is not None
    }
    quantities = defaults | layer.quantities
    if is_gridded_water(layer):
        quantities["conductivity_s_m"] = Quantity(grid="salinity")
    elif material.from_salinity and "salinity_psu" in quantities:
        temperature_c = quantities["temperature_c"].value or 0.0
        quantities["conductivity_s_m"] = conductivity_from_salinity(quantities["salinity_psu"], temperature_c)
    for name, depth in COVER_OF.items():
        if depth in quantities:
            low, high = ADDITIONS[depth].ranges[name]
            # A cover that is stated to be absent leaves nothing to fit.
            if _is_zero(quantities[depth]):
                quantities[name] = Quantity(value=low)
            else:
                quantities.setdefault(name, Quantity(min=low, max=high))
    if "thickness_m" in quantities and _is_zero(quantities["thickness_m"]):
        # A layer that is stated to be absent has its default priors fixed at their means.
        for name, quantity in quantities.items():
            if quantity.sd and name not in layer.quantities:
                quantities[name] = Quantity(value=quantity.value)
    return quantities


def _is_zero(quantity: Quantity) -> bool:
    return quantity.fixed and quantity.value == 0


def _parameter(layer: str, name: str, quantity: Quantity | None, material: Material) -> Parameter:
    """A quantity as a parameter within the material's range. No quantity stands for the half-space's thickness."""
    if quantity is None:
        return Parameter(layer, name, math.inf, math.inf)
    if quantity.value is not None and quantity.sd is None:
        return Parameter(layer, name, quantity.value, quantity.value)
    least, greatest = material.range_of(name)
    low, high = float(max(quantity.low, least)), float(min(quantity.high, greatest))
    local = material.properties[name].local or bool(quantity.grid)
    return Parameter(layer, name, low, high, quantity.value, quantity.sd, quantity.shared, quantity.chance, local)
