"""Which of a ground's optional parts the readings ask for; and which they would, had the ground any."""

import math
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.additions import ADDITIONS, SALTY_ICE
from surfimp.earth.ground import Ground
from surfimp.earth.materials import MATERIALS, PROPERTIES
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.results import Finding
from surfimp.earth.sobol import prior_scores
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.noise import normalised
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine
from surfimp.inversion.paths.rivals.rival import Rival, weigh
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


def weigh_variants(
    path: PathData, best: BestLayers, problem: Problem, plain: ModelAveraging
) -> tuple[BestLayers, ModelAveraging]:
    """`best` is the ground without its optional parts, and `plain` the weights of its errors."""
    if not path.ground.optional:
        return replace(best, suggestions=_suggestions(path, best, problem, plain) if _questioned(plain) else ()), plain
    leader, *rest = _ranked(path, path.ground, best, problem, plain)
    least = leader.log_weight + math.log(_NEGLIGIBLE_IF_EXACT if best.exact else _NEGLIGIBLE)
    others = tuple(
        Variant(
            path.ground.parts_in(own.ground), own.ground, own.minima, odds=math.exp(own.log_weight - leader.log_weight)
        )
        for own in rest
        if own.log_weight > least
    )
    best = replace(
        best, present=path.ground.parts_in(leader.ground), ground=leader.ground, minima=leader.minima, others=others
    )
    if best.present:
        best = replace(best, error_covariance=plain.catalogue.error_covariance(leader.averaging.named()))
    return best, leader.averaging


def _questioned(plain: ModelAveraging) -> bool:
    """Whether the errors could stand in for a part of the ground. One that jumps at every frequency cannot."""
    catalogue, leader = plain.catalogue, plain.leader
    jumps = [catalogue.source(choice).abrupt and catalogue.basis(choice).common for choice in leader.choices]
    return plain.clean_probability < judgement.QUESTIONED_BELOW and not (
        jumps and all(jumps) and leader.correlation == 0
    )


def _ranked(path: PathData, ground: Ground, best: BestLayers, problem: Problem, plain: ModelAveraging) -> list[Rival]:
    """Parts are added one at a time to the likeliest variant, for as long as one wins."""

    def weighed(variant: Ground, own: Problem, minima: FloatArray) -> Rival:
        log_chance, expansions = (
            ground.log_chance(ground.parts_in(variant)),
            _EXPANSIONS + 2 * len(plain.leader.choices),
        )
        return weigh(variant, own, minima, plain.catalogue, log_chance, expansions)

    ranked, questioned = [weighed(best.ground, problem, best.minima)], _questioned(plain)
    # Faults that explain the readings leave a part only two ways to win: by a small change, or in their place.
    explained = problem.error_covariance is not None and examine(problem, best.minima[0]).excess < UNEXPLAINED
    while True:
        parent, present = ranked[0], ground.parts_in(ranked[0].ground)
        for key in (parameter.key for parameter in ground.optional if parameter.key not in present):
            variant = ground.variant((*present, key))
            own, scan = with_ground(problem, path, best, variant), prior_scores(_SCAN_POINTS, len(variant.free))
            near = variant.scores_from(parent.ground, parent.minima[[0, 0]], np.array([[-0.7], [0.7]]))
            if best.exact or (not ADDITIONS[key[1]].screens and (explained or not questioned)):
                found = [descend(own, near, _STEPS)[0]]
            else:
                found = [search(own, scan, _STARTS, _STEPS, near)[0]]
            if own.error_covariance is not None and questioned and not best.exact:
                # The faults were chosen without this part, and may stand in its way.
                found.append(search(own.raw, scan, _STARTS, _STEPS, found[0])[0])
            ranked.append(max((weighed(variant, own, minima) for minima in found), key=lambda own: own.log_weight))
        ranked.sort(key=lambda own: -own.log_weight)
        if ranked[0] is parent:
            return ranked


def _suggestions(path: PathData, best: BestLayers, problem: Problem, plain: ModelAveraging) -> tuple[Finding, ...]:
    """What the data prefer, though the ground as written has no place for it."""
    if best.exact or not path.profiles or not (extra := _unstated_parts(path.ground)):
        return ()
    ground = path.ground.changed(extra)
    ranked = _ranked(path, ground, best, problem, plain)
    weights, leader, found = normalised(np.array([own.log_weight for own in ranked])), ranked[0], []
    for key in ground.parts_in(leader.ground):
        probability = float(weights @ [key in ground.parts_in(own.ground) for own in ranked])
        addition, size = ADDITIONS[key[1]], float(leader.ground.values(leader.minima[0])[key])
        if probability > judgement.UNSTATED_PART_PREFERRED:
            text = f"{addition.finding.format(size=size)} The ground was fitted as written, without it."
            remedy = f"Add `{key[1]}` as a range to the layer {key[0]!r}. {addition.remedy}"
            found.append(Finding(addition.cause, probability, size, PROPERTIES[key[1]].unit, text, remedy))
    return tuple(found)


def _unstated_parts(ground: Ground) -> dict[Key, Parameter]:
    """The parameters of whatever ice on water may have, and this ground says nothing of."""
    own, extra = {parameter.key: parameter for parameter in ground.parameters}, {}
    if (pair := ground.ice_and_water()) is None:
        return {}
    for addition, layer in ((own, layer) for own in ADDITIONS.values() for layer in pair if layer.role == own.role):
        stated, brine = own.get((layer.name, addition.amount)), MATERIALS[layer.material].brine
        unstated = stated is None
        if addition is SALTY_ICE:
            # The slight conductivity of a plain layer was not meant as a statement about brine.
            slight = stated is not None and stated.fixed and stated.high < addition.ranges[addition.amount][0]
            unstated = brine != "modelled" and (unstated or (slight and brine != "stated"))
        for name, ends in addition.ranges.items() if unstated else ():
            chance = addition.chance if name == addition.amount else 1.0
            extra[layer.name, name] = Parameter(layer.name, name, *ends, chance=chance, local=False)
    return extra
