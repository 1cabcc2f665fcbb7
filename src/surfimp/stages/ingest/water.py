"""The surface of the water among elevations, which may hold its bed. A line of elevations is a grid of one row."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign
from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray

# A body of water is judged in this many slices along its length.
_SLICES = 6
# An arm of a body of water is what is narrower than this share of its greatest width.
_ARM_WIDTH = 1 / 3
# The user is warned if over this share of the elevations is a sea that the campaign gives the ground of land.
_DROWNED_SHARE = 0.01
_NEIGHBOURS = np.ones((3, 3), dtype=bool)

_Box = tuple[slice, ...]


class Cover(NamedTuple):
    """One of the campaign's grounds, as far as the level of its surface goes."""

    name: str
    """Its region's file, or "" if it has none."""
    ground: Ground
    level_m: float | bool | None
    """Its `water_level_m`."""

    @property
    def is_marine(self) -> bool:
        return any(stratum.material in ("sea_ice", "sea_water") for stratum in self.ground.strata)


def covers_of(spec: Campaign) -> list[Cover]:
    """The campaign's own ground, and then each region's."""
    covers = [Cover("", ground_of(spec.ground), spec.water_level_m)]
    for region in spec.regions:
        level_m = spec.water_level_m if region.water_level_m is None else region.water_level_m
        covers.append(Cover(region.file[1], ground_of(region.ground), level_m))
    return covers


def surface_m(
    elevation_m: FloatArray, owners: np.ndarray, covers: list[Cover], spec: Campaign, name: str, warnings: list[str]
) -> FloatArray:
    """The surface on which the wave travels: these elevations, with the sea and the lakes level. Gaps are NaN.

    `owners` is the index of each cell's cover, and `name` names the elevations' files. This adds to `warnings`.
    """
    sea_level_m = spec.sea_level_m
    water = np.array([cover.ground.is_water for cover in covers])[owners]
    known = np.isfinite(elevation_m)
    if ((elevation_m <= sea_level_m) & ~water).sum() > max(_DROWNED_SHARE * known.sum(), 1):
        warnings.append(
            f"{name}: part of it lies at or under sea level, and is taken as a level sea with the impedance of the "
            "land; give the sea a region, or lower `sea_level_m` if it is dry"
        )
    if (elevation_m < sea_level_m).any() and "sea_level_m" not in spec.model_fields_set:
        conclusion = f"what lies under {sea_level_m:g} m is a sea's floor, and is raised to that level"
        infer("sea_level", name, conclusion=conclusion, evidence="few lands lie so low", override="`sea_level_m`")

    states_no_land = all(cover.ground.is_water and cover.level_m is None for cover in covers)
    relief_m = np.ptp(np.maximum(elevation_m[known], sea_level_m))
    if states_no_land and relief_m > judgement.RIVER_FALL_M:
        advice = "give the land a region, or set `water_level_m` to a level or to false"
        if covers[0].is_marine or np.nanmedian(elevation_m) <= sea_level_m:
            warnings.append(f"{name}: what rises from the sea is taken as hills with the sea's impedance; {advice}")
            return np.maximum(elevation_m, sea_level_m)
        warnings.append(f"{name}: the campaign states water everywhere, so all its relief is levelled; {advice}")
    return with_level_water(elevation_m, owners, covers, sea_level_m)


def with_level_water(
    elevation_m: FloatArray, owners: np.ndarray, covers: list[Cover], sea_level_m: float
) -> FloatArray:
    """Replace the floor of each lake and sea by its surface. A river keeps its fall."""
    water = np.array([cover.ground.is_water for cover in covers])[owners]
    unsettled = water & np.array([cover.level_m is None for cover in covers])[owners]
    levelled_m = elevation_m.copy()
    if unsettled.any():
        # For each cell of water, the lowest land beside it.
        bank_m = ndimage.minimum_filter(np.where(water | np.isnan(elevation_m), np.inf, elevation_m), 3, mode="nearest")
        is_fresh = np.array([not cover.is_marine for cover in covers])[owners]
        rivers = _rivers(unsettled & is_fresh, elevation_m, bank_m)
        levels_m = defaultdict(list)
        for box, body in _bodies(unsettled & ~rivers):
            cover = covers[np.bincount(owners[box][body]).argmax()]
            level_m = _level_m(elevation_m[box][body], bank_m[box][body], sea_level_m, cover.is_marine)
            if np.isfinite(level_m):
                levelled_m[box][body] = level_m
                levels_m[cover.name].append((level_m, np.isfinite(bank_m[box][body]).any()))
        for name, levels in levels_m.items():
            _infer_levels(name, levels, sea_level_m)
        for owner in np.unique(owners[rivers]):
            infer(
                "river",
                covers[owner].name,
                conclusion="some of its water is a river, whose elevations are left as they are",
                evidence="it is long and narrow, and falls with its banks",
                override="`water_level_m` to its level",
            )
    levelled_m = np.maximum(levelled_m, sea_level_m)
    for owner, cover in enumerate(covers):
        if isinstance(cover.level_m, float):
            levelled_m[water & (owners == owner)] = cover.level_m
    return levelled_m


def _infer_levels(name: str, levels: list[tuple[float, bool]], sea_level_m: float) -> None:
    """Record the levels of one cover's bodies of water. With each level is whether its shore is in view."""
    levels_m, has_shore = np.transpose(levels)
    span = " to ".join(dict.fromkeys(f"{round(level_m):d}" for level_m in (levels_m.min(), levels_m.max())))
    bodies = "the water is" if len(levels_m) == 1 else "each body of water is"
    if (levels_m == sea_level_m).all():
        evidence = "it lies no higher than the sea"
    elif has_shore.any():
        evidence = "that is its low shore, or the highest of its own elevations if that is lower"
    else:
        evidence = "no shore is in view, and that is the highest of its own elevations"
    infer(
        "water_level",
        name,
        conclusion=f"{bodies} level, at {span} m",
        evidence=evidence,
        override="`water_level_m` to its level, or to false to follow the elevations",
    )


def _bodies(cells: np.ndarray) -> Iterator[tuple[_Box, np.ndarray]]:
    """Each connected set of these cells: a box about it, one cell wider all round, and its cells in that box."""
    labels, _ = ndimage.label(cells, _NEIGHBOURS)
    for number, tight in enumerate(ndimage.find_objects(labels), start=1):
        box = tuple(slice(max(span.start - 1, 0), span.stop + 1) for span in tight)
        yield box, labels[box] == number


def _level_m(floor_m: FloatArray, bank_m: FloatArray, sea_level_m: float, is_marine: bool) -> float:
    """The level of one body of water. NaN if nothing tells it."""
    floor_m, bank_m = floor_m[np.isfinite(floor_m)], bank_m[np.isfinite(bank_m)]
    shore_m = float(np.quantile(bank_m, judgement.LOW_SHORE)) if bank_m.size else np.nan
    if not floor_m.size:
        # Many grids have no values over water.
        return sea_level_m if is_marine else shore_m
    # An outline that is drawn too small has some of the bed as its shore.
    level_m = float(np.fmin(np.maximum(shore_m, np.median(floor_m)), floor_m.max()))
    is_sea = np.median(floor_m) <= sea_level_m and level_m < sea_level_m + judgement.SEA_SHORE_M
    return sea_level_m if is_sea else max(level_m, sea_level_m)


def _rivers(water: np.ndarray, elevation_m: FloatArray, bank_m: FloatArray) -> np.ndarray:
    """Which of the water's cells are a river: a whole body, or an arm that runs into or out of a lake or a sea."""
    rivers = np.zeros(water.shape, dtype=bool)
    for box, body in _bodies(water):
        if body.sum() < _SLICES or body.all():
            continue
        inland = ndimage.distance_transform_edt(body)
        if _is_river(body, inland, elevation_m[box], bank_m[box]):
            rivers[box] |= body
            continue
        radius = _ARM_WIDTH * inland.max()
        if radius < 1 or len(water) == 1:
            continue
        arms = body & (ndimage.distance_transform_edt(inland <= radius) > radius + 1)
        for arm_box, arm in _bodies(arms):
            if _is_river(arm, inland[arm_box], elevation_m[box][arm_box], bank_m[box][arm_box]):
                rivers[box][arm_box] |= arm
    return rivers


def _is_river(cells: np.ndarray, from_bank: FloatArray, elevation_m: FloatArray, bank_m: FloatArray) -> bool:
    """Whether this water is long and narrow, and falls along its length. `from_bank` is in cells.

    A lake's bed falls too, but it stays under the lowest shore, and the shore does not fall with it.
    """
    known = cells & np.isfinite(elevation_m)
    width = 2 * from_bank[cells].max() - 1
    # A line of elevations does not show the width.
    is_narrow = len(cells) == 1 or cells.sum() >= judgement.RIVER_LENGTH_WIDTHS * width**2
    if known.sum() < _SLICES or not is_narrow:
        return False
    places = np.argwhere(known)
    _, directions = np.linalg.eigh(np.cov(places.T))
    slices = np.array_split(np.argsort(places @ directions[:, -1], kind="stable"), _SLICES)
    floors_m = np.array([np.median(elevation_m[known][part]) for part in slices])
    banks_m = np.array([_finite_median(bank_m[known][part]) for part in slices])
    fall_m = np.ptp(floors_m)
    if fall_m < judgement.RIVER_FALL_M:
        return False
    rises_over_its_shore = floors_m.max() - banks_m.min() > fall_m / 2
    falls_one_way = abs(floors_m[-1] - floors_m[0]) > 0.9 * fall_m
    banks_follow = np.isfinite(banks_m).all() and np.ptp(banks_m - floors_m) < fall_m / 2
    return bool(rises_over_its_shore or (falls_one_way and banks_follow))


def _finite_median(values: FloatArray) -> float:
    """Infinite if no value is finite."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else np.inf
