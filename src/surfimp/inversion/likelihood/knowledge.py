"""Soundings, drill holes and what other paths know, as constraints on a path's layers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc, ndtri

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Key
from surfimp.earth.paths import DrillHole, FitSettings, PathData, Sounding
from surfimp.earth.results import Estimate
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.likelihood.catalogue import Learnt
from surfimp.inversion.likelihood.problem import Constraint, PatternPrior
from surfimp.physics.constants import FloatArray

# A campaign has about three priors that could each reject a path.
_MOST_PRIOR_SCORE = -ndtri(judgement.REJECTED_BELOW / 6)


@dataclass(frozen=True)
class SharedPrior:
    """What the other paths say of the parameters and levels that this path shares with them.

    The parameters' part is a Gaussian likelihood in the scores of `keys`: exp(−|matrix · scores − target|²/2).
    """

    keys: tuple[Key, ...] = ()
    matrix: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    target: FloatArray = field(default_factory=lambda: np.empty(0))
    levels: dict[int, tuple[float, float]] = field(default_factory=dict)
    pooled: dict[Key, Estimate] = field(default_factory=dict)
    """The one estimate of each shared parameter, from all paths together."""
    faults: Learnt = field(default_factory=dict)
    """What the receiver's other paths say of its faults."""

    pattern: PatternPrior | None = None
    """What the mast's other paths say of its pattern."""
    failure: str = ""
    """Why the paths could not be pooled, if they could not."""

    def __bool__(self) -> bool:
        return bool(len(self.target) or self.levels or self.faults or self.pooled or self.pattern)

    def constraint(self, ground: Ground) -> Constraint:
        places = [[parameter.key for parameter in ground.free].index(key) for key in self.keys]
        return lambda scores: scores[:, places] @ self.matrix.T - self.target


def sounding_constraint(ground: Ground, soundings: Sequence[Sounding]) -> Constraint:
    frequency_hz = np.array([sounding.frequency_hz for sounding in soundings])
    measured = np.array([sounding.delta for sounding in soundings])
    errors = np.array([(sounding.relative_sd, np.radians(sounding.phase_sd_deg)) for sounding in soundings]).T

    def rows(scores: FloatArray) -> FloatArray:
        gap = np.log(measured / pole_impedances(ground, scores, frequency_hz))
        return np.hstack([gap.real / errors[0], gap.imag / errors[1]])

    return rows


def _drill_constraint(ground: Ground, holes: Sequence[DrillHole], settings: FitSettings) -> Constraint:
    """One row for the mean of a layer's holes, which differ among themselves as the ice is uneven."""
    thickness = np.array([hole.thickness_m for hole in holes])
    unevenness = judgement.HOLE_UNEVENNESS if settings.unevenness is None else settings.unevenness
    unevenness = holes[0].unevenness or unevenness
    expected = (unevenness * thickness.mean()) ** 2 + np.mean([hole.sd_m**2 for hole in holes])
    sd_m = np.sqrt(max(expected, thickness.var(ddof=1) if len(holes) > 1 else 0) / len(holes))
    key = (holes[0].layer, "thickness_m")
    return lambda scores: ((thickness.mean() - ground.values(scores)[key]) / sd_m * np.ones(len(scores)))[:, None]


def constraints_of(
    path: PathData, settings: FitSettings, shared_prior: SharedPrior | None = None
) -> dict[str, Constraint]:
    """By what to call each when it disagrees with the fit."""
    found = {"the soundings": sounding_constraint(path.ground, path.soundings)} if path.soundings else {}
    for layer in path.ground.layer_names[:-1]:
        if holes := [hole for hole in path.drill_holes if hole.layer == layer]:
            found[f"the drill holes in {layer}"] = _drill_constraint(path.ground, holes, settings)
    if shared_prior and len(shared_prior.target):
        found["the other paths"] = shared_prior.constraint(path.ground)
    return found


def conflict(ground: Ground, constraints: dict[str, Constraint], scores: FloatArray) -> str:
    """Which outside knowledge the best fit contradicts, or "" if none."""
    for name, constraint in constraints.items():
        rows = constraint(scores[None])[0]
        if len(rows) and chdtrc(len(rows), rows @ rows) < judgement.REJECTED_BELOW:
            return f"the best layers miss {name} by {np.abs(rows).max():.1f} standard deviations"
    for parameter, score in zip(ground.free, scores, strict=True):
        if parameter.sd is not None and abs(score) > _MOST_PRIOR_SCORE:
            return (
                f"the data pull {parameter.layer} {parameter.name} {abs(score):.1f} standard deviations from its prior"
            )
    return ""
