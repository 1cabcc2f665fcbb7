"""Soundings, drill holes and other paths, as Gaussian constraints on a path's layers.

This is "Other data" in docs/inference.md. Each constraint maps scores [sample, unknown] to [sample, penalty].
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc, ndtri

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Key
from surfimp.earth.paths import DrillHole, FitSettings, PathData, Sounding
from surfimp.earth.results import OTHER_PATHS, Estimate, Finding
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.likelihood.catalogue import LogOddsUpdates
from surfimp.inversion.likelihood.problem import Constraint, PatternPrior
from surfimp.physics.constants import FloatArray

# A campaign has about three priors that could each reject a path.
_MOST_PRIOR_SCORE = -ndtri(judgement.REJECTED_BELOW / 6)


@dataclass(frozen=True)
class SharedPrior:
    """The prior that the other paths give this path for the parameters, levels and faults that they share.

    The parameters' part is a Gaussian likelihood in the scores of `keys`: exp(−|matrix · scores − target|²/2).
    """

    keys: tuple[Key, ...] = ()
    matrix: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    target: FloatArray = field(default_factory=lambda: np.empty(0))
    levels: dict[int, tuple[float, float]] = field(default_factory=dict)
    pooled: dict[Key, Estimate] = field(default_factory=dict)
    """The one estimate of each shared parameter, from all paths together."""
    faults: LogOddsUpdates = field(default_factory=dict)
    """What the other paths of its receiver, and of its log, say of their faults."""

    pattern: PatternPrior | None = None
    """What the mast's other paths say of its pattern."""
    failure: str = ""
    """Why the paths could not be pooled, if they could not."""
    unshared: dict[Key, Finding] = field(default_factory=dict)
    """The parameters that are stated to be shared, but in which this path differs; each with its finding."""
    untested: tuple[Key, ...] = ()
    """The shared parameters that fewer than two paths resolve on their own, so that no difference could show."""

    def __bool__(self) -> bool:
        return bool(len(self.target) or self.levels or self.faults or self.pooled or self.pattern)

    def constraint(self, ground: Ground) -> Constraint:
        free_keys = [parameter.key for parameter in ground.free]
        columns = [free_keys.index(key) for key in self.keys]
        return lambda scores: scores[:, columns] @ self.matrix.T - self.target


def sounding_constraint(ground: Ground, soundings: Sequence[Sounding]) -> Constraint:
    """A constraint with one penalty for each sounding's ln|δ|, and then one for each sounding's phase."""
    frequency_hz = np.array([sounding.frequency_hz for sounding in soundings])
    measured = np.array([sounding.delta for sounding in soundings])
    relative_sd = np.array([sounding.relative_sd for sounding in soundings])
    phase_sd_rad = np.array([np.radians(sounding.phase_sd_deg) for sounding in soundings])

    def penalties(scores: FloatArray) -> FloatArray:
        log_ratio = np.log(measured / pole_impedances(ground, scores, frequency_hz))
        return np.hstack([log_ratio.real / relative_sd, log_ratio.imag / phase_sd_rad])

    return penalties


def drilled_sd_m(holes: Sequence[DrillHole], settings: FitSettings) -> float:
    """The error of the mean of a layer's holes, as the path's thickness. They differ because the ice is uneven."""
    drilled_m = np.array([hole.thickness_m for hole in holes])
    unevenness = judgement.HOLE_UNEVENNESS if settings.unevenness is None else settings.unevenness
    unevenness = holes[0].unevenness or unevenness
    expected_variance = (unevenness * drilled_m.mean()) ** 2 + np.mean([hole.sd_m**2 for hole in holes])
    observed_variance = drilled_m.var(ddof=1) if len(holes) > 1 else 0
    return float(np.sqrt(max(expected_variance, observed_variance) / len(holes)))


def _drill_constraint(ground: Ground, holes: Sequence[DrillHole], settings: FitSettings) -> Constraint:
    """A constraint with one penalty, for the mean of a layer's holes."""
    drilled_m = np.mean([hole.thickness_m for hole in holes])
    sd_m = drilled_sd_m(holes, settings)
    key = (holes[0].layer, "thickness_m")

    def penalties(scores: FloatArray) -> FloatArray:
        miss = (drilled_m - ground.values(scores)[key]) / sd_m
        # A fixed thickness is one number, and each sample needs a row.
        return (miss * np.ones(len(scores)))[:, None]

    return penalties


def constraints_of(
    path: PathData, settings: FitSettings, shared_prior: SharedPrior | None = None
) -> dict[str, Constraint]:
    """All constraints on a path, keyed by the words that name each in a message."""
    constraints = {}
    if path.soundings:
        constraints["the soundings"] = sounding_constraint(path.ground, path.soundings)
    for layer in path.ground.layer_names[:-1]:
        holes = [hole for hole in path.drill_holes if hole.layer == layer]
        if holes:
            constraints[f"the drill holes in {layer}"] = _drill_constraint(path.ground, holes, settings)
    if shared_prior and len(shared_prior.target):
        constraints[OTHER_PATHS] = shared_prior.constraint(path.ground)
    return constraints


def conflict(ground: Ground, constraints: dict[str, Constraint], scores: FloatArray) -> str:
    """Which constraint or Gaussian prior the best fit [unknown] contradicts, as a sentence; or "" if none."""
    for name, constraint in constraints.items():
        penalties = constraint(scores[None])[0]
        if len(penalties) and chdtrc(len(penalties), penalties @ penalties) < judgement.REJECTED_BELOW:
            return f"the best layers miss {name} by {np.abs(penalties).max():.1f} standard deviations"
    for parameter, score in zip(ground.free, scores, strict=True):
        if parameter.sd is not None and abs(score) > _MOST_PRIOR_SCORE:
            return (
                f"the data pull {parameter.layer} {parameter.name} {abs(score):.1f} standard deviations from its prior"
            )
    return ""
