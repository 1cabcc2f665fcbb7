"""What grids and regions say of each path before it is fitted, and of the map."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData, Stretch
from surfimp.earth.places.areas import Horizon
from surfimp.earth.places.cells import unprojector
from surfimp.earth.places.geodesy import Disc, destination, distance_and_azimuth
from surfimp.mapping.stated import Patch, StatedGround
from surfimp.mapping.tomography.scene import PriorMean
from surfimp.physics.constants import FloatArray
from surfimp.readers.survey.paths import masts_of
from surfimp.stages.ingest.stated_ground import read_patch, read_stated_ground
from surfimp.wording import count_text, names_text

# Grids are sampled at this many places along a path.
_SAMPLES = 50
_MOST_STRETCHES = 24
# A track gets a warning if this share of its readings have other regions under this share of their lines.
_OTHER_SHARE, _READINGS_TESTED = 0.1, 20
# The disc that is read, and the prior mean, reach this many times the survey's size.
_BEYOND = 1.8
_PRIOR_MEAN_CELLS = 200
# A map's parameter may pass the grid's values by this many of its errors, and by this factor.
_ERRORS_OFF, _FACTOR_OFF = 5.0, 3.0
_PURPOSE = "where the survey lies"


class _Part(NamedTuple):
    """A stretch of a path, before its grids are sampled."""

    end_m: float
    patch: Patch
    region: int | None
    """0 for the path's own ground, and None for a stretch that is stated under `paths`."""


class PathGrounds:
    """Gives each path the ground that the campaign's grids and regions state along it, and collects warnings."""

    def __init__(self, campaign: LoadedCampaign, rows: pd.DataFrame) -> None:
        self._campaign = campaign
        self._rows = rows[(rows["fate"] == "used") & rows["latitude"].notna()]
        self._positions_of_path = self._rows.groupby("path").indices
        self._masts = masts_of(self._rows)
        if self._rows.empty:
            campaign.refuse(
                ("regions",) if campaign.spec.regions else ("ground",), "grids and regions need readings with positions"
            )
        masts = set(self._masts.values())
        disc = Disc.around(*np.vstack([self._rows[["latitude", "longitude"]].to_numpy(), *sorted(masts)]).T)
        self._disc = disc._replace(radius_m=_BEYOND * disc.radius_m + 1)
        self.stated_ground: StatedGround = read_stated_ground(campaign, self._disc, _PURPOSE)
        self._horizon = cache(self._horizon_from)
        self._patch = cache(self._stated_patch)
        self._paths_over_gaps: list[str] = []
        self._unplaced_paths: list[str] = []
        self._crooked_paths: list[str] = []
        self.foreign: set[str] = set()
        """The paths that touch none of the campaign's own ground."""

    @property
    def warnings(self) -> list[str]:
        causes = (
            (self._paths_over_gaps, "a grid has gaps under {}, filled from its nearest cells"),
            (
                self._crooked_paths,
                "some readings of {} lie behind other regions than the farthest does, whose line gives the stretches; "
                "split such a track with a column `path`",
            ),
            (
                self._unplaced_paths,
                "there are no positions for {}, so regions are left out and each grid's mean is taken",
            ),
        )
        warnings = list(dict.fromkeys(self.stated_ground.warnings))
        for names, cause in causes:
            if names:
                warnings.append(f"{cause.format(count_text(len(names), 'path'))}: {names_text(names)}")
        return warnings

    def _horizon_from(self, mast: tuple[float, float]) -> Horizon:
        return Horizon(self.stated_ground.areas, Disc(*mast, 2 * self._disc.radius_m))

    def _stated_patch(self, key: tuple) -> Patch:
        layers = dict(self._campaign.grounds())[key]
        return read_patch(self._campaign, key, layers, self._disc, _PURPOSE, self.stated_ground.warnings)

    def with_local_ground(self, path: PathData, line: str) -> PathData:
        """The path with the grids' values as its priors, and the regions that it crosses as its stretches.

        What the campaign states under `paths`, for the path or else for its `line`, takes precedence.
        """
        spec_name = path.name if path.name in self._campaign.spec.paths else line
        rows = self._rows.iloc[self._positions_of_path.get(path.name, [])]
        walked = rows[rows["kind"] == "measurement"]
        mast = self._masts.get((path.name, walked["transmitter"].iloc[0])) if len(walked) else None
        if mast is not None:
            farthest = walked.iloc[int(np.argmax(walked["distance_m"]))]
            azimuth_deg = float(distance_and_azimuth(*mast, farthest["latitude"], farthest["longitude"])[1])
            ends_m, regions = _without_shortest(*self._horizon(mast).stretches(azimuth_deg), path.length_m)
            parts = self._parts(path, spec_name, ends_m, regions)
            if self.stated_ground.areas and self._crosses_other_regions(mast, azimuth_deg, walked):
                self._crooked_paths.append(path.name)
            part_places = [
                np.array(destination(*mast, azimuth_deg, _sampled_distances_m(part, parts, path.length_m)))
                for part in parts
            ]
        else:
            if rows.empty:
                self._unplaced_paths.append(path.name)
                places = self._rows[["latitude", "longitude"]].to_numpy().T
                regions = np.array([0])
            else:
                places = rows[["latitude", "longitude"]].to_numpy().T
                regions = self.stated_ground.owners(*places)[:1]
            parts = self._parts(path, spec_name, np.array([math.inf]), regions)
            part_places = [places] * len(parts)

        stretches = []
        for part, sampled in zip(parts, part_places, strict=True):
            end_m = round(min(part.end_m, 2 * path.length_m), 1)
            stretches.append(Stretch(end_m, part.patch.along(*sampled), part.region))
            if part.patch.sample(*sampled).away.any() and path.name not in self._paths_over_gaps:
                self._paths_over_gaps.append(path.name)
        return self._with_stretches(path, stretches)

    def _crosses_other_regions(self, mast: tuple[float, float], azimuth_deg: float, walked: pd.DataFrame) -> bool:
        """Whether the lines to many of the readings cross other regions than the line at this azimuth does."""
        some = walked.iloc[:: 1 + len(walked) // _READINGS_TESTED]
        distance_m, own_deg = distance_and_azimuth(*mast, some["latitude"].to_numpy(), some["longitude"].to_numpy())
        along_m = np.outer(distance_m, (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        on_own_line = self.stated_ground.owners(*destination(*mast, own_deg[:, None], along_m))
        on_the_line = self.stated_ground.owners(*destination(*mast, azimuth_deg, along_m))
        return bool(((on_own_line != on_the_line).mean(axis=1) > _OTHER_SHARE).mean() > _OTHER_SHARE)

    def _parts(self, path: PathData, spec_name: str, ends_m: FloatArray, regions: np.ndarray) -> list[_Part]:
        """The stretches stated under `paths`, and beyond them the regions that end at `ends_m`, to the path's end."""
        spec = self._campaign.spec.paths.get(spec_name)
        patches = list(self.stated_ground.patches)
        if spec and spec.ground:
            patches[0] = self._patch(("paths", spec_name, "ground"))
            self.foreign.add(path.name)
        parts = [
            _Part(end_m, patches[region], int(region)) for end_m, region in zip(ends_m.tolist(), regions, strict=True)
        ]
        if spec and spec.stretches and path.profiles:
            stated = [
                _Part(stretch.end_m, self._patch(("paths", spec_name, "stretches", index, "ground")), None)
                for index, stretch in enumerate(spec.stretches)
            ]
            parts = stated + [part for part in parts if part.end_m > stated[-1].end_m]
        length_m = path.length_m
        boundaries = sum(part.end_m < length_m for part in parts)
        return parts[: boundaries + 1]

    def _with_stretches(self, path: PathData, stretches: list[Stretch]) -> PathData:
        """A path's `ground` is that of region 0, and holds beyond the last stretch that the path lists."""
        ground = next((stretch.ground for stretch in stretches if stretch.region == 0), None)
        last = stretches[-1]
        if ground is None:
            # The last ground that the path reaches then counts as its own.
            self.foreign.add(path.name)
            earlier = [
                replace(stretch, region=0) if stretch.region and stretch.region == last.region else stretch
                for stretch in stretches[:-1]
            ]
            return replace(path, ground=last.ground, stretches=tuple(earlier))
        if last.region == 0:
            stretches = stretches[:-1]
        return replace(path, ground=ground, stretches=tuple(stretches))

    def prior_mean(self, plane: str, survey_m: FloatArray) -> tuple[Ground, PriorMean | None]:
        """The campaign's ground with a range about each grid's values, and those values as scores in that range."""
        patch = self.stated_ground.patches[0]
        if not patch.fields:
            return patch.ground, None
        low_m, high_m = survey_m.min(axis=0), survey_m.max(axis=0)
        side_m = _BEYOND * float((high_m - low_m).max())
        corner_m = (low_m + high_m - side_m) / 2
        cell_m = side_m / (_PRIOR_MEAN_CELLS - 1)
        x, y = corner_m[:, None, None] + cell_m * np.indices((_PRIOR_MEAN_CELLS, _PRIOR_MEAN_CELLS))
        grids = patch.sample(*unprojector(plane)(x, y)).grids

        free = patch.ground.free
        scores = np.zeros((len(free), *x.shape))
        spreads = np.full(len(free), np.nan)
        ranged_parameters = {}
        for index, parameter in enumerate(free):
            if parameter.key in grids:
                values, sd = grids[parameter.key]
                ranged = _with_range_about(parameter, values, sd)
                ranged_parameters[parameter.key] = ranged
                scores[index] = np.clip(ranged.to_score(values), -2.5, 2.5)
                spreads[index] = max(np.median(ranged.to_score(values + sd) - scores[index]), 1e-3)
        return patch.ground.changed(ranged_parameters), PriorMean(corner_m, cell_m, scores, spreads)


def _sampled_distances_m(part: _Part, parts: list[_Part], length_m: float) -> FloatArray:
    """Where a part's grids are sampled: evenly over all the parts that have its ground, or else at its end."""
    along_m = length_m * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    part_of_sample = np.searchsorted([other.end_m for other in parts], along_m)
    same_ground = np.isin(part_of_sample, [index for index, other in enumerate(parts) if other.patch is part.patch])
    return along_m[same_ground] if same_ground.any() else np.array([min(part.end_m, length_m)])


def _without_shortest(ends_m: FloatArray, regions: np.ndarray, length_m: float) -> tuple[FloatArray, np.ndarray]:
    """Merge the shortest stretches into their neighbours, since classes may change hundreds of times along a path."""
    while (ends_m < length_m).sum() >= _MOST_STRETCHES:
        shortest = 1 + int(np.argmin(np.diff(ends_m[ends_m < length_m])))
        ends_m, regions = np.delete(ends_m, shortest), np.delete(regions, shortest)
        changes = np.r_[np.diff(regions) != 0, True]
        ends_m, regions = ends_m[changes], regions[changes]
    return ends_m, regions


def _with_range_about(parameter: Parameter, values: FloatArray, sd: FloatArray) -> Parameter:
    """Narrow a parameter's range to lie about a grid's values. A thickness may still fall to 0, as in a lead."""
    low = float((values - _ERRORS_OFF * sd).min())
    high = float((values + _ERRORS_OFF * sd).max())
    if parameter.low >= 0:
        low = float(values.min()) / _FACTOR_OFF**2
        high = max(high, _FACTOR_OFF * float(values.max()), 1e-3)
    low = 0.0 if parameter.name == "thickness_m" else low - 1e-3 * abs(low)
    return replace(parameter, low=max(low, parameter.low), high=min(high + 1e-3 * abs(high), parameter.high))
