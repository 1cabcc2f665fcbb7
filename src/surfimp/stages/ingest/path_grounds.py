"""What grids and regions say of each path before it is fitted, and of the map."""

import math
from dataclasses import replace
from functools import cache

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
from surfimp.mapping.tomography.prior_mean import PriorMean
from surfimp.physics.constants import FloatArray
from surfimp.readers.survey.masts import masts_of
from surfimp.stages.ingest.stated_ground import read_patch, read_stated_ground
from surfimp.wording import count_text, names_text

_SAMPLES, _MOST_STRETCHES = 50, 24
# The disc that is read, and the prior mean, reach this many times the survey's size, with this many cells across.
_BEYOND, _PRIOR_MEAN_CELLS = 1.8, 200
# A map's parameter may pass the grid's values by this many of its errors, and by this factor.
_ERRORS_OFF, _FACTOR_OFF = 5.0, 3.0
_PURPOSE = "where the survey lies"


class PathGrounds:
    """`warnings` grows as paths are placed."""

    def __init__(self, campaign: LoadedCampaign, rows: pd.DataFrame) -> None:
        self._campaign, self._rows = campaign, rows[(rows["fate"] == "used") & rows["latitude"].notna()]
        self._members = self._rows.groupby("path").indices
        self._masts = masts_of(self._rows)
        if self._rows.empty:
            campaign.refuse(
                ("regions",) if campaign.spec.regions else ("ground",), "grids and regions need readings with positions"
            )
        masts = set(self._masts.values())
        disc = Disc.around(*np.vstack([self._rows[["latitude", "longitude"]].to_numpy(), *sorted(masts)]).T)
        self._disc = disc._replace(radius_m=_BEYOND * disc.radius_m + 1)
        self.stated_ground: StatedGround = read_stated_ground(campaign, self._disc, _PURPOSE)
        self._horizon = cache(
            lambda mast: Horizon(self.stated_ground.areas, Disc(mast[0], mast[1], 2 * self._disc.radius_m))
        )
        self._patch = cache(self._stated_patch)
        self._unknown: list[str] = []
        self._unplaced: list[str] = []
        self.foreign: set[str] = set()
        """The paths that touch none of the campaign's own ground."""

    @property
    def warnings(self) -> list[str]:
        causes = (
            (self._unknown, "a grid has gaps under {}, filled from its nearest cells"),
            (self._unplaced, "there are no positions for {}, so regions are left out and each grid's mean is taken"),
        )
        said = [f"{text.format(count_text(len(own), 'path'))}: {names_text(own)}" for own, text in causes if own]
        return [*dict.fromkeys(self.stated_ground.warnings), *said]

    def _stated_patch(self, key: tuple) -> Patch:
        layers = dict(self._campaign.grounds())[key]
        return read_patch(self._campaign, key, layers, self._disc, _PURPOSE, self.stated_ground.warnings)

    def placed(self, path: PathData, line: str) -> PathData:
        """With its grids as priors, and the regions that it crosses as stretches. What `paths` states comes first."""
        name = path.name if path.name in self._campaign.spec.paths else line
        spec, patches = self._campaign.spec.paths.get(name), list(self.stated_ground.patches)
        own = self._rows.iloc[self._members.get(path.name, [])]
        walked, length_m = own[own["kind"] == "measurement"], path.length_m
        if spec and spec.ground:
            patches[0] = self._patch(("paths", name, "ground"))
            self.foreign.add(path.name)
        mast = self._masts.get((path.name, walked["transmitter"].iloc[0])) if len(walked) else None
        if mast is None:
            self._unplaced += [path.name] * own.empty
            places = (self._rows if own.empty else own)[["latitude", "longitude"]].to_numpy().T
            owners, ends_m = self.stated_ground.owners(*places)[:1] * (not own.empty), np.array([math.inf])
        else:
            last = walked.iloc[int(np.argmax(walked["distance_m"]))]
            azimuth = float(distance_and_azimuth(mast[0], mast[1], last["latitude"], last["longitude"])[1])
            ends_m, owners = _fewer(*self._horizon(mast).stretches(azimuth), length_m)
        parts = [(end_m, patches[owner], int(owner)) for end_m, owner in zip(ends_m.tolist(), owners, strict=True)]
        if spec and spec.stretches and path.profiles:
            stated = [
                (s.end_m, self._patch(("paths", name, "stretches", n, "ground")), None)
                for n, s in enumerate(spec.stretches)
            ]
            parts = [*stated, *(part for part in parts if part[0] > stated[-1][0])]  # type: ignore[list-item]
        parts = parts[: 1 + sum(end_m < length_m for end_m, _, _ in parts)]
        along_m = length_m * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        which, grounds = np.searchsorted([end_m for end_m, _, _ in parts], along_m), []
        for end_m, patch, _ in parts:
            if mast is not None:
                alike = np.isin(which, [index for index, part in enumerate(parts) if part[1] is patch])
                places = np.array(
                    destination(
                        mast[0], mast[1], azimuth, along_m[alike] if alike.any() else np.array([min(end_m, length_m)])
                    )
                )
            grounds.append(patch.along(*places))
            if patch.sample(*places).away.any() and path.name not in self._unknown:
                self._unknown.append(path.name)
        stretches = [
            Stretch(round(min(end_m, 2 * length_m), 1), ground, region)
            for (end_m, _, region), ground in zip(parts, grounds, strict=True)
        ]
        ground = next((own.ground for own in stretches if own.region == 0), None)
        if ground is None:
            # The path's rows are then those of the last ground that it reaches.
            self.foreign.add(path.name)
            last_region, ground = stretches[-1].region, stretches[-1].ground
            stretches = [replace(s, region=0) if s.region == last_region and s.region else s for s in stretches]
            return replace(path, ground=ground, stretches=tuple(stretches[:-1]))
        return replace(path, ground=ground, stretches=tuple(stretches[: -1 if stretches[-1].region == 0 else None]))

    def prior_mean(self, plane: str, survey_m: FloatArray) -> tuple[Ground, PriorMean | None]:
        """The campaign's ground with a range about each grid's values, and those values as scores in that range."""
        patch, low, high = self.stated_ground.patches[0], survey_m.min(axis=0), survey_m.max(axis=0)
        if not patch.fields:
            return patch.ground, None
        side_m = _BEYOND * float((high - low).max())
        corner_m, cell_m = (low + high - side_m) / 2, side_m / (_PRIOR_MEAN_CELLS - 1)
        x, y = corner_m[:, None, None] + cell_m * np.indices((_PRIOR_MEAN_CELLS,) * 2)
        grids, free = patch.sample(*unprojector(plane)(x, y)).grids, patch.ground.free
        scores, spreads, ranged = np.zeros((len(free), *x.shape)), np.full(len(free), np.nan), {}
        for index, own in enumerate(free):
            if own.key in grids:
                value, sd = grids[own.key]
                ranged[own.key] = wide = _about(own, value, sd)
                scores[index] = np.clip(wide.to_score(value), -2.5, 2.5)
                spreads[index] = max(np.median(wide.to_score(value + sd) - scores[index]), 1e-3)
        return patch.ground.changed(ranged), PriorMean(corner_m, cell_m, scores, spreads)


def _fewer(ends_m: FloatArray, owners: np.ndarray, length_m: float) -> tuple[FloatArray, np.ndarray]:
    """Classes may change hundreds of times along a path. The shortest stretches then go to their neighbours."""
    while (ends_m < length_m).sum() >= _MOST_STRETCHES:
        shortest = 1 + int(np.argmin(np.diff(ends_m[ends_m < length_m])))
        ends_m, owners = np.delete(ends_m, shortest), np.delete(owners, shortest)
        changes = np.r_[np.diff(owners) != 0, True]
        ends_m, owners = ends_m[changes], owners[changes]
    return ends_m, owners


def _about(parameter: Parameter, value: FloatArray, sd: FloatArray) -> Parameter:
    """A thickness may fall to nothing, as in a lead."""
    low, high = float((value - _ERRORS_OFF * sd).min()), float((value + _ERRORS_OFF * sd).max())
    if parameter.low >= 0:
        low, high = float(value.min()) / _FACTOR_OFF**2, max(high, _FACTOR_OFF * float(value.max()), 1e-3)
    low = 0.0 if parameter.name == "thickness_m" else low - 1e-3 * abs(low)
    return replace(parameter, low=max(low, parameter.low), high=min(high + 1e-3 * abs(high), parameter.high))
