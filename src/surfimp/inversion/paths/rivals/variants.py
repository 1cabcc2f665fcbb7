"""Which of a ground's optional parts the readings ask for; and which they would, had the ground any."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surfimp.earth.additions import ADDITIONS, SLUSH
from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.results import Finding
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine
from surfimp.inversion.likelihood.sources.steps import GAIN_STEP
from surfimp.inversion.paths.routine import UNEXPLAINED
from surfimp.inversion.paths.search.best import BestLayers, Variant, with_ground
from surfimp.inversion.solvers.search import descend, search
from surfimp.physics.constants import FloatArray

# A variant with less of the probability than this cannot reach a 95 % interval, even if Laplace is off threefold.
_NEGLIGIBLE = 0.005
# Each sample of the exact field costs thirty times as much.
_NEGLIGIBLE_IF_EXACT = 0.03
# A small scan of each variant's prior finds what lies far from the plain fit. Slush may, even if that fit is good.
_SCAN_POINTS, _STARTS, _STEPS = 100, 3, 10
_EXPANSIONS = 1
# A ground as written is questioned only if plain noise has less of the probability than this.
_QUESTIONED_BELOW = 0.2
# And what it lacks is reported at this probability: a user has looked, so a mere hint is not enough.
_PREFERRED = 0.8


class _Weighed(NamedTuple):
    variant: Variant
    averaging: ModelAveraging
    log_weight: float


def weigh_variants(
    path: PathData, best: BestLayers, problem: Problem, plain: ModelAveraging
) -> tuple[BestLayers, ModelAveraging]:
    """`best` is the ground without its optional parts, and `plain` the weights of its errors."""
    suggestions = _suggestions(path, best, problem, plain) if _questioned(plain) else ()
    if not path.ground.optional:
        return replace(best, suggestions=suggestions), plain
    leader, *rest = _ranked(path, path.ground, best, problem, plain)
    least = leader.log_weight + math.log(_NEGLIGIBLE_IF_EXACT if best.exact else _NEGLIGIBLE)
    rivals = tuple(
        replace(own.variant, odds=math.exp(own.log_weight - leader.log_weight))
        for own in rest
        if own.log_weight > least
    )
    error_covariance = (
        plain.catalogue.error_covariance(leader.averaging.named()) if leader.variant.present else best.error_covariance
    )
    chosen = {name: getattr(leader.variant, name) for name in ("present", "ground", "minima")}
    return replace(
        best, **chosen, error_covariance=error_covariance, rivals=rivals, suggestions=suggestions
    ), leader.averaging


def _questioned(plain: ModelAveraging) -> bool:
    """Whether the errors could stand in for a part of the ground. A step in gain at every frequency cannot."""
    catalogue, leader = plain.catalogue, plain.leader
    steps = [
        catalogue.entries[choice[0]].source is GAIN_STEP and catalogue.basis(choice).common for choice in leader.choices
    ]
    return plain.clean_probability < _QUESTIONED_BELOW and not (steps and all(steps) and leader.correlation == 0)


def _ranked(
    path: PathData, ground: Ground, best: BestLayers, problem: Problem, plain: ModelAveraging
) -> list[_Weighed]:
    """Parts are added one at a time to the likeliest variant, for as long as one wins."""

    def weighed(present: tuple[Key, ...], variant: Ground, minima: FloatArray, own: Problem) -> _Weighed:
        averaging = ModelAveraging(plain.catalogue, own, minima[0], _EXPANSIONS + 2 * len(plain.leader.choices))
        return _Weighed(
            Variant(present, variant, minima), averaging, averaging.log_evidence + ground.log_chance(present)
        )

    ranked, questioned = [weighed((), best.ground, best.minima, problem)], _questioned(plain)
    # Faults that explain the readings leave a part only two ways to win: by a small change, or in their place.
    explained = problem.error_covariance is not None and examine(problem, best.minima[0]).excess < UNEXPLAINED
    while True:
        parent = ranked[0].variant
        for key in (parameter.key for parameter in ground.optional if parameter.key not in parent.present):
            variant = ground.variant((*parent.present, key))
            own, size = with_ground(problem, path, best, variant), len(variant.free)
            near = variant.scores_from(parent.ground, parent.minima[[0, 0]], np.array([[-0.7], [0.7]]))
            if best.exact or (key[1] != SLUSH.amount and (explained or not questioned)):
                minima = descend(own, near, _STEPS)[0]
            else:
                minima = search(own, prior_scores(_SCAN_POINTS, size), _STARTS, _STEPS, near)[0]
            ranked.append(weighed((*parent.present, key), variant, minima, own))
            if own.error_covariance is not None and questioned and not best.exact:
                # The faults were chosen without this part, and may stand in its way.
                bare = search(own.raw, prior_scores(_SCAN_POINTS, size), _STARTS, _STEPS, minima)[0]
                ranked[-1] = max(
                    ranked[-1], weighed((*parent.present, key), variant, bare, own), key=lambda w: w.log_weight
                )
        ranked.sort(key=lambda own: -own.log_weight)
        if ranked[0].variant is parent:
            return ranked


def _suggestions(path: PathData, best: BestLayers, problem: Problem, plain: ModelAveraging) -> tuple[Finding, ...]:
    pair = path.ground.ice_and_water()
    if pair is None or best.exact or not path.profiles:
        return ()
    ice, water = pair
    own = {parameter.key: parameter for parameter in path.ground.parameters}
    extra: dict[Key, Parameter] = {}
    for name, addition in ADDITIONS.items():
        layer = water if addition.in_water else ice
        stated = own.get((layer.name, name))
        # Only plain layers have a conductivity that was not meant as a statement about brine.
        unstated = stated is None or (
            layer.material == "plain" and stated.fixed and stated.high < addition.ranges[name][0]
        )
        if unstated and not (name == "conductivity_s_m" and layer.material == "sea_ice"):
            extra |= {parameter.key: parameter for parameter in addition.parameters(layer.name)}
    if not extra or path.ground.optional:
        return ()
    ranked = _ranked(path, path.ground.changed(extra), best, problem, plain)
    weights = np.exp([own.log_weight - ranked[0].log_weight for own in ranked])
    leader, found = ranked[0].variant, []
    for key in leader.present:
        probability = float(weights @ [key in own.variant.present for own in ranked] / weights.sum())
        addition, size = ADDITIONS[key[1]], float(leader.ground.values(leader.minima[0])[key])
        if probability > _PREFERRED:
            text = f"{addition.finding.format(size=size)} The ground was fitted as written, without it."
            remedy = f"Add `{key[1]}` as a range to the layer {key[0]!r}. {addition.remedy}"
            found.append(Finding(addition.cause, probability, size, PROPERTIES[key[1]].unit, text, remedy))
    return tuple(found)
