"""A campaign's elevation grids, read for the area that is needed, with all water made level."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from surfimp.campaign.loading import DataFile, LoadedCampaign
from surfimp.campaign.schema import ElevationSpec
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Elevation, GriddedField
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError
from surfimp.readers.grids.opening import kind_of

# Water is as high as this quantile of its shore. The very lowest cells may be water that the outline misplaces.
_LOW_SHORE = 0.1
# Water whose floor is under the sea is the sea itself, unless its shore is higher than this.
_SEA_SHORE_M = 60.0


def is_grid(file: DataFile) -> bool:
    return file.frame is None and bool(kind_of(file.path))


def read_elevation(campaign: LoadedCampaign, disc: Disc, stated_ground: StatedGround, purpose: str) -> Elevation | None:
    """Read the elevations on a disc, or return None if the campaign has no grid of them.

    Warnings are added to those of `stated_ground`. `purpose` names the disc in a message.
    """
    files = [file for file in campaign.elevation_files() if is_grid(file)]
    if not files:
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
        if tile:
            tiles.append(_with_level_water(tile, stated_ground, campaign.spec.sea_level_m, notes))
        stated_ground.warnings.extend(f"{file.name}: {note}" for note in notes)
    if not tiles:
        campaign.refuse(("elevation",), f"no grid has elevations {purpose}")
    return Elevation(tiles)


def _with_level_water(
    tile: GriddedField, stated_ground: StatedGround, sea_level_m: float, notes: list[str]
) -> GriddedField:
    """Replace the floor of each lake and sea by its surface, on which the wave travels."""
    elevation_m = tile.bands[0].copy()
    known = tile.gaps == 0
    patch_is_water = np.array([patch.ground.is_water for patch in stated_ground.patches])
    patch_of_cell = stated_ground.owners(*tile.places()) if stated_ground.areas else np.zeros(known.shape, dtype=int)
    water = patch_is_water[patch_of_cell]
    drowned = (elevation_m < sea_level_m) & ~water & known
    if drowned.sum() > 0.01 * known.sum():
        notes.append(
            f"{drowned.sum() / known.sum():.0%} of it lies under sea level, and is taken as a level sea with the "
            "impedance of the land; give the sea a region, or set `sea_level_m` if it is dry"
        )
    # If the campaign states water everywhere, it gives no shore, and only the elevations show where the land is.
    bodies, _ = ndimage.label(water & (~water).any())
    for number, box in enumerate(ndimage.find_objects(bodies), start=1):
        with_shore = tuple(slice(max(span.start - 1, 0), span.stop + 1) for span in box)
        body = bodies[with_shore] == number
        shore = ndimage.binary_dilation(body) & ~body
        view_m = elevation_m[with_shore]
        view_m[body] = _water_level_m(view_m[body], view_m[shore], sea_level_m)
    # Many grids have no values over the sea, which is no gap.
    sea = water & ~known & (bodies > 0)
    return replace(tile, bands=np.array([np.maximum(elevation_m, sea_level_m), tile.bands[1]]), gaps=tile.gaps * ~sea)


def _water_level_m(floor_m: FloatArray, shore_m: FloatArray, sea_level_m: float) -> float:
    level_m = min(float(np.quantile(shore_m, _LOW_SHORE)), float(floor_m.max()))
    return sea_level_m if np.median(floor_m) <= sea_level_m and level_m < sea_level_m + _SEA_SHORE_M else level_m
