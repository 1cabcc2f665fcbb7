"""A campaign's grids and regions, read for the area that is needed."""

from pathlib import Path

from surfimp.campaign import loading
from surfimp.campaign.grounds import ground_of, is_gridded_water
from surfimp.campaign.layers import LayerSpec, Quantity
from surfimp.earth.materials import MATERIALS, PROPERTIES
from surfimp.earth.places.areas import Area
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Field
from surfimp.earth.roles import ICE, SNOW
from surfimp.mapping.stated import OF_WATER, Patch, StatedGround
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.outlines import read_polygons
from surfimp.readers.grids.values import read_field, with_errors


def read_areas(campaign: loading.LoadedCampaign) -> list[Area]:
    paths = [campaign.one_file(("regions", n, "outline"), own.outline) for n, own in enumerate(campaign.spec.regions)]
    return [
        Area(read_polygons(path, campaign.relative_name(path)), own.outside)
        for path, own in zip(paths, campaign.spec.regions, strict=True)
    ]


def read_stated_ground(campaign: loading.LoadedCampaign, disc: Disc | None, purpose: str) -> StatedGround:
    """Of each grid it reads what the disc needs, or all. `purpose` names the disc in a message."""
    warnings: list[str] = []
    grounds = list(campaign.grounds())[: 1 + len(campaign.spec.regions)]
    return StatedGround(
        [read_patch(campaign, *own, disc, purpose, warnings) for own in grounds], read_areas(campaign), warnings
    )


def read_patch(
    campaign: loading.LoadedCampaign,
    key: loading.Key,
    layers: list[LayerSpec],
    disc: Disc | None,
    purpose: str,
    warnings: list[str],
) -> Patch:
    """It adds to `warnings`."""
    ground, fields, water = ground_of(layers), {}, {}
    for index, layer in enumerate(layers):
        for name, own in layer.quantities.items():
            if own.grid:
                place = (*key, index, name, "grid")
                path = campaign.one_file(place, own.grid)
                try:
                    fields[layer.name, name] = _field(
                        campaign, path, layer, ground.roles[layer.name], name, disc, purpose, warnings
                    )
                except GridError as error:
                    campaign.refuse(place, f"{campaign.relative_name(path)}: {error}")
            elif name in OF_WATER and is_gridded_water(layer):
                middle, spread = (own.low + own.high) / 2, (own.high - own.low) / 12**0.5
                water[layer.name, name] = (middle, spread) if own.value is None else (own.value, own.sd or 0.0)
    return Patch(ground, fields, water)


def _field(
    campaign: loading.LoadedCampaign,
    path: Path,
    layer: LayerSpec,
    role: str,
    name: str,
    disc: Disc | None,
    purpose: str,
    warnings: list[str],
) -> Field:
    own, (least, greatest) = layer.quantities[name], MATERIALS[layer.material].range_of(name)
    afloat = name == "thickness_m" and role in (ICE, SNOW)
    errors = campaign.error_file(own)
    wanted = own.model_copy(update={"grid_sd": "0"}) if errors else own
    limits = max(own.low, least), min(own.high, greatest)
    field, notes = read_field(path, campaign.relative_name(path), wanted, name, limits, disc, afloat)
    if field is None:
        raise GridError(f"it has no values {purpose}")
    warnings += [f"{field.name}: {note}" for note in notes]
    if errors:
        plain = Quantity(grid=own.grid_sd, grid_sd="0", unit=own.unit)
        spread = read_field(
            errors, campaign.relative_name(errors), plain, name, (0, PROPERTIES[name].greatest), disc, False
        )[0]
        if spread is None:
            raise GridError(f"its `sd` has no values {purpose}")
        field = with_errors(field, spread)
    return field
