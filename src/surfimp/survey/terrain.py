"""The ground from place to place, as the campaign states it: by its layers, its grids and its regions."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surfimp.model.ground import Ground
from surfimp.model.materials import MATERIALS, PROPERTIES
from surfimp.model.parameters import Key
from surfimp.model.roles import ICE, SNOW
from surfimp.physics.constants import FloatArray
from surfimp.survey import loading
from surfimp.survey.geodesy import Disc
from surfimp.survey.gridded.field import Field
from surfimp.survey.gridded.reading import read_field, with_errors
from surfimp.survey.gridded.source import GridError
from surfimp.survey.grounds import ground_of, is_gridded_water
from surfimp.survey.layer_specs import LayerSpec, Quantity
from surfimp.survey.outline import read_polygons
from surfimp.survey.regions import Area
from surfimp.survey.seawater import conductivity_at

_OF_WATER = ("salinity_psu", "temperature_c")
# A prior needs some width: this share of its value, and this much at zero.
_LEAST_SHARE, _LEAST_SD = 1e-3, 1e-6


class Sample(NamedTuple):
    grids: dict[Key, tuple[FloatArray, FloatArray]]
    """The value and the standard deviation of each parameter that a grid gives."""
    away: FloatArray
    """How many cells each place lies from where every grid is known."""


@dataclass(frozen=True)
class Patch:
    """One ground, whose gridded parameters span all that is possible until `along` or `cases` fills them in."""

    ground: Ground
    fields: dict[Key, Field]
    water: dict[Key, tuple[float, float]]
    """For a layer whose conductivity follows from grids: whichever of its salinity and temperature is not one."""

    def sample(self, latitude: FloatArray, longitude: FloatArray) -> Sample:
        found = {key: field.at(latitude, longitude) for key, field in self.fields.items()}
        grids: dict[Key, Any] = {key: own[:2] for key, own in found.items()} | self.water
        for layer in {key[0] for key in grids} - {own.layer for own in self.ground.parameters if own.name in _OF_WATER}:
            if (layer, _OF_WATER[0]) in grids:
                grids[layer, "conductivity_s_m"] = conductivity_at(*(grids.pop((layer, name)) for name in _OF_WATER))
        return Sample(grids, np.max([np.zeros(latitude.shape), *(own[2] for own in found.values())], axis=0))

    def along(self, latitude: FloatArray, longitude: FloatArray) -> Ground:
        """With each grid's mean over these places as a Gaussian prior, widened by how much the grid varies there."""
        stated, changed = {own.key: own for own in self.ground.parameters}, {}
        for key, (value, sd) in self.sample(latitude, longitude).grids.items():
            mean, width = float(value.mean()), float(np.hypot(sd.mean(), value.std()))
            width = max(width, _LEAST_SHARE * abs(mean), _LEAST_SD)
            changed[key] = replace(stated[key], mean=float(f"{mean:.5g}"), sd=float(f"{width:.3g}"))
        return self.ground.changed(changed)

    def cases(self, sample: Sample) -> list[dict[Key, Any]]:
        """Every parameter's value; then again with each uncertain one a standard deviation lower, and higher."""
        ground = self.ground.variant()
        centre = ground.values(np.zeros(len(ground.free))) | {key: own[0] for key, own in sample.grids.items()}
        cases = [centre]
        for own in ground.free:
            for sign in (-1, 1):
                if own.key in sample.grids:
                    value = np.clip(centre[own.key] + sign * sample.grids[own.key][1], own.low, own.high)
                else:
                    value = own.from_score(float(sign))
                cases.append(centre | {own.key: value})
        return cases


@dataclass(frozen=True)
class Terrain:
    """The campaign's own ground, and then each region's."""

    patches: list[Patch]
    areas: list[Area]
    warnings: list[str]

    def owners(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        """Which patch holds at each place."""
        owners = np.zeros(latitude.shape, dtype=int)
        for number in range(len(self.areas), 0, -1):
            owners[self.areas[number - 1].contains(latitude, longitude)] = number
        return owners

    def coasts(self, disc: Disc) -> list[FloatArray]:
        return [line for area in self.areas for line in area.coasts(disc)]


def read_areas(campaign: loading.LoadedCampaign) -> list[Area]:
    paths = [campaign.one_file(("regions", n, "outline"), own.outline) for n, own in enumerate(campaign.spec.regions)]
    return [
        Area(read_polygons(path, campaign.relative_name(path)), own.outside)
        for path, own in zip(paths, campaign.spec.regions, strict=True)
    ]


def read_terrain(campaign: loading.LoadedCampaign, disc: Disc | None, purpose: str) -> Terrain:
    """Of each grid it reads what the disc needs, or all. `purpose` names the disc in a message."""
    warnings: list[str] = []
    grounds = list(campaign.grounds())[: 1 + len(campaign.spec.regions)]
    return Terrain(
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
            elif name in _OF_WATER and is_gridded_water(layer):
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
