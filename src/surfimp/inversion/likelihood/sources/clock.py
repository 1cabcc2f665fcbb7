"""A log whose clock differs from its track's, so that each reading is put where the antenna was at another time.

An offset of some seconds moves a climbing drone by tens of metres, and not evenly: the track starts, ends and turns.
So each offset's mean comes from the places that the track gives for it. A path may be *retimed*, which means that its
geometry is that of a likely offset already. The means are then changes from that geometry.
"""

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import Geometry
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.likelihood.binning import Binned
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.base import (
    NO_FAULT,
    ErrorBasis,
    ErrorSource,
    FittedPath,
    gridded_normal,
    linear_size,
)
from surfimp.physics.constants import ComplexArray, FloatArray

OFFSETS_S = np.array(judgement.CLOCK_OFFSETS_S)
_PROBABILITY = judgement.FAULT_PROBABILITIES["clock_offset"]
_SHARES, _SDS_S = gridded_normal(OFFSETS_S, judgement.CLOCK_OFFSET_SD_S)
# On a retimed path, the source's absence means the very offset that it was retimed by. That has next to no probability.
_EXACTLY_AS_RETIMED = 1e-3
# In the air the field is computed once for each cell of this length and height. It hardly changes within one.
_CELL_M = (1.0, 0.05)


def _index_of(offset_s: float) -> int:
    return judgement.CLOCK_OFFSETS_S.index(offset_s)


def _retimed_s(problem: Problem) -> float:
    return next(binned.profile.clock.offset_s for binned in problem.bins if binned.profile.clock)


def offset_log_odds() -> FloatArray:
    """ln of the prior odds [offset] of each of OFFSETS_S, against a clock that is right."""
    return np.log(_PROBABILITY * _SHARES / (1 - _PROBABILITY))


def _log_fields_on_the_ground(binned: Binned, field: ComplexArray) -> ComplexArray:
    """ln W N [offset, bin], interpolated along the fitted field [bin]."""
    distance_m, _ = binned.places_by_offset
    order = np.argsort(binned.distance_m, kind="stable")
    log_field = np.log(np.abs(field[order]) + 1e-15) + 1j * np.unwrap(np.angle(field[order]))
    return np.interp(distance_m, binned.distance_m[order], log_field)


def _cells_in_the_air(binned: Binned) -> tuple[Geometry, np.ndarray]:
    """The distinct places that the offsets bring the bins to, and which of them each [offset, bin] is at."""
    distance_m, height_m = (places_m.ravel() for places_m in binned.places_by_offset)
    geometry = binned.geometry.take(np.tile(np.arange(len(binned.distance_m)), len(OFFSETS_S)))
    # A model of changing ground reaches no farther than its readings.
    geometry = geometry._replace(distance_m=np.minimum(distance_m, binned.distance_m.max()), height_m=height_m)
    cells = np.round(geometry.distance_m / _CELL_M[0]) + 1j * np.round(height_m / _CELL_M[1])
    _, first_in_cell, cell_of = np.unique(cells, return_index=True, return_inverse=True)
    return geometry.take(first_in_cell), cell_of.reshape(len(OFFSETS_S), -1)


def _log_fields(path: FittedPath) -> list[ComplexArray]:
    """For each profile, ln W N [offset, bin] of the best fit at the places that each offset gives."""
    model, bins = path.problem.model, path.problem.bins
    log_fields = [_log_fields_on_the_ground(binned, field) for binned, field in zip(bins, path.fields, strict=True)]
    flown = {index: _cells_in_the_air(binned) for index, binned in enumerate(bins) if binned.geometry.flown}
    if flown:
        lines = list(model.lines)
        for index, (geometry, _) in flown.items():
            lines[index] = Line(lines[index].profile, geometry, lines[index].earth_radius_m)
        fields = model.on(lines).fields(path.scores[None])
        for index, (_, cell_of) in flown.items():
            log_fields[index] = np.log(fields[index][0] + 1e-15)[cell_of]
    return log_fields


def _changes_db(path: FittedPath, retimed_s: float) -> FloatArray:
    """The change of the readings [offset, reading] from the path's own geometry to that of each offset."""
    retimed_index = _index_of(retimed_s)
    log_changes = []
    for binned, log_field in zip(path.problem.bins, _log_fields(path), strict=True):
        distance_m, _ = binned.places_by_offset
        log_change = log_field - log_field[retimed_index] - np.log(distance_m / distance_m[retimed_index])
        log_changes.append(log_change.real + 1j * np.unwrap(np.angle(np.exp(1j * log_change.imag))))
    return path.columns(log_changes)


def _readings_by_log(path: FittedPath) -> dict[str, FloatArray]:
    """For each log, the share [reading] of each bin that came from it."""
    shares: dict[str, FloatArray] = {}
    for channel in path.problem.channels:
        binned = path.problem.bins[channel.profile]
        for join in binned.profile.clock.joins if binned.profile.clock else ():
            in_log = np.zeros(len(binned.bin_of))
            in_log[join.readings] = 1
            log_shares = shares.setdefault(join.log, np.zeros(len(path.distance_m)))
            log_shares[channel.columns] += binned.means(in_log)[channel.bins]
    return shares


def _clock_bases(path: FittedPath) -> list[ErrorBasis]:
    """One offset at each point of a grid. Then, if the path is in several logs, one for each of them."""
    retimed_s = _retimed_s(path.problem)
    changes_db = _changes_db(path, retimed_s)
    slopes_db_s = np.gradient(changes_db, OFFSETS_S, axis=0)
    if_right_db = changes_db[_index_of(0.0)]
    by_log = _readings_by_log(path)
    where = " and ".join(sorted(by_log))
    separate_share = judgement.CLOCK_PER_LOG if len(by_log) > 1 else 0.0

    bases = []
    for offset_s, share, sd_s, mean_db, slope_db_s in zip(
        judgement.CLOCK_OFFSETS_S, _SHARES, _SDS_S, changes_db, slopes_db_s, strict=True
    ):
        probability = _PROBABILITY * (1 - separate_share) * share
        size = linear_size([sd_s], offset_s)
        bases.append(ErrorBasis(probability, sd_s * slope_db_s[None], mean_db, key=offset_s, size=size, where=where))
    if separate_share:
        modes_db = judgement.CLOCK_OFFSET_SD_S * slopes_db_s[_index_of(retimed_s)] * np.array(list(by_log.values()))
        size = linear_size(judgement.CLOCK_OFFSET_SD_S * np.eye(len(by_log)), retimed_s)
        probability = _PROBABILITY * separate_share
        bases.append(ErrorBasis(probability, modes_db, common=False, key="each", size=size, where=f"one of {where}"))
    if retimed_s:
        right_probability = 1 - _PROBABILITY - _EXACTLY_AS_RETIMED
        bases.append(ErrorBasis(right_probability, np.zeros((1, len(if_right_db))), if_right_db, key=NO_FAULT))
    return [basis._replace(sound_db=if_right_db) for basis in bases]


def slope_db_s(bases: list[ErrorBasis], problem: Problem) -> FloatArray:
    """What each second more of offset adds to the readings [reading], from this source's bases on a path."""
    index = _index_of(_retimed_s(problem))
    return bases[index].modes_db[0] / _SDS_S[index]


CLOCK_OFFSET = ErrorSource(
    "clock_offset",
    _clock_bases,
    "a difference between the log's clock and the track's",
    "Compare the two clocks, and set `clock_offset_s` for the log: the seconds by which it is ahead, or minus those by "
    "which it is behind. GPS time is 18 s ahead of UTC. Log the way down or back too.",
    "The times in {where} seem to differ from the track's by about {size:+.0f} s.",
    unit="s",
    owner="logs",
    reshapes=True,
    applies=lambda profile: profile.clock is not None,
)
