"""A campaign's grids and regions, read for the area that is needed."""

from pathlib import Path

import numpy as np

from surfimp.campaign import loading
from surfimp.campaign.grounds import ground_of, is_gridded_water
from surfimp.campaign.layers import COLDEST_WATER_C, LayerSpec, Quantity
from surfimp.campaign.seawater import freezing_warning
from surfimp.earth.materials import MATERIALS
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.places.areas import Area
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Field
from surfimp.earth.roles import ICE
from surfimp.mapping.stated import OF_WATER, Patch, StatedGround
from surfimp.readers.grids.broken_ice import floes_of
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.outlines import read_area
from surfimp.readers.grids.values import Wanted, read_grid, with_errors

# Each unit of salinity lowers the freezing point by about this much.
_FREEZING_C_PER_PSU = 0.055


def read_areas(campaign: loading.LoadedCampaign, disc: Disc | None) -> list[Area]:
    areas = []
    for index, (path, region) in enumerate(zip(campaign.region_files(), campaign.spec.regions, strict=True)):
        name = campaign.relative_name(path)
        if region.outline:
            areas.append(read_area(path, name, region))
            continue
        from surfimp.readers.grids.landscape import read_classes

        try:
            areas.append(read_classes(path, name, region, disc))
        except GridError as error:
            campaign.refuse(("regions", index, "grid"), f"{name}: {error}")
    return areas


def read_stated_ground(campaign: loading.LoadedCampaign, disc: Disc | None, purpose: str) -> StatedGround:
    """Of each grid it reads what the disc needs, or all. `purpose` names the disc in a message."""
    grounds, areas = list(campaign.grounds())[: 1 + len(campaign.spec.regions)], read_areas(campaign, disc)
    warnings = [note for area in areas for note in area.notes]
    classes = [own.file[1] for own in campaign.spec.regions if own.values]
    patches = [read_patch(campaign, *own, disc, purpose, warnings) for own in grounds]
    return StatedGround(patches, areas, warnings, list(dict.fromkeys(classes)))


def read_patch(
    campaign: loading.LoadedCampaign,
    key: loading.Key,
    layers: list[LayerSpec],
    disc: Disc | None,
    purpose: str,
    warnings: list[str],
) -> Patch:
    """It adds to `warnings`."""
    ground, fields, water = ground_of(layers), dict[Key, Field](), {}
    for index, layer in enumerate(layers):
        # A thickness may need the concentration.
        for name, own in sorted(layer.quantities.items(), key=lambda item: item[0] != CONCENTRATION):
            if own.grid:
                place, notes = (*key, index, name, "grid"), list[str]()
                path = campaign.one_file(place, own.grid)
                wanted = Wanted(own, name, ground.roles[layer.name], _allowed(layer, name), disc)
                try:
                    fields |= _fields(campaign, path, layer, wanted, fields, notes, purpose)
                except GridError as error:
                    campaign.refuse(place, f"{campaign.relative_name(path)}: {error}")
                warnings += [f"{campaign.relative_name(path)}: {note}" for note in notes]
            elif name in OF_WATER and is_gridded_water(layer):
                middle, spread = (own.low + own.high) / 2, (own.high - own.low) / 12**0.5
                water[layer.name, name] = (middle, spread) if own.value is None else (own.value, own.sd or 0.0)
        warnings += _freezing(layer.name, fields, water) if is_gridded_water(layer) else []
    found = {own: Parameter(*own, 0.0, 1.0) for own in fields if own[1] == CONCENTRATION}
    return Patch(ground.changed(found | {own.key: own for own in ground.parameters}), fields, water)


def _allowed(layer: LayerSpec, name: str) -> tuple[float, float]:
    least, greatest = MATERIALS[layer.material].range_of(name)
    return (COLDEST_WATER_C if name == "temperature_c" and is_gridded_water(layer) else least), greatest


def _fields(
    campaign: loading.LoadedCampaign,
    path: Path,
    layer: LayerSpec,
    wanted: Wanted,
    earlier: dict[Key, Field],
    notes: list[str],
    purpose: str,
) -> dict[Key, Field]:
    """A parameter's grid; and with a thickness of ice, the concentration in the same file."""
    own, errors = wanted.quantity, campaign.error_file(wanted.quantity)
    plain = wanted._replace(quantity=own.model_copy(update={"grid_sd": "0"})) if errors else wanted
    if (read := read_grid(path, campaign.relative_name(path), plain, notes)) is None:
        raise GridError(f"it has no values {purpose}")
    if errors:
        alike = plain._replace(quantity=plain.quantity.model_copy(update={"unit": read.unit}))
        try:
            spread = read_grid(errors, campaign.relative_name(errors), alike, notes, of_errors=True)
        except GridError as error:
            raise GridError(f"its `sd`, {campaign.relative_name(errors)}: {error}") from None
        if spread is None:
            raise GridError(f"its `sd` has no values {purpose}")
        read = read._replace(field=with_errors(read.field, spread.field, wanted.parameter, notes))
    key, share = (layer.name, wanted.parameter), (layer.name, CONCENTRATION)
    if wanted.parameter != "thickness_m" or wanted.role != ICE:
        return {key: read.field}
    floes, concentration = floes_of(read, own, earlier.get(share) or layer.quantities.get(CONCENTRATION), notes)
    return {key: floes} | ({share: concentration} if concentration else {})


def _freezing(layer: str, fields: dict[Key, Field], water: dict[Key, tuple[float, float]]) -> list[str]:
    """The check that typed numbers get, where the water is most nearly frozen."""
    keys = [(layer, name) for name in OF_WATER]
    places = next(fields[key] for key in keys if key in fields).known_places(2000)
    (salinity, sd), (celsius, _) = (
        fields[key].at(*places)[:2] if key in fields else np.outer(water[key], np.ones(len(places[0]))) for key in keys
    )
    worst = int(np.argmin(celsius + _FREEZING_C_PER_PSU * (salinity + 2 * sd)))
    saltiest = Quantity(value=round(float(salinity[worst] + 2 * sd[worst]), 1))
    return [f"layer {layer!r}: {own}" for own in [freezing_warning(saltiest, round(float(celsius[worst]), 1))] if own]
