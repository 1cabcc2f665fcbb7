"""How a mast moved, judged over its whole record: it stood still, was carried, drifted on a floe or rode a sledge.

A *fix* is one logged position, and a *run* is the fixes of one path or one track. A *stay* is a part of a run in which
the fixes move no more than they scatter. A run *glides* if it has no stay. A *site* is a place with one or more stays.
"""

import math
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.roles import ICE
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.positions.stays import POOR_GPS_M, FixRun, Stay, length_m, resolution_m, scatter_of
from surfimp.readers.tables.times import DAY_S
from surfimp.wording import count_text

STILL, CARRIED, FLOE, SLEDGE, BEACON = "still", "carried", "floe", "sledge", "beacon"
# A poor GPS wanders over this span in an hour or two. Two readings that move data by less are not worth a question.
WANDER_M = 7 * POOR_GPS_M
# A lake's ice is frozen to the shore, or else the wind drives it faster than this.
_LAKE_CREEP_M_S = 0.02
# Loose ice drifts at a fiftieth of the wind. Only a gale drives a lake's faster than this, as a slow sledge goes.
_LAKE_GALE_M_S = 0.25
# A creep is seen or ruled out by this many standard errors, and suspected by this many.
_SURE, _SUSPECT = 3.0, 2.0
# Even a clean log is taken to be uncertain by this much.
_LEAST_SCATTER_M = 1.0
# Ice changes its pace. A mast that creeps at this share of its pace from site to site is drifting.
_LEAST_PACE = 0.25
# This many sites lie on a steady course if none is off it by more than this share of a step.
_STEADY_SITES, _STEADY_SHARE = 3, 0.1


class Mast(NamedTuple):
    """The fixed end of some paths."""

    kind: str
    """`transmitter`, or `receiver` if the transmitter is a moving beacon."""
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}"

    def settings(self, *motions: str) -> str:
        """How to state one of these motions."""
        key, whose = ("motion", "this transmitter") if self.kind == "transmitter" else ("receiver_motion", "its beacon")
        return " or ".join(f"`{key}: {motion}`" for motion in motions) + f" for {whose}"


class Record:
    """All that was logged of one mast's position: a run for each path, and any track over the same time."""

    def __init__(self, runs: list[FixRun], track: FixRun | None, ground: Ground) -> None:
        self.runs = runs
        self.track = track
        self.scatter_m = max(scatter_of(runs), scatter_of([track]) if track else 0.0)
        self.on_ice = ICE in ground.roles.values()
        self.at_sea = ground.at_sea
        self.on_lake = not self.at_sea and any(stratum.material == "lake_ice" for stratum in ground.strata)

    def _found_stays(self, run: FixRun) -> list[Stay]:
        stays = run.stays(self.scatter_m)
        # Where the ground seldom drifts, a slow wander is more likely the GPS's.
        if not stays and (self.on_lake or not self.on_ice) and run.extent_m < WANDER_M:
            return [_whole(run)]
        return stays

    @cached_property
    def _stays_by_run(self) -> dict[FixRun, list[Stay]]:
        return {run: self._found_stays(run) for run in self.runs}

    def stays_of(self, run: FixRun) -> list[Stay]:
        """A run's stays. One that glides counts as a single stay."""
        return self._stays_by_run[run] or [_whole(run)]

    @cached_property
    def glides(self) -> list[FixRun]:
        """The runs in which the mast keeps moving.

        Its track counts only if it is as slow as a floe, since a track also shows the mast being carried between sites.
        """
        glides = [run for run, stays in self._stays_by_run.items() if not stays]
        if self.track and not self._found_stays(self.track) and self.track.speed_m_s < judgement.FASTEST_FLOE_M_S:
            glides.append(self.track)
        return glides

    @cached_property
    def stays(self) -> list[Stay]:
        """Every stay, in order of time."""
        return sorted(chain.from_iterable(map(self.stays_of, self.runs)), key=lambda stay: stay.time_s[0])

    @cached_property
    def sites(self) -> list[list[Stay]]:
        """The stays, gathered by place. The longest at each site comes first, and the others are measured from it."""
        sites: list[list[Stay]] = []
        centres_m = np.empty((0, 3))
        for stay in sorted(self.stays, key=lambda stay: -stay.worth):
            away_m = length_m(centres_m - stay.centre_m)
            site = sites[int(away_m.argmin())] if sites else []
            if site and away_m.min() <= resolution_m(self.scatter_m, site[0].worth, stay.worth):
                site.append(stay)
            else:
                sites.append([stay])
                centres_m = np.vstack([centres_m, stay.centre_m])
        return sites

    @cached_property
    def site_of(self) -> dict[Stay, int]:
        numbers: dict[Stay, int] = {}
        for number, site in enumerate(self.sites):
            numbers |= dict.fromkeys(site, number)
        return numbers

    @cached_property
    def extent_m(self) -> float:
        return float(length_m(np.ptp(np.vstack([run.course_m for run in self.runs]), axis=0)))

    @cached_property
    def dated(self) -> bool:
        """Whether the times of its runs compare with each other."""
        return all(run.timed and run.time_s[0] > 2 * DAY_S for run in self.runs)

    @cached_property
    def wild_count(self) -> int:
        """How many positions lie far off the course of their neighbours."""
        return sum(int((run.tamed_m(self.scatter_m) != run.fixes_m).any(axis=1).sum()) for run in self.runs)

    def outruns_ice(self, gap_m: float, gap_s: float) -> bool:
        return gap_m > resolution_m(self.scatter_m, 1, 1) + judgement.FASTEST_FLOE_M_S * max(gap_s, 0)

    def __str__(self) -> str:
        count = count_text(sum(len(run.fixes_m) for run in self.runs), "position")
        wild = f", but for {count_text(self.wild_count, 'wild one')}" if self.wild_count else ""
        return f"its {count} span {_length_text(self.extent_m)}{wild}, against a scatter of {self.scatter_m:.0f} m"


def _whole(run: FixRun) -> Stay:
    return Stay(run, 0, len(run.time_s))


def _length_text(length_m: float) -> str:
    return f"{length_m:.0f} m" if length_m < 1e3 else f"{length_m / 1e3:.1f} km"


def judge_motion(mast: Mast, record: Record, floe: bool | None, where: str) -> str:
    """The mast's motion, which is recorded as an inference. Where the record leaves it in doubt, the user is asked.

    `floe` is the campaign's setting, and `where` the file and row that a question names.
    """
    judge = _Judge(mast, record, floe, where)
    if record.glides:
        return judge.of_glides()
    if len(record.sites) > 1:
        return judge.of_sites()
    if not all(run.is_constant for run in record.runs) or record.extent_m > 0:
        judge.conclude(STILL, "it stood still, at the median of its positions", f"{record}", FLOE, SLEDGE)
    return STILL


class _Judge(NamedTuple):
    mast: Mast
    record: Record
    floe: bool | None
    where: str

    def conclude(self, motion: str, conclusion: str, evidence: str, *others: str) -> str:
        infer(motion, str(self.mast), conclusion=conclusion, evidence=evidence, override=self.mast.settings(*others))
        return motion

    def ask(self, question: str, *motions: str) -> NoReturn:
        raise InputError(f"{self.where}: {self.mast} {question}; say which, with {self.mast.settings(*motions)}")

    @property
    def may_drift(self) -> bool:
        return self.record.on_ice if self.floe is None else self.floe

    def of_glides(self) -> str:
        """The motion of a mast that keeps moving while it is read."""
        record = self.record
        speed_m_s = float(np.median([run.speed_m_s for run in record.glides]))
        moving = f"it keeps moving at {speed_m_s:.2g} m/s" if speed_m_s else "it keeps moving"
        on_sledge = "it moved over the ground, as on a sledge"
        if not self.may_drift:
            if record.glides == [record.track]:
                return self._carried(f"{record}")
            return self.conclude(SLEDGE, on_sledge, f"{moving}, on ground that does not drift", FLOE, STILL)
        if self.floe:
            return self._on_floe(f"{moving}, and `floe` is true")
        if speed_m_s > judgement.FASTEST_FLOE_M_S:
            return self.conclude(SLEDGE, on_sledge, f"{moving}, which is too fast for a floe", FLOE)
        if leap := self._leap():
            self.ask(
                f"drifts, and also {leap}. The ice may have taken it all the way, or it was moved over the ice, and "
                "its paths cannot be mapped together",
                FLOE,
                SLEDGE,
            )
        if record.on_lake and 0 < speed_m_s < _LAKE_CREEP_M_S:
            self._ask_about_creep()
        if record.on_lake and speed_m_s > _LAKE_GALE_M_S:
            self.ask(f"moves at {speed_m_s:.2g} m/s, as a lake's ice does in a gale, or a slow sledge", FLOE, SLEDGE)
        return self._on_floe(f"{moving} on ice: {record}")

    def _leap(self) -> str:
        """Words for the first move of a drifting mast that is too fast for ice; or "" if it makes none."""
        moves: list[tuple[Any, Any]] = []
        for run in self.record.runs:
            if run.timed:
                moves += zip(*run.moves(), strict=True)
        if self.record.dated:
            for run, later in pairwise(sorted(self.record.runs, key=lambda run: run.time_s[0])):
                if later.time_s[0] >= run.time_s[-1]:
                    moves.append((length_m(later.course_m[0] - run.course_m[-1]), later.time_s[0] - run.time_s[-1]))
        for gap_m, gap_s in moves:
            if gap_m > WANDER_M and self.record.outruns_ice(gap_m, gap_s):
                return f"leaps {_length_text(gap_m)} in {gap_s / 60:.0f} minutes"
        return ""

    def of_sites(self) -> str:
        """The motion of a mast that seems still while it is read, but is not always at the same place."""
        record = self.record
        if not self.may_drift:
            return self._carried(f"{record}")
        if self._moves_outrun_ice():
            return self._carried(f"it changes place faster than ice drifts: {record}")
        if self.floe:
            return self._on_floe(f"{record}, and `floe` is true")
        pace, pace_sd = _pace(record)
        steady = math.isfinite(pace_sd) and _keeps_a_steady_course(record)
        if pace > max(_SURE * pace_sd, _LEAST_PACE):
            if record.on_lake:
                self._ask_about_creep()
            return self._on_floe(f"it creeps during its paths as it moves between them: {record}")
        if pace + _SURE * pace_sd < 1 or (record.track and len(record.track.stays(record.scatter_m)) > 1):
            return self._carried(f"it stands still at each, where a floe would have moved on: {record}")
        if steady and not record.on_lake:
            return self._on_floe(f"it keeps one course and speed from path to path: {record}")
        if record.extent_m > WANDER_M and (record.at_sea or steady or pace > _SUSPECT * pace_sd):
            self.ask(
                f"is at {len(record.sites)} places, up to {_length_text(record.extent_m)} apart. It may have drifted "
                "with its floe, or been carried over the ice",
                FLOE,
                CARRIED,
            )
        return self._carried(f"nothing shows it drifting: {record}")

    def _moves_outrun_ice(self) -> bool:
        """Whether each move to another site was too fast for ice."""
        for stay, later in pairwise(self.record.stays):
            if self.record.site_of[stay] == self.record.site_of[later]:
                continue
            gap_m, gap_s = float(length_m(later.centre_m - stay.centre_m)), later.time_s[0] - stay.time_s[-1]
            comparable = self.record.dated or stay.run is later.run
            if not (comparable and self.record.outruns_ice(gap_m, gap_s)):
                return False
        return True

    def _ask_about_creep(self) -> NoReturn:
        self.ask(
            f"seems to creep, though a lake's ice seldom drifts: {self.record}. Either the ice moved, or the mast "
            "stood still on each path and its GPS wandered",
            FLOE,
            CARRIED,
        )

    def _carried(self, evidence: str) -> str:
        conclusion = f"it stood at {count_text(len(self.record.sites), 'site')}, and each path is placed at its own"
        return self.conclude(CARRIED, conclusion, evidence, FLOE, STILL)

    def _on_floe(self, evidence: str) -> str:
        return self.conclude(FLOE, "it drifted with a floe, and its paths with it", evidence, CARRIED, SLEDGE)


def _times_and_centres(record: Record) -> tuple[FloatArray, FloatArray]:
    middles_s = np.array([stay.time_s.mean() for stay in record.stays])
    return middles_s, np.array([stay.centre_m for stay in record.stays])


def _pace(record: Record) -> tuple[float, float]:
    """The mast's speed within its stays, as a share of that from stay to stay; and the standard error of that share.

    It is near 1 on a floe, and 0 for a mast that was carried.
    """
    if not record.dated:
        return 0.0, math.inf
    middles_s, centres_m = _times_and_centres(record)
    along_m2, expected_m2 = 0.0, 0.0
    for index, stay in enumerate(record.stays):
        before, after = max(index - 1, 0), min(index + 1, len(middles_s) - 1)
        if stay.run.is_constant or middles_s[after] <= middles_s[before]:
            continue
        velocity_m_s = (centres_m[after] - centres_m[before]) / (middles_s[after] - middles_s[before])
        expected_m = np.outer(stay.time_s - middles_s[index], velocity_m_s)
        worth = stay.run.worth[stay.knots]
        along_m2 += worth @ (expected_m * (stay.run.course_m[stay.knots] - centres_m[index])).sum(axis=1)
        expected_m2 += worth @ (expected_m**2).sum(axis=1)
    if not expected_m2:
        return 0.0, math.inf
    return along_m2 / expected_m2, max(record.scatter_m, _LEAST_SCATTER_M) / math.sqrt(expected_m2)


def _keeps_a_steady_course(record: Record) -> bool:
    """Whether the sites lie where one speed and direction would take the mast, as a crew's choices seldom do."""
    if len(record.sites) < _STEADY_SITES:
        return False
    middles_s, centres_m = _times_and_centres(record)
    since_s, offsets_m = middles_s - middles_s.mean(), centres_m - centres_m.mean(axis=0)
    off_course_m = length_m(offsets_m - np.outer(since_s, since_s @ offsets_m / (since_s @ since_s)))
    step_m = record.extent_m / (len(record.sites) - 1)
    return bool(off_course_m.max() < max(_STEADY_SHARE * step_m, resolution_m(record.scatter_m, 1) / 2))
