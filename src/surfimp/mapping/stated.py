"""The ground from place to place, as the campaign states it: by its layers, its grids and its regions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surfimp.campaign.seawater import conductivity_at
from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import GroundMap
from surfimp.earth.parameters import Key
from surfimp.earth.places.areas import Area
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Field
from surfimp.mapping.layered import LocalLayers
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
class Patch(GroundMap):
    """One ground as the campaign states it. A gridded parameter spans all that is possible until it is filled in."""

    ground: Ground
    fields: dict[Key, Field]
    water: dict[Key, tuple[float, float]]
    """For a layer whose conductivity follows from grids: whichever of its salinity and temperature is not one."""
    typical: Ground | None = None
    """The same ground with what the paths found, if there are paths."""

    @property
    def words(self) -> str:
        return " and ".join(dict.fromkeys(own.name for own in self.fields.values())) or "the stated ground"

    @property
    def detail_m(self) -> float:
        return min((own.cell_m for own in self.fields.values()), default=math.inf)

    @property
    def surveyed_alone(self) -> bool:
        """The campaign gives only ranges and leaves the rest to its paths, so it knows no place by itself."""
        return self.typical is not None and not self.fields and bool(self.ground.variant().free)

    def knows(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        return (self.sample(latitude, longitude).away == 0) & (not self.surveyed_alone)

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalLayers:
        vague = self.ground if self.surveyed_alone else None
        return LocalLayers(self.typical or self.ground, len(latitude), self.sample(latitude, longitude).grids, vague)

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


@dataclass(frozen=True)
class StatedGround:
    """The campaign's own ground, and then each region's."""

    patches: list[Patch]
    areas: list[Area]
    warnings: list[str]
    classes: Sequence[str] = ()
    """The files whose classes choose the ground."""

    @property
    def sources(self) -> list[str]:
        """The files from which it can be mapped with no readings."""
        return list(dict.fromkeys([*(own.name for own in self.patches[0].fields.values()), *self.classes]))

    def known_places(self) -> list[tuple[tuple[FloatArray, FloatArray], float]]:
        """For each grid of its own ground, or else for all its classes: places that span it, and its cells' size."""
        if self.patches[0].fields or not self.classes:
            return [(own.known_places(), own.cell_m) for own in self.patches[0].fields.values()]
        rims = np.hstack([np.empty((2, 0)), *(own.rim() for own in self.areas if own.polygons)])
        return [((rims[0], rims[1]), max(own.cell_m for own in self.areas))] * bool(rims.size)

    def with_typical(self, typical: Ground | None) -> "StatedGround":
        return replace(self, patches=[replace(self.patches[0], typical=typical), *self.patches[1:]])

    def owners(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        """Which patch holds at each place."""
        owners = np.zeros(latitude.shape, dtype=int)
        for number in range(len(self.areas), 0, -1):
            owners[self.areas[number - 1].contains(latitude, longitude)] = number
        return owners

    def coasts(self, disc: Disc) -> list[FloatArray]:
        """To be drawn. The edges of a grid's classes would hide the map."""
        return [line for area in self.areas if not area.cell_m for line in area.coasts(disc)]
