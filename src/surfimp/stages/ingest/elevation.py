"""A campaign's elevation grids, read for the area that is needed, as one surface."""

import numpy as np

from surfimp.campaign.file_specs import ElevationSpec
from surfimp.campaign.layers import Quantity
from surfimp.campaign.loading import DataFile, LoadedCampaign
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Elevation, GriddedField, mosaic, places_on
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.elevations import read_elevation_table
from surfimp.readers.grids.grid_file import GridError, format_of
from surfimp.readers.grids.opening import opened
from surfimp.stages.ingest.water import covers_of, surface_m
from surfimp.wording import names_text


def is_grid(file: DataFile) -> bool:
    return file.frame is None and bool(format_of(file.path))


def range_text(name: str, elevation_m: FloatArray, purpose: str) -> str:
    """The line by which `check` shows a wrong unit."""
    low_m, high_m = round(np.nanmin(elevation_m)), round(np.nanmax(elevation_m))
    return f"Elevations in {name}: from {low_m} to {high_m} m {purpose}"


def read_elevation(campaign: LoadedCampaign, disc: Disc, stated_ground: StatedGround, purpose: str) -> Elevation | None:
    """Read the elevations on a disc, or return None if the campaign has no grid of them, or only water that has none.

    Warnings are added to those of `stated_ground`. `purpose` names the disc in a message.
    """
    files = [file for file in campaign.elevation_files() if is_grid(file)]
    if not files:
        return None
    tiles = _read_tiles(campaign, files, disc, stated_ground.warnings)
    name = names_text(sorted(tile.name for tile in tiles), 3)
    covers = covers_of(campaign.spec)
    cells, elevation_m = mosaic(tiles, disc, name) if tiles else (None, np.empty((0, 0)))
    if cells is None or min(elevation_m.shape) < 2 or np.isnan(elevation_m).all():
        if not all(covers[owner].ground.is_water for owner in np.unique(stated_ground.owners(*places_on(disc)))):
            campaign.refuse(("elevation",), f"no grid has elevations {purpose}")
        stated_ground.warnings.append(f"no grid has elevations {purpose}; it is all water, which is taken as level")
        return None

    owners = np.zeros(elevation_m.shape, dtype=int)
    if stated_ground.areas and any(cover.ground.is_water for cover in covers):
        owners = stated_ground.owners(*cells.places())
    levelled_m = surface_m(elevation_m, owners, covers, campaign.spec, name, stated_ground.warnings)
    surface = cells.with_cells(levelled_m, np.zeros(levelled_m.shape), np.isfinite(levelled_m) & cells.placed)
    return Elevation(surface, range_text(name, elevation_m, purpose))


def _read_tiles(campaign: LoadedCampaign, files: list[DataFile], disc: Disc, warnings: list[str]) -> list[GriddedField]:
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
            tiles.append(tile)
        warnings.extend(f"{file.name}: {note}" for note in notes)
    return tiles


def unused_grids(campaign: LoadedCampaign) -> list[str]:
    """Where no path needs the grids: a warning, unless a coverage does. One that cannot be opened is refused."""
    files = [file for file in campaign.elevation_files() if is_grid(file)]
    if campaign.spec.coverage or not files:
        return []
    for file in files:
        assert isinstance(file.source, ElevationSpec)
        wanted = Quantity(grid=file.name, variable=file.source.variable, crs=file.source.crs)
        try:
            with opened(file.path, file.name, wanted):
                pass
        except GridError as error:
            campaign.refuse(("elevation",), f"{file.name}: {error}")
    return [f"{names_text(file.name for file in files)}: not used, since no coverage or path needs an elevation grid"]


def unused_tables(campaign: LoadedCampaign, has_readings: bool) -> list[str]:
    """Where no path needs the other files: a warning. They are refused if they are no tables, or stand for a grid."""
    files = campaign.elevation_files()
    tables = [file for file in files if not is_grid(file)]
    if not tables:
        return []
    for file in tables:
        read_elevation_table(file, [])
    names = names_text(file.name for file in tables)
    if campaign.spec.coverage and not has_readings and len(tables) == len(files):
        campaign.refuse(("elevation",), f"{names}: a table serves only paths with readings; a coverage needs a grid")
    return [f"{names}: not used, since no path has readings of the field"]
