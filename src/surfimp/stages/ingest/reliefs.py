"""The relief under each path, from a table or from a grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.paths import MOST_RAYS, PathData, Profile, Relief
from surfimp.earth.places.elevation import Elevation
from surfimp.earth.places.geodesy import Disc
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.rows.elevations import read_elevation_table
from surfimp.stages.ingest.elevation import is_grid, read_elevation
from surfimp.stages.ingest.stated_ground import read_stated_ground
from surfimp.wording import count_text, names_text

Placed = tuple[PathData, list[np.ndarray]]
"""A path, and the positions among the rows of each profile's readings."""

# A line is level if its slopes stay within this of a plane's.
_LEVEL_SLOPE = 1e-3
# A table may stop short of the path's ends by this share of its length, and a grid have gaps under this share.
_SHORT = 0.02
# Readings this far off a line, or one cell of the grid, have its relief. Beyond the second, that is said.
_OFF_RAY_M, _FAR_OFF_M = 100.0, 400.0
# So that a small step beyond the last reading still has ground under it.
_BEYOND_M = 2.0
_PURPOSE = "where the survey lies"


def with_reliefs(
    campaign: LoadedCampaign, rows: pd.DataFrame, paths: Sequence[Placed]
) -> tuple[list[Placed], list[str]]:
    """And warnings. A table speaks for the paths that it names, and a grid for the rest."""
    if not campaign.spec.elevation or not any(path.profiles for path, _ in paths):
        return list(paths), []
    warnings, said = list[str](), dict[str, list[str]]()
    frames = [read_elevation_table(own, warnings) for own in campaign.elevation_files() if not is_grid(own)]
    tabled = dict(list(pd.concat(frames).groupby("path"))) if frames else {}
    for name in tabled.keys() - {path.name for path, _ in paths}:
        said.setdefault("elevations are given for {} that no reading names", []).append(name)
    walked = rows[(rows["fate"] == "used") & rows["mast_latitude"].notna() & rows["latitude"].notna()]
    walked, grid = walked[(walked["kind"] == "measurement") & ~walked["path"].isin(list(tabled))], None
    if len(walked):
        ends = [walked[[f"{end}latitude", f"{end}longitude"]].to_numpy() for end in ("", "mast_")]
        disc = Disc.around(*np.vstack(ends).T)
        stated = read_stated_ground(campaign, disc, _PURPOSE)
        grid = read_elevation(campaign, disc, stated, _PURPOSE)
        warnings += stated.warnings

    def placed(path: PathData, profile: Profile, own: pd.DataFrame) -> Profile:
        if path.name in tabled:
            return _with(profile, [_from_table(tabled[path.name], path.length_m, campaign.spec.sea_level_m)])
        if grid is not None and own[["azimuth_deg", "mast_latitude"]].notna().all(axis=None):
            found, causes = _from_grid(profile, own, grid)
        else:
            found, causes = profile, ["there are no elevations for {}, so the ground is taken as level"]
        for cause in causes:
            said.setdefault(cause, []).append(path.name)
        return found

    done = [
        (
            replace(
                path, profiles=tuple(placed(path, p, rows.iloc[at]) for p, at in zip(path.profiles, own, strict=True))
            ),
            own,
        )
        for path, own in paths
    ]
    listed = {cause: sorted(set(own)) for cause, own in said.items()}
    return done, [
        *warnings,
        *(f"{cause.format(count_text(len(own), 'path'))}: {names_text(own)}" for cause, own in listed.items()),
    ]


def _with(profile: Profile, reliefs: list[Relief], ray: np.ndarray | None = None) -> Profile:
    """Level ground keeps no relief, and so costs nothing more."""
    if all(np.ptp(np.diff(own.elevation_m) / np.diff(own.distance_m)) < _LEVEL_SLOPE for own in reliefs):
        return replace(profile, reliefs=())
    return replace(profile, reliefs=tuple(reliefs), ray=ray if len(reliefs) > 1 else None)


def _from_table(rows: pd.DataFrame, length_m: float, sea_level_m: float) -> Relief:
    rows = rows.drop_duplicates(["distance_m", "elevation_m"]).sort_values("distance_m", kind="stable")
    distance_m, elevation_m = rows[["distance_m", "elevation_m"]].to_numpy().T
    problems = (
        (np.diff(distance_m, prepend=-1) == 0, "has two elevations at {:g} m"),
        (
            (distance_m == distance_m[0]) & (distance_m > _SHORT * length_m),
            "has no elevation nearer the mast than {:g} m",
        ),
        (
            (distance_m == distance_m[-1]) & (distance_m < (1 - _SHORT) * length_m),
            f"has no elevation beyond {{:g}} m, and readings out to {length_m:g} m",
        ),
    )
    for bad, cause in problems:
        for row in rows[bad].itertuples():
            raise InputError(f"{row.file}, row {row.row}: path {row.path!r} {cause.format(row.distance_m)}")
    kept_m = np.unique(np.r_[0, distance_m[distance_m < length_m], length_m + _BEYOND_M])
    return Relief(kept_m, np.maximum(np.interp(kept_m, distance_m, elevation_m), sea_level_m))


def _from_grid(profile: Profile, rows: pd.DataFrame, grid: Elevation) -> tuple[Profile, list[str]]:
    mast, azimuth_deg = tuple(rows[["mast_latitude", "mast_longitude"]].iloc[0]), rows["azimuth_deg"].to_numpy()
    ray, ends, off_m = _rays(profile.distance_m, azimuth_deg, max(_OFF_RAY_M, grid.cell_m))
    lines = [grid.along(mast, azimuth_deg[[end]], profile.distance_m[end] + _BEYOND_M) for end in ends]
    causes = ["the elevation grid has gaps under {}, and the relief runs straight across them"] * any(
        known.mean() < 1 - _SHORT for _, _, known in lines
    )
    if not any(known.any() for _, _, known in lines):
        return profile, ["the elevation grid misses {}, so the ground is taken as level"]
    found = _with(profile, [Relief(distance_m.round(3), own_m[0].round(2)) for distance_m, own_m, _ in lines], ray)
    far_off = bool(found.reliefs) and off_m > max(_FAR_OFF_M, grid.cell_m)
    return found, causes + [
        "some readings of {} lie far off the lines whose relief is used; split such a track"
    ] * far_off


def _rays(distance_m: FloatArray, azimuth_deg: FloatArray, off_m: float) -> tuple[np.ndarray, list[int], float]:
    """Each reading's line from the mast; the reading at which each line ends; and how far off it they may be."""
    while True:
        ray, ends = np.full(len(distance_m), -1), list[int]()
        while (ray < 0).any() and len(ends) < MOST_RAYS:
            ends.append(int(np.argmax(np.where(ray < 0, distance_m, 0))))
            turn = np.exp(1j * np.radians(azimuth_deg - azimuth_deg[ends[-1]]))
            ray[(ray < 0) & (distance_m * np.abs(turn - 1) <= off_m)] = len(ends) - 1
        if ray.min() >= 0:
            return ray, ends, off_m
        off_m *= 1.3
