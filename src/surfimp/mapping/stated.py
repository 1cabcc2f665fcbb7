"""The ground from place to place, as the campaign states it: by its layers, its grids and its regions."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surfimp.campaign.seawater import conductivity_at
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Key
from surfimp.earth.places.areas import Area
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Field
from surfimp.physics.constants import FloatArray

OF_WATER = ("salinity_psu", "temperature_c")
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
        for layer in {key[0] for key in grids} - {own.layer for own in self.ground.parameters if own.name in OF_WATER}:
            if (layer, OF_WATER[0]) in grids:
                grids[layer, "conductivity_s_m"] = conductivity_at(*(grids.pop((layer, name)) for name in OF_WATER))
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
class StatedGround:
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
