"""A campaign's maps on one grid of cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surfimp.earth.ground_map import GroundMap
from surfimp.earth.places.areas import Area
from surfimp.earth.places.cells import Grid, unprojector
from surfimp.earth.places.rasters import Raster
from surfimp.mapping.quantities import MapKey, Quantity, map_quantities
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import FloatArray
from surfimp.wording import QUANTITIES, quantity_text


@dataclass(frozen=True)
class Layout:
    """How the maps are drawn. A change here needs no new fit."""

    grid: Grid
    frequencies_hz: list[float]
    outline: Area | None
    stated_ground: StatedGround | None
    """If the campaign has grids or regions."""

    def places(self) -> tuple[np.ndarray, FloatArray, FloatArray]:
        """The flat index, the latitude and the longitude of each cell that lies within the outline and on the earth."""
        grid = self.grid
        latitude, longitude = unprojector(grid.crs)(*(own.ravel() for own in grid.centres()))
        inside = np.abs(latitude) <= 90
        if self.outline is not None:
            inside[inside] = self.outline.contains(latitude[inside], longitude[inside])
        return np.flatnonzero(inside), latitude[inside], longitude[inside]


def draw(layout: Layout, surveyed: Sequence[GroundMap], simulated: bool) -> dict[str, Raster]:
    """By their files' stems. Each quantity is from the first surveyed map that has it; grids fill in the rest."""
    (cells, latitude, longitude), stated, hertz = layout.places(), layout.stated_ground, layout.frequencies_hz
    owners = stated.owners(latitude, longitude) if stated else np.zeros(len(cells), dtype=int)
    found: dict[MapKey, Quantity] = {}
    for ground in surveyed:
        # A region has layers of its own, but a sounding there still measured its δ.
        wanted = [one for one in hertz if ("", "delta_abs", one) not in found]
        found |= map_quantities(ground, latitude, longitude, wanted, (owners == 0) | (not ground.has_layers))
    found = dict(sorted(found.items(), key=lambda item: item[0][2] or 0))
    measured = {key: np.isfinite(own.bands[0]) for key, own in found.items()}
    origins = {}
    for number, patch in enumerate(stated.patches if stated and stated.sources else ()):
        for key, own in map_quantities(patch, latitude, longitude, hertz, owners == number).items():
            if number == 0 or key[2]:
                bands = found.setdefault(key, own).bands
                bands[:] = np.where(np.isnan(bands[0]), own.bands, bands)
                origins[key] = "mixed" if np.any(measured.get(key, False)) else "predicted"
    if mixed := [measured[key] for key, origin in origins.items() if origin == "mixed"]:
        found["", "measured", None] = Quantity(np.any(mixed, axis=0) * np.array([[1], [0]], dtype=np.float32))
    rasters: dict[str, Raster] = {}
    for key, own in found.items():
        bands = np.full((2, layout.grid.rows, layout.grid.columns), np.nan, dtype=np.float32)
        bands.reshape(2, -1)[:, cells] = own.bands
        origin = origins.get(key, "measured")
        title = "predicted " * (origin == "predicted") + quantity_text(*key)
        rasters[_stem(key, rasters)] = Raster(
            layout.grid, bands, title, QUANTITIES[key[1]][1], simulated, origin, own.floor, key
        )
    return rasters


def _stem(key: MapKey, taken: dict[str, Raster]) -> str:
    """A layer's name is the user's text, and must not reach outside the folder."""
    layer, name, frequency_hz = key
    stem = (
        f"{name}_{frequency_hz:.10g}" if frequency_hz else re.sub(r"[^\w-]", "_", layer)[:60] + "_" * bool(layer) + name
    )
    while stem in taken:
        stem += "_"
    return stem
