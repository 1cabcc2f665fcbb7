"""The stages of `surfimp run`, but for pooling and maps, on only those paths and surveys that have changed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.paths import FitSettings, PathData
from surfimp.earth.results import Curves, Failure, PathResult
from surfimp.earth.tables import campaign_tables
from surfimp.stages.derive.path_rows import derive
from surfimp.stages.pipeline import Pipeline, final_provenance, latest, maker_of
from surfimp.stages.records import BulkStations
from surfimp.watching.standing import Look, Standing, standing_of
from surfimp.watching.steps import Step, station_step, step_for
from surfimp.workflow import codec, hashes

# A path keeps no more looks than this, so that memory stays level however long it is watched.
_MOST_LOOKS = 200
# A path that has gone from the files is kept for so many updates, since its log may be half replaced.
_GRACE_UPDATES = 5
# Of the stations that are fitted together, only so many of the latest are put into words.
_LATEST_STATIONS = 20
_GATHERED = maker_of("tables").outputs


@dataclass(frozen=True)
class Update:
    """What the files say at one moment. But for `every_table`, it is of the latest survey."""

    title: str
    provenance: dict[str, Any]
    every_table: dict[str, pd.DataFrame]
    tables: dict[str, pd.DataFrame]
    curves: Curves
    standings: list[Standing]
    """The path that changed last comes first."""
    looks: dict[str, list[Look]]
    would_pool: bool
    """`surfimp run` would pool something across these paths, and so give other numbers."""


class _FollowedPath(NamedTuple):
    digest: str
    path: PathData
    settings: FitSettings
    result: PathResult
    standing: Standing
    looks: list[Look]


class Follower:
    """Keeps each path's latest fit, and each survey's tables."""

    def __init__(self, want_percent: float, announce: Callable[[str], None] = lambda _: None) -> None:
        self._want_percent = want_percent
        self._announce = announce
        # By the survey's name and the path's, with the path that changed last at the end.
        self._paths: dict[tuple[str, str], _FollowedPath] = {}
        self._updates_gone: dict[tuple[str, str], int] = {}
        self._gathered: dict[str, tuple[str, list[Any]]] = {}

    def update(self, campaign: LoadedCampaign) -> Update:
        """Read the campaign, and fit what has changed. Bad input raises InputError."""
        ingested = Pipeline(campaign=campaign)
        self._fit_changed_paths(ingested)
        self._gathered = {survey: self._gather(ingested, survey) for survey in ingested["paths"]}
        products: dict[str, dict[str, Any]] = {product: {} for product in _GATHERED}
        for survey, (_, values) in self._gathered.items():
            for product, value in zip(_GATHERED, values, strict=True):
                products[product][survey] = value
        gathered = Pipeline(**products)
        by_survey = {
            survey: tables | {"changes": gathered["changes"][survey], "readings": gathered["fates"][survey]}
            for survey, tables in gathered["tables"].items()
        }
        *_, latest_survey = by_survey
        walked = [
            followed
            for (survey, name), followed in reversed(self._paths.items())
            if survey == latest_survey and name in latest(ingested["paths"])
        ]
        stations = self._station_standings(latest(by_survey), latest(ingested["stations"]))
        return Update(
            title=ingested["plan"]["title"],
            provenance=final_provenance(ingested["plan"], gathered["inferred"]),
            every_table=campaign_tables(by_survey),
            tables=latest(by_survey),
            curves=latest(gathered["fits"]).curves,
            standings=[*(followed.standing for followed in walked), *stations],
            looks={followed.path.name: followed.looks for followed in walked},
            would_pool=latest(ingested["sharing"]) is not None,
        )

    def _fit_changed_paths(self, ingested: Pipeline) -> None:
        self._drop_gone_paths(ingested["paths"])
        changed = []
        for survey, paths in ingested["paths"].items():
            settings = ingested["settings"][survey]
            # The path whose rows were read last is likely the one being walked.
            for name in _by_last_row(ingested["readings"][survey].rows, list(paths)):
                digest = hashes.digest(codec.encode([paths[name], settings]))
                earlier = self._paths.get((survey, name))
                if earlier is None or earlier.digest != digest:
                    changed.append((survey, digest, paths[name], settings))
        for number, (survey, digest, path, settings) in enumerate(changed, start=1):
            self._announce(f"fitting {path.name}" + (f", {number} of {len(changed)}" if len(changed) > 1 else ""))
            result, step = self._fit_alone(path, settings)
            standing = standing_of(result.rows, path.ground.sought.key if path.ground.free else None, step)
            looks = _looks_that_hold(self._paths.pop((survey, path.name), None), path, settings)
            if standing.look:
                looks.append(standing.look)
            self._paths[survey, path.name] = _FollowedPath(digest, path, settings, result, standing, _thinned(looks))

    def _fit_alone(self, path: PathData, settings: FitSettings) -> tuple[PathResult, Step]:
        alone = Pipeline(paths={"": {path.name: path}}, settings={"": settings}, shared={"": None})
        try:
            fitted = latest(alone["layers"])[path.name]
            return latest(alone["derived"])[path.name], step_for(path, settings, fitted, self._want_percent)
        except (OSError, MemoryError, SystemError):
            raise
        except Exception as error:
            # A fault of ours on one path must not cost the crew its other paths. The next row tries again.
            failure = Failure(f"the fit broke down ({type(error).__name__}: {error})")
            return derive(path, failure), step_for(path, settings, failure, self._want_percent)

    def _drop_gone_paths(self, paths: dict[str, dict[str, PathData]]) -> None:
        gone = [(survey, name) for survey, name in self._paths if name not in paths.get(survey, ())]
        self._updates_gone = {key: self._updates_gone.get(key, 0) + 1 for key in gone}
        for key, count in self._updates_gone.items():
            if count > _GRACE_UPDATES:
                del self._paths[key]

    def _gather(self, ingested: Pipeline, survey: str) -> tuple[str, list[Any]]:
        """A digest of all that a survey's tables are made from, and the products of that stage."""
        followed = {name: self._paths[survey, name] for name in ingested["paths"][survey]}
        inputs = {product: {survey: ingested[product][survey]} for product in ("readings", "stations", "outlook")}
        digest = hashes.digest(codec.encode(inputs), [path.digest for path in followed.values()])
        if survey in self._gathered and self._gathered[survey][0] == digest:
            return self._gathered[survey]
        pipeline = Pipeline(**inputs, derived={survey: {name: path.result for name, path in followed.items()}})
        return digest, [pipeline[product][survey] for product in _GATHERED]

    def _station_standings(self, tables: dict[str, pd.DataFrame], bulk: BulkStations | None) -> list[Standing]:
        """The latest of the stations that are fitted together, from the last one back."""
        if bulk is None:
            return []
        names = bulk.table.loc[~bulk.table["is_line"], "path"].unique().tolist()
        sought = bulk.ground.sought if bulk.ground.free else None
        standings = []
        for name in reversed(_by_last_row(tables["readings"], names)[-_LATEST_STATIONS:]):
            rows = {}
            for table in ("paths", "layers", "impedance"):
                rows[table] = tables[table][tables[table]["path"] == name].to_dict("records")
            step = station_step(rows, sought, self._want_percent)
            standings.append(standing_of(rows, sought.key if sought else None, step))
        return standings


def _by_last_row(rows: pd.DataFrame, names: list[str]) -> list[str]:
    """The paths or stations, in the order of their last rows. One that no row names comes first."""
    last_rows: dict[str, int] = {}
    for column in ("station", "path"):
        last = rows.loc[rows["kind"] != "drill_hole", column].drop_duplicates(keep="last")
        last_rows |= dict(zip(last, last.index, strict=True))
    return sorted(names, key=lambda name: last_rows.get(name, -1))


def _looks_that_hold(earlier: _FollowedPath | None, path: PathData, settings: FitSettings) -> list[Look]:
    """The earlier looks at fewer of these same readings. There are none if the log or the ground was replaced."""
    if earlier is None or (earlier.path.ground, earlier.settings) != (path.ground, settings):
        return []
    fewer, more = sorted((_observed(earlier.path), _observed(path)), key=len)
    if not np.isin(fewer, more).all():
        return []
    return [look for look in earlier.looks if look.readings < len(_observed(path))]


def _observed(path: PathData) -> np.ndarray:
    fields_dbuv_m = [profile.field_dbuv_m for profile in path.profiles]
    return np.concatenate([*fields_dbuv_m, [abs(sounding.delta) for sounding in path.soundings]])


def _thinned(looks: list[Look]) -> list[Look]:
    """If there are too many, drop the look whose neighbours are closest, so that the rest stay evenly spread."""
    if len(looks) <= _MOST_LOOKS:
        return looks
    counts = np.array([look.readings for look in looks])
    crowded = 1 + int(np.argmin(counts[2:] - counts[:-2]))
    return [*looks[:crowded], *looks[crowded + 1 :]]
