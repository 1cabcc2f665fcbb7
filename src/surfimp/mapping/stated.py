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
from surfimp.earth.places.gridded import GriddedField
from surfimp.mapping.layered import LocalLayers
from surfimp.physics.constants import FloatArray

# The two properties from which a water's conductivity follows.
OF_WATER = ("salinity_psu", "temperature_c")
# A prior's standard deviation is at least this share of its mean, and at least this much.
_LEAST_SHARE, _LEAST_SD = 1e-3, 1e-6


class GridSample(NamedTuple):
    """What the grids of one ground say at some places. Each array has the places' shape."""

    grids: dict[Key, tuple[FloatArray, FloatArray]]
    """The value and the standard deviation of each parameter that a grid gives."""
    away: FloatArray
    """How many cells each place lies from where every grid is known."""


@dataclass(frozen=True)
class Patch(GroundMap):
    """One ground as the campaign states it: its own, or a region's. See "Grids" in docs/coverage.md.

    In `ground`, a parameter that a grid gives has the widest possible range. `at` and `along` put in the grid's values.
    """

    ground: Ground
    fields: dict[Key, GriddedField]
    """The grid of each parameter that has one."""
    water: dict[Key, tuple[float, float]]
    """Where a grid gives only one of a layer's salinity and temperature: the value and the sd of the other."""
    typical: Ground | None = None
    """The same ground with the paths' typical values as its priors, if there are paths."""

    @property
    def words(self) -> str:
        return " and ".join(dict.fromkeys(field.name for field in self.fields.values())) or "the stated ground"

    @property
    def detail_m(self) -> float:
        return min((field.cell_m for field in self.fields.values()), default=math.inf)

    @property
    def surveyed_alone(self) -> bool:
        """Whether only the survey can tell this ground: the campaign has paths, and states ranges but no grid."""
        return self.typical is not None and not self.fields and bool(self.ground.variant().free)

    def knows(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        return (self.sample(latitude, longitude).away == 0) & (not self.surveyed_alone)

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalLayers:
        # Away from the paths, their typical ground is as uncertain as the stated ranges.
        error_ground = self.ground if self.surveyed_alone else None
        grids = self.sample(latitude, longitude).grids
        return LocalLayers(self.typical or self.ground, len(latitude), grids, error_ground)

    def sample(self, latitude: FloatArray, longitude: FloatArray) -> GridSample:
        """The grids at these places. Salinity and temperature become a conductivity, unless they are parameters."""
        grids: dict[Key, Any] = {}
        cells_away: list[FloatArray] = [np.zeros(latitude.shape)]
        for key, field in self.fields.items():
            value, sd, away = field.at(latitude, longitude)
            grids[key] = value, sd
            cells_away.append(away)
        grids |= self.water
        gridded_layers = {layer for layer, _ in grids}
        layers_by_salinity = {parameter.layer for parameter in self.ground.parameters if parameter.name in OF_WATER}
        for layer in gridded_layers - layers_by_salinity:
            if (layer, "salinity_psu") in grids:
                salinity, temperature = (grids.pop((layer, name)) for name in OF_WATER)
                grids[layer, "conductivity_s_m"] = conductivity_at(salinity, temperature)
        return GridSample(grids, np.max(cells_away, axis=0))

    def along(self, latitude: FloatArray, longitude: FloatArray) -> Ground:
        """The ground for a path through these places.

        Each grid's mean there becomes a Gaussian prior. Its width joins the grid's error and its variation on the path.
        """
        stated = {parameter.key: parameter for parameter in self.ground.parameters}
        priors = {}
        for key, (value, sd) in self.sample(latitude, longitude).grids.items():
            mean = float(value.mean())
            width = max(float(np.hypot(sd.mean(), value.std())), _LEAST_SHARE * abs(mean), _LEAST_SD)
            priors[key] = replace(stated[key], mean=float(f"{mean:.5g}"), sd=float(f"{width:.3g}"))
        return self.ground.changed(priors)


@dataclass(frozen=True)
class StatedGround:
    """All the ground that the campaign states. See "Regions" in docs/coverage.md."""

    patches: list[Patch]
    """The campaign's own ground, and then each region's."""
    areas: list[Area]
    """Where each region lies: `patches[n]` holds in `areas[n - 1]`."""
    warnings: list[str]
    classes: Sequence[str] = ()
    """The files whose classes choose the ground."""

    @property
    def sources(self) -> list[str]:
        """The files from which the ground can be mapped with no readings."""
        grid_names = [field.name for field in self.patches[0].fields.values()]
        return list(dict.fromkeys([*grid_names, *self.classes]))

    def known_places(self) -> list[tuple[tuple[FloatArray, FloatArray], float]]:
        """Latitudes and longitudes that span the known ground, with the size of its cells in metres.

        There is one entry for each grid of the campaign's own ground. With no grid, there is one for all its classes.
        """
        if self.patches[0].fields or not self.classes:
            return [(field.known_places(), field.cell_m) for field in self.patches[0].fields.values()]
        latitude, longitude = np.hstack([np.empty((2, 0)), *(area.rim() for area in self.areas if area.polygons)])
        cell_m = max(area.cell_m for area in self.areas)
        return [((latitude, longitude), cell_m)] if latitude.size else []

    def with_typical(self, typical: Ground | None) -> "StatedGround":
        return replace(self, patches=[replace(self.patches[0], typical=typical), *self.patches[1:]])

    def owners(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        """The index of the patch that holds at each place. Where regions overlap, the first holds."""
        owners = np.zeros(latitude.shape, dtype=int)
        for number in range(len(self.areas), 0, -1):
            owners[self.areas[number - 1].contains(latitude, longitude)] = number
        return owners

    def coasts(self, disc: Disc) -> list[FloatArray]:
        """The regions' outlines, for a figure. A grid's classes are left out, since their edges would hide the map."""
        lines: list[FloatArray] = []
        for area in self.areas:
            if not area.cell_m:
                lines += area.coasts(disc)
        return lines
