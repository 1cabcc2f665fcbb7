"""The relief under each path, from a table or from a grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Campaign
from surfimp.earth.paths import MOST_RAYS, PathData, Profile, Relief, Stretch
from surfimp.earth.places.geodesy import Disc
from surfimp.earth.places.gridded import Elevation
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.elevations import read_elevation_table
from surfimp.stages.ingest.elevation import is_grid, range_text, read_elevation, unused_grids, unused_tables
from surfimp.stages.ingest.stated_ground import read_stated_ground
from surfimp.stages.ingest.water import Cover, covers_of, surface_m, with_level_water
from surfimp.wording import count_text, names_text

PathWithPositions = tuple[PathData, list[np.ndarray]]
"""A path, and the positions among the rows of each profile's readings."""

# A line is level if its slopes stay within this of a plane's.
_LEVEL_SLOPE = 1e-3
# A table may stop short of the path's ends by this share of its length, and a grid have gaps under this share.
_MISSING_SHARE = 0.02
# Readings within this distance of a line from the mast, or within one cell of the grid, are given its relief.
_OFF_RAY_M = 100.0
# A crooked track needs a wider tolerance, and beyond this the user is warned.
_FAR_OFF_M = 400.0
# So that a small step beyond the last reading still has ground under it.
_BEYOND_M = 2.0
# Relief that is this high and this steep is beyond the model, and is more often a fault of its file than true ground.
_CLIFF_M, _CLIFF_SLOPE = 25.0, 0.5
_GAPS = "the elevations have gaps under {}, and the relief runs straight across them"
_CLIFF = (
    "there is a cliff under {}, which the model does not hold for; if the ground has none, check the elevations' "
    "`unit` and `missing`, and `water_level_m`"
)
_PURPOSE = "where the survey lies"


class Reliefs(NamedTuple):
    paths: list[PathWithPositions]
    warnings: list[str]
    ranges: list[str]
    """The range of the elevations in the files that were used, for `check`."""


def with_reliefs(campaign: LoadedCampaign, rows: pd.DataFrame, paths: Sequence[PathWithPositions]) -> Reliefs:
    """The paths with the relief under each profile.

    A table of elevations serves the paths that it names, and a grid serves the rest.
    """
    spec = campaign.spec
    if not spec.elevation or not any(path.profiles for path, _ in paths):
        return Reliefs(list(paths), unused_tables(campaign, has_readings=not rows.empty) + unused_grids(campaign), [])
    warnings: list[str] = []
    # Each cause is a warning with a place for the number of paths.
    paths_by_cause: dict[str, set[str]] = defaultdict(set)
    tables = [read_elevation_table(file, warnings) for file in campaign.elevation_files() if not is_grid(file)]
    table_of_path = dict(list(pd.concat(tables).groupby("path"))) if tables else {}
    for name in table_of_path.keys() - {path.name for path, _ in paths}:
        paths_by_cause["elevations are given for {} that no reading names"].add(name)
    grid = _grid_under(campaign, rows[~rows["path"].isin(list(table_of_path))], warnings)
    covers = covers_of(spec)

    def with_relief(path: PathData, profile: Profile, profile_rows: pd.DataFrame) -> tuple[Profile, list[str]]:
        if path.name in table_of_path:
            relief, causes = _from_table(table_of_path[path.name], path, covers, spec, warnings)
            return _over_reliefs(profile, [relief]), causes
        if grid is not None and profile_rows[["azimuth_deg", "mast_latitude"]].notna().all(axis=None):
            return _from_grid(profile, profile_rows, grid, path, spec)
        return profile, ["there are no elevations for {}, so the ground is taken as level"]

    paths_with_reliefs = []
    for path, profile_positions in paths:
        profiles = []
        for profile, positions in zip(path.profiles, profile_positions, strict=True):
            profile_with_relief, causes = with_relief(path, profile, rows.iloc[positions])
            profiles.append(profile_with_relief)
            cliffs = [_CLIFF for relief in profile_with_relief.reliefs or () if _has_cliff(relief)]
            for cause in (*causes, *cliffs):
                paths_by_cause[cause].add(path.name)
        paths_with_reliefs.append((replace(path, profiles=tuple(profiles)), profile_positions))
    for cause, names in paths_by_cause.items():
        warnings.append(f"{cause.format(count_text(len(names), 'path'))}: {names_text(sorted(names))}")
    return Reliefs(paths_with_reliefs, list(dict.fromkeys(warnings)), _ranges(tables, grid))


def _has_cliff(relief: Relief) -> bool:
    """Whether it steps as it does between tiles in two units, at an unmarked gap, or round water at a wrong level."""
    rises_m = np.abs(np.diff(relief.elevation_m))
    is_steep = rises_m > _CLIFF_SLOPE * np.diff(relief.distance_m)
    heights_m = np.bincount(np.cumsum(~is_steep), weights=rises_m * is_steep)
    return bool(heights_m.max() > _CLIFF_M)


def _ranges(tables: list[pd.DataFrame], grid: Elevation | None) -> list[str]:
    known = [table.dropna() for table in tables]
    ranges = [
        range_text(table["file"].iloc[0], table["elevation_m"], "along its paths") for table in known if len(table)
    ]
    return [*ranges, grid.description] if grid else ranges


def _grid_under(campaign: LoadedCampaign, rows: pd.DataFrame, warnings: list[str]) -> Elevation | None:
    """The gridded elevations under the profiles in these rows, if there are any. This adds to `warnings`."""
    placed = rows["mast_latitude"].notna() & rows["latitude"].notna()
    walked = rows[(rows["fate"] == "used") & (rows["kind"] == "measurement") & placed]
    if walked.empty:
        warnings += unused_grids(campaign)
        return None
    receivers = walked[["latitude", "longitude"]].to_numpy()
    masts = walked[["mast_latitude", "mast_longitude"]].to_numpy()
    disc = Disc.around(*np.vstack([receivers, masts]).T)
    stated_ground = read_stated_ground(campaign, disc, _PURPOSE)
    grid = read_elevation(campaign, disc, stated_ground, _PURPOSE)
    warnings.extend(stated_ground.warnings)
    return grid


def _over_reliefs(profile: Profile, reliefs: list[Relief], ray: np.ndarray | None = None) -> Profile:
    """The profile over these reliefs. If all are level it keeps none, and is solved as fast as with no elevations."""
    if all(np.ptp(np.diff(relief.elevation_m) / np.diff(relief.distance_m)) < _LEVEL_SLOPE for relief in reliefs):
        return replace(profile, reliefs=())
    return replace(profile, reliefs=tuple(reliefs), ray=ray if len(reliefs) > 1 else None)


def _from_table(
    rows: pd.DataFrame, path: PathData, covers: list[Cover], spec: Campaign, warnings: list[str]
) -> tuple[Relief, list[str]]:
    """One path's relief from its rows of a table, and the causes of any warnings on the path."""
    rows = rows.drop_duplicates(["distance_m", "elevation_m"]).sort_values("distance_m", kind="stable")
    _check_span(rows, path.length_m)
    end_m = path.length_m + _BEYOND_M
    known_beyond_m = rows.loc[(rows["distance_m"] >= end_m) & rows["elevation_m"].notna(), "distance_m"]
    rows = rows[rows["distance_m"] <= min(known_beyond_m, default=np.inf)]
    distance_m, elevation_m = rows[["distance_m", "elevation_m"]].to_numpy().T
    stretches, owners = _stretches_at(path, distance_m)
    # The campaign's other covers own no row, but tell whether it states any land.
    covers = [*(_cover_of(stretch, covers) for stretch in stretches), *covers]
    name = names_text(dict.fromkeys(rows["file"]))
    (levelled_m,) = surface_m(elevation_m[None], owners[None], covers, spec, name, warnings)
    known = np.isfinite(levelled_m)
    kept_m = np.unique(np.r_[0, distance_m[distance_m < path.length_m], end_m])
    relief = Relief(kept_m, np.interp(kept_m, distance_m[known], levelled_m[known]))
    return relief, [_GAPS] if known.mean() < 1 - _MISSING_SHARE else []


def _check_span(rows: pd.DataFrame, length_m: float) -> None:
    """Refuse a path's rows, in order of distance, unless they span it and give one elevation at each distance."""

    def refuse(position: int, cause: str) -> NoReturn:
        row = rows.iloc[position]
        raise InputError(f"{row['file']}, row {row['row']}: path {row['path']!r} {cause}")

    known = np.flatnonzero(rows["elevation_m"].notna())
    if not known.size:
        refuse(0, "has only impossible elevations; check their unit")
    distance_m = rows["distance_m"].to_numpy()[known]
    repeated = 1 + np.flatnonzero(np.diff(distance_m) == 0)
    if repeated.size:
        refuse(known[repeated[0]], f"has two elevations at {distance_m[repeated[0]]:g} m")
    if distance_m[0] > _MISSING_SHARE * length_m:
        refuse(0, f"has no elevation nearer the mast than {distance_m[0]:g} m")
    if distance_m[-1] < (1 - _MISSING_SHARE) * length_m:
        refuse(-1, f"has no elevation beyond {distance_m[-1]:g} m, and readings out to {length_m:g} m")


def _stretches_at(path: PathData, distance_m: FloatArray) -> tuple[list[Stretch], np.ndarray]:
    """A path's stretches, with its own ground as the last; and the index of the one at each distance."""
    stretches = [*path.stretches, Stretch(np.inf, path.ground, 0)]
    return stretches, np.searchsorted([stretch.end_m for stretch in stretches], distance_m)


def _cover_of(stretch: Stretch, covers: list[Cover]) -> Cover:
    """The cover of a stretch's region. A path that lies wholly in regions has one of them as its own, region 0."""
    if stretch.region:
        return covers[stretch.region]
    alike = [cover for cover in covers if stretch.region == 0 and cover.ground.strata == stretch.ground.strata]
    return alike[0] if alike else covers[0]._replace(ground=stretch.ground)


def _with_stated_water(distance_m: FloatArray, elevation_m: FloatArray, path: PathData, spec: Campaign) -> FloatArray:
    """A line of a grid, with any water made level that is stated under `paths`, and that no region shows."""
    has_own_ground = path.name in spec.paths and bool(spec.paths[path.name].ground)
    stretches, owners = _stretches_at(path, distance_m)
    covers = []
    for stretch in stretches:
        is_stated = stretch.region is None or (stretch.region == 0 and has_own_ground)
        covers.append(Cover("", stretch.ground, spec.water_level_m if is_stated else False))
    return with_level_water(elevation_m[None], owners[None], covers, min(spec.sea_level_m, elevation_m.min()))[0]


def _from_grid(
    profile: Profile, rows: pd.DataFrame, grid: Elevation, path: PathData, spec: Campaign
) -> tuple[Profile, list[str]]:
    """The profile over the grid's relief along a few lines from the mast, and the causes of any warnings."""
    mast = tuple(rows[["mast_latitude", "mast_longitude"]].iloc[0])
    azimuth_deg = rows["azimuth_deg"].to_numpy()
    ray, ends, off_m = _rays(profile.distance_m, azimuth_deg, max(_OFF_RAY_M, grid.cell_m))
    lines = [grid.along(mast, azimuth_deg[[end]], profile.distance_m[end] + _BEYOND_M) for end in ends]
    if not any(known.any() for _, _, known in lines):
        return profile, ["the elevation grid misses {}, so the ground is taken as level"]
    reliefs = [
        Relief(distance_m.round(3), _with_stated_water(distance_m, elevation_m[0], path, spec).round(2))
        for distance_m, elevation_m, _ in lines
    ]
    profile = _over_reliefs(profile, reliefs, ray)
    causes = []
    if any(known.mean() < 1 - _MISSING_SHARE for _, _, known in lines):
        causes.append(_GAPS)
    if profile.reliefs and off_m > max(_FAR_OFF_M, grid.cell_m):
        causes.append("some readings of {} lie far off the lines whose relief is used; split such a track")
    return profile, causes


def _rays(distance_m: FloatArray, azimuth_deg: FloatArray, off_m: float) -> tuple[np.ndarray, list[int], float]:
    """Group the readings onto at most MOST_RAYS straight lines from the mast, widening `off_m` until they suffice.

    Returns each reading's line, the reading at which each line ends, and how far off its line a reading may be.
    """
    while True:
        ray = np.full(len(distance_m), -1)
        ends: list[int] = []
        while (ray < 0).any() and len(ends) < MOST_RAYS:
            ends.append(int(np.argmax(np.where(ray < 0, distance_m, 0))))
            turn = np.exp(1j * np.radians(azimuth_deg - azimuth_deg[ends[-1]]))
            ray[(ray < 0) & (distance_m * np.abs(turn - 1) <= off_m)] = len(ends) - 1
        if ray.min() >= 0:
            return ray, ends, off_m
        off_m *= 1.3
