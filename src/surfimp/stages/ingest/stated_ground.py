"""A campaign's grids and regions, read for the area that is needed."""

from pathlib import Path

import numpy as np

from surfimp.campaign import loading
from surfimp.campaign.file_specs import ElevationSpec
from surfimp.campaign.grounds import ground_of, is_gridded_water
from surfimp.campaign.layers import COLDEST_WATER_C, LayerSpec, Quantity
from surfimp.campaign.schema import Campaign, Span
from surfimp.campaign.seawater import freezing_warning
from surfimp.earth.materials import MATERIALS
from surfimp.earth.materials.base import CONCENTRATION
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.places.areas import Area
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import GriddedField
from surfimp.earth.roles import ICE
from surfimp.mapping.stated import OF_WATER, Patch, StatedGround
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.broken_ice import floes_of
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.outlines import read_area
from surfimp.readers.grids.values import GridRequest, ReadGrid, read_grid, with_errors

# Each unit of salinity lowers the freezing point by about this much.
_FREEZING_C_PER_PSU = 0.055


def read_areas(campaign: loading.LoadedCampaign, disc: Disc | None) -> list[Area]:
    """The area of each of the campaign's regions, from its outline or from its grid of classes."""
    areas = []
    heights = {file.path: file.source for file in campaign.elevation_files()}
    for index, (path, region) in enumerate(zip(campaign.region_files(), campaign.spec.regions, strict=True)):
        name = campaign.relative_name(path)
        if region.outline:
            areas.append(read_area(path, name, region))
            continue
        from surfimp.readers.grids.landscape import read_classes

        source = heights.get(path)
        elevation = source if isinstance(source, ElevationSpec) and source.variable == region.variable else None
        has_sea = elevation is not None or _ends_at_sea_level(campaign.spec, region.grid)
        try:
            areas.append(
                read_classes(path, name, region, disc, elevation, campaign.spec.sea_level_m if has_sea else None)
            )
        except GridError as error:
            campaign.refuse(("regions", index, "grid"), f"{name}: {error}")
    return areas


def _ends_at_sea_level(spec: Campaign, grid: str | None) -> bool:
    """Whether some region takes this grid's values up to sea level as water, or all the others as land."""
    for region in spec.regions:
        is_span_to_sea_level = isinstance(region.values, Span) and region.values.max == spec.sea_level_m
        if region.grid == grid and is_span_to_sea_level and ground_of(region.ground).is_water != region.outside:
            return True
    return False


def read_stated_ground(campaign: loading.LoadedCampaign, disc: Disc | None, purpose: str) -> StatedGround:
    """Read the campaign's own ground and each region's, on a disc or else whole. `purpose` names it in a message."""
    areas = read_areas(campaign, disc)
    warnings: list[str] = []
    for area in areas:
        warnings += area.notes
    grounds = list(campaign.grounds())[: 1 + len(campaign.spec.regions)]
    patches = [read_patch(campaign, key, layers, disc, purpose, warnings) for key, layers in grounds]
    class_files = [region.file[1] for region in campaign.spec.regions if region.values]
    return StatedGround(patches, areas, warnings, list(dict.fromkeys(class_files)))


def read_patch(
    campaign: loading.LoadedCampaign,
    key: loading.Key,
    layers: list[LayerSpec],
    disc: Disc | None,
    purpose: str,
    warnings: list[str],
) -> Patch:
    """One list of layers, with its grids read. `key` is where the campaign states it. This adds to `warnings`."""
    ground = ground_of(layers)
    fields: dict[Key, GriddedField] = {}
    water: dict[Key, tuple[float, float]] = {}
    for index, layer in enumerate(layers):
        # The concentration comes first, since a thickness may need it.
        for name in sorted(layer.quantities, key=lambda name: name != CONCENTRATION):
            quantity = layer.quantities[name]
            if quantity.grid:
                grid_key = (*key, index, name, "grid")
                path = campaign.one_file(grid_key, quantity.grid)
                wanted = GridRequest(quantity, name, ground.roles[layer.name], _allowed_range(layer, name), disc)
                notes: list[str] = []
                try:
                    fields |= _read_fields(campaign, path, layer, wanted, fields, notes, purpose)
                except GridError as error:
                    campaign.refuse(grid_key, f"{campaign.relative_name(path)}: {error}")
                warnings += [f"{campaign.relative_name(path)}: {note}" for note in notes]
            elif name in OF_WATER and is_gridded_water(layer):
                water[layer.name, name] = _mean_and_sd(quantity)
        if is_gridded_water(layer):
            warnings += _freezing_warnings(layer.name, fields, water)
    # A concentration that came with a thickness's file is a parameter too, though the campaign does not state it.
    parameters = {
        (layer_name, name): Parameter(layer_name, name, 0.0, 1.0)
        for layer_name, name in fields
        if name == CONCENTRATION
    }
    parameters |= {parameter.key: parameter for parameter in ground.parameters}
    return Patch(ground.changed(parameters), fields, water)


def _mean_and_sd(quantity: Quantity) -> tuple[float, float]:
    """A stated value and its error; or else the mean and standard deviation of a uniform spread over the range."""
    if quantity.value is not None:
        return quantity.value, quantity.sd or 0.0
    return (quantity.low + quantity.high) / 2, (quantity.high - quantity.low) / 12**0.5


def _allowed_range(layer: LayerSpec, name: str) -> tuple[float, float]:
    least, greatest = MATERIALS[layer.material].range_of(name)
    if name == "temperature_c" and is_gridded_water(layer):
        least = COLDEST_WATER_C
    return least, greatest


def _read_fields(
    campaign: loading.LoadedCampaign,
    path: Path,
    layer: LayerSpec,
    wanted: GridRequest,
    earlier: dict[Key, GriddedField],
    notes: list[str],
    purpose: str,
) -> dict[Key, GriddedField]:
    """Read one parameter's grid. A thickness of ice may bring the concentration from the same file with it."""
    grid = _read_with_errors(campaign, path, wanted, notes, purpose)
    key = (layer.name, wanted.parameter)
    if wanted.parameter != "thickness_m" or wanted.role != ICE:
        return {key: grid.field}
    concentration_key = (layer.name, CONCENTRATION)
    stated_concentration = earlier.get(concentration_key) or layer.quantities.get(CONCENTRATION)
    floes, concentration = floes_of(grid, wanted.quantity, stated_concentration, notes)
    fields = {key: floes}
    if concentration:
        fields[concentration_key] = concentration
    return fields


def _read_with_errors(
    campaign: loading.LoadedCampaign, path: Path, wanted: GridRequest, notes: list[str], purpose: str
) -> ReadGrid:
    """Read a grid, and its standard deviations from a second file if its `sd` names one."""
    error_path = campaign.error_file(wanted.quantity)
    if error_path:
        wanted = wanted._replace(quantity=wanted.quantity.model_copy(update={"grid_sd": "0"}))
    grid = read_grid(path, campaign.relative_name(path), wanted, notes)
    if grid is None:
        raise GridError(f"it has no values {purpose}")
    if not error_path:
        return grid
    error_name = campaign.relative_name(error_path)
    in_same_unit = wanted._replace(quantity=wanted.quantity.model_copy(update={"unit": grid.unit}))
    try:
        error_grid = read_grid(error_path, error_name, in_same_unit, notes, of_errors=True)
    except GridError as error:
        raise GridError(f"its `sd`, {error_name}: {error}") from None
    if error_grid is None:
        raise GridError(f"its `sd` has no values {purpose}")
    return grid._replace(field=with_errors(grid.field, error_grid.field, wanted.parameter, notes))


def _freezing_warnings(layer: str, fields: dict[Key, GriddedField], water: dict[Key, tuple[float, float]]) -> list[str]:
    """Warn if gridded water is below its freezing point, by testing the place where it is most nearly frozen."""
    salinity_key, temperature_key = ((layer, name) for name in OF_WATER)
    gridded_key = salinity_key if salinity_key in fields else temperature_key
    latitude, longitude = fields[gridded_key].known_places(2000)

    def values_and_sd(key: Key) -> tuple[FloatArray, FloatArray]:
        if key in fields:
            values, sd, _ = fields[key].at(latitude, longitude)
        else:
            values, sd = np.outer(water[key], np.ones(len(latitude)))
        return values, sd

    salinity_psu, salinity_sd_psu = values_and_sd(salinity_key)
    temperature_c, _ = values_and_sd(temperature_key)
    saltiest_psu = salinity_psu + 2 * salinity_sd_psu
    worst = int(np.argmin(temperature_c + _FREEZING_C_PER_PSU * saltiest_psu))
    salinity = Quantity(value=round(float(saltiest_psu[worst]), 1))
    warning = freezing_warning(salinity, round(float(temperature_c[worst]), 1))
    return [f"layer {layer!r}: {warning}"] if warning else []
