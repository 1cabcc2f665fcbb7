"""A campaign's elevation grids, read for the area that is needed, with all water made level."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from surfimp.campaign.loading import DataFile, LoadedCampaign
from surfimp.campaign.schema import ElevationSpec
from surfimp.earth.places.elevation import Elevation
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Field
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.opening import kind_of

# Water lies at the lowest of its shore, but for this share that an outline may misplace.
_LOW_SHORE = 0.1
# Water whose floor is under the sea is the sea itself, unless its shore is higher than this.
_SEA_SHORE_M = 60.0


def is_grid(file: DataFile) -> bool:
    return file.frame is None and bool(kind_of(file.path))


def read_elevation(campaign: LoadedCampaign, disc: Disc, stated: StatedGround, purpose: str) -> Elevation | None:
    """None if the campaign has no grid of elevations. It adds to the stated ground's warnings."""
    if not (files := list(filter(is_grid, campaign.elevation_files()))):
        return None
    from surfimp.readers.grids.landscape import read_elevations

    tiles = []
    for file in files:
        assert isinstance(file.source, ElevationSpec)
        notes: list[str] = []
        try:
            tile = read_elevations(file.path, file.name, file.source, disc, notes)
        except GridError as error:
            campaign.refuse(("elevation",), f"{file.name}: {error}")
        tiles += [_levelled(tile, stated, campaign.spec.sea_level_m, notes)] if tile else []
        stated.warnings.extend(f"{file.name}: {note}" for note in notes)
    if not tiles:
        campaign.refuse(("elevation",), f"no grid has elevations {purpose}")
    return Elevation(tiles)


def _levelled(tile: Field, stated: StatedGround, sea_level_m: float, notes: list[str]) -> Field:
    values_m, known = tile.bands[0].copy(), tile.gaps == 0
    of_water = np.array([own.ground.is_water for own in stated.patches])
    water = of_water[stated.owners(*tile.places()) if stated.areas else np.zeros(known.shape, dtype=int)]
    drowned = (values_m < sea_level_m) & ~water & known
    if drowned.sum() > 0.01 * known.sum():
        notes.append(
            f"{drowned.sum() / known.sum():.0%} of it lies under sea level, and is taken as a level sea with the "
            "impedance of the land; give the sea a region, or set `sea_level_m` if it is dry"
        )
    # With no shore stated, a grid of land and sea says best itself where the water is.
    bodies, _ = ndimage.label(water & (~water).any())
    for number, box in enumerate(ndimage.find_objects(bodies), start=1):
        around = tuple(slice(max(own.start - 1, 0), own.stop + 1) for own in box)
        body, own_m = bodies[around] == number, values_m[around]
        own_m[body] = _level_m(own_m[body], own_m[ndimage.binary_dilation(body) & ~body], sea_level_m)
    # Many grids have no values over the sea.
    sea = water & ~known & (bodies > 0)
    return replace(tile, bands=np.array([np.maximum(values_m, sea_level_m), tile.bands[1]]), gaps=tile.gaps * ~sea)


def _level_m(floor_m: FloatArray, shore_m: FloatArray, sea_level_m: float) -> float:
    level_m = min(float(np.quantile(shore_m, _LOW_SHORE)), float(floor_m.max()))
    return sea_level_m if np.median(floor_m) <= sea_level_m and level_m < sea_level_m + _SEA_SHORE_M else level_m
