"""A campaign's maps on one grid of cells."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from surfimp.earth.ground_map import GroundMap
from surfimp.earth.places.areas import Area
from surfimp.earth.places.cells import Grid, Raster, unprojector
from surfimp.mapping.quantities import MapKey, MappedQuantity, map_quantities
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
    """None unless the campaign has grids or regions."""
    drifts: bool = False
    """Whether the maps show a floe, as it lay at one time."""

    def places(self) -> tuple[np.ndarray, FloatArray, FloatArray]:
        """The flat index, the latitude and the longitude of each cell that lies within the outline and on the earth."""
        x, y = self.grid.centres()
        latitude, longitude = unprojector(self.grid.crs)(x.ravel(), y.ravel())
        inside = np.abs(latitude) <= 90
        if self.outline is not None:
            inside[inside] = self.outline.contains(latitude[inside], longitude[inside])
        return np.flatnonzero(inside), latitude[inside], longitude[inside]


def draw(layout: Layout, surveyed: Sequence[GroundMap], simulated: bool) -> dict[str, Raster]:
    """Every mapped quantity as a raster, by the stem of its file's name.

    A raster's bands are [2, row, column]: the value and its standard deviation. They come from the `surveyed` maps,
    and the campaign's grids fill in the cells that those leave empty ("Grids" in docs/coverage.md).
    """
    cells, latitude, longitude = layout.places()
    stated = layout.stated_ground
    owners = stated.owners(latitude, longitude) if stated else np.zeros(len(cells), dtype=int)
    quantities = _surveyed_quantities(surveyed, latitude, longitude, layout.frequencies_hz, owners)
    origins: dict[MapKey, str] = {}
    if stated and stated.sources:
        origins = _fill_with_predictions(quantities, stated, latitude, longitude, layout.frequencies_hz, owners)
    rasters: dict[str, Raster] = {}
    for key, quantity in quantities.items():
        bands = np.full((2, layout.grid.rows, layout.grid.columns), np.nan, dtype=np.float32)
        bands.reshape(2, -1)[:, cells] = quantity.bands
        origin = origins.get(key, "measured")
        title = f"predicted {quantity_text(*key)}" if origin == "predicted" else quantity_text(*key)
        unit = QUANTITIES[key.name][1]
        rasters[_file_stem(key, rasters)] = Raster(
            layout.grid, bands, title, unit, simulated, origin, quantity.floor, (key.layer, key.name, key.frequency_hz)
        )
    return rasters


def _surveyed_quantities(
    surveyed: Sequence[GroundMap],
    latitude: FloatArray,
    longitude: FloatArray,
    frequencies_hz: list[float],
    owners: np.ndarray,
) -> dict[MapKey, MappedQuantity]:
    """The layers' quantities, and then by frequency those of δ, each from the first map that has that frequency."""
    quantities: dict[MapKey, MappedQuantity] = {}
    for ground_map in surveyed:
        missing_hz = [hertz for hertz in frequencies_hz if MapKey("", "delta_abs", hertz) not in quantities]
        # A region has layers of its own, but a sounding there still measured its δ.
        within = owners == 0 if ground_map.has_layers else True
        quantities |= map_quantities(ground_map, latitude, longitude, missing_hz, within)
    by_frequency = sorted(quantities, key=lambda key: key.frequency_hz or 0)
    return {key: quantities[key] for key in by_frequency}


def _fill_with_predictions(
    quantities: dict[MapKey, MappedQuantity],
    stated: StatedGround,
    latitude: FloatArray,
    longitude: FloatArray,
    frequencies_hz: list[float],
    owners: np.ndarray,
) -> dict[MapKey, str]:
    """Fill the empty cells of `quantities` from the stated ground, and return the origin of each one that it gives.

    The origin is "mixed" if the survey gave some cells too, and else "predicted". If any is mixed, the quantity
    "measured" is added, which is 1 in the survey's cells.
    """
    measured = {key: np.isfinite(quantity.bands[0]) for key, quantity in quantities.items()}
    origins = {}
    for number, patch in enumerate(stated.patches):
        for key, predicted in map_quantities(patch, latitude, longitude, frequencies_hz, owners == number).items():
            # A region's layers are not the campaign's, so it gives only what follows from δ.
            if number == 0 or key.frequency_hz:
                bands = quantities.setdefault(key, predicted).bands
                bands[:] = np.where(np.isnan(bands[0]), predicted.bands, bands)
                origins[key] = "mixed" if np.any(measured.get(key, False)) else "predicted"
    if masks := [measured[key] for key, origin in origins.items() if origin == "mixed"]:
        is_measured = np.any(masks, axis=0)
        bands = np.array([is_measured, np.zeros_like(is_measured)], dtype=np.float32)
        quantities[MapKey("", "measured", None)] = MappedQuantity(bands)
    return origins


def _file_stem(key: MapKey, taken: Collection[str]) -> str:
    if key.frequency_hz:
        stem = f"{key.name}_{key.frequency_hz:.10g}"
    elif key.layer:
        # A layer's name is the user's text, and must not reach outside the folder.
        safe_layer = re.sub(r"[^\w-]", "_", key.layer)[:60]
        stem = f"{safe_layer}_{key.name}"
    else:
        stem = key.name
    while stem in taken:
        stem += "_"
    return stem
