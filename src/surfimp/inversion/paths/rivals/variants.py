"""Which optional parts the readings ask for: "Rivals" in docs/inference.md.

A *variant* is the ground with some of its optional parts, such as slush or a fresher layer under the ice. A ground
that was written with none is fitted as written. The parts that the readings would prefer are then only suggested.
"""

import math
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.additions import ADDITIONS, SALTY_ICE, Addition
from surfimp.earth.ground import Ground, Stratum
from surfimp.earth.materials import MATERIALS, PROPERTIES
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.paths import PathData
from surfimp.earth.results import Finding
from surfimp.earth.scores import prior_scores
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.noise import normalised
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import examine
from surfimp.inversion.paths.rivals.rival import Rival, weigh
from surfimp.inversion.paths.routine import UNEXPLAINED
from surfimp.inversion.paths.search.best import BestLayers, Variant, with_ground
from surfimp.inversion.solvers.search import descend, search
from surfimp.physics.constants import FloatArray

# A variant with lower odds than this cannot reach a 95 % interval, even if Laplace's evidence is off threefold.
_LEAST_ODDS = 0.005
# Each sample of the exact field costs thirty times as much, so fewer variants are kept.
_LEAST_ODDS_IF_EXACT = 0.03
# A small scan of each variant's prior finds what lies far from the plain fit. Slush may, even if that fit is good.
_SCAN_POINTS, _STARTS, _STEPS = 100, 3, 10
# A new part is also started at these two scores [start, 1], about the quartiles of its prior.
_NEW_PART_SCORES = np.array([[-0.7], [0.7]])
_EXPANSIONS = 1


def weigh_variants(
    path: PathData, best: BestLayers, problem: Problem, plain_averaging: ModelAveraging
) -> tuple[BestLayers, ModelAveraging]:
    """Rank the variants by prior probability times evidence, eq. (F1) of docs/inference.md, by Laplace's method.

    `best` is the fit of the ground without its optional parts, and `plain_averaging` has the weights of its errors.
    The same two are returned for the likeliest variant, with the runners-up in `others`.
    """
    if not path.ground.optional:
        suggestions = (
            _suggestions(path, best, problem, plain_averaging) if errors_may_hide_a_part(plain_averaging) else ()
        )
        return replace(best, suggestions=suggestions), plain_averaging
    leader, *runners_up = _ranked_variants(path, path.ground, best, problem, plain_averaging)
    least_log_weight = leader.log_weight + math.log(_LEAST_ODDS_IF_EXACT if best.exact else _LEAST_ODDS)
    others = []
    for rival in runners_up:
        if rival.log_weight > least_log_weight:
            odds = math.exp(rival.log_weight - leader.log_weight)
            others.append(Variant(path.ground.parts_in(rival.ground), rival.ground, rival.minima, odds=odds))
    present = path.ground.parts_in(leader.ground)
    best = replace(best, present=present, ground=leader.ground, minima=leader.minima, others=tuple(others))
    if present:
        best = replace(best, allowed_faults=plain_averaging.catalogue.allowed_faults(leader.averaging.named()))
    return best, leader.averaging


def errors_may_hide_a_part(averaging: ModelAveraging) -> bool:
    """Whether the fit needs errors that could stand in for a missing part of the ground.

    Steps in the gain that are alike at every frequency could not.
    """
    catalogue, leader = averaging.catalogue, averaging.leader
    are_common_steps = [catalogue.source(choice).abrupt and catalogue.basis(choice).common for choice in leader.choices]
    only_common_steps = bool(are_common_steps) and all(are_common_steps) and leader.correlation == 0
    return averaging.clean_probability < judgement.QUESTIONED_BELOW and not only_common_steps


def _ranked_variants(
    path: PathData, ground: Ground, best: BestLayers, problem: Problem, plain_averaging: ModelAveraging
) -> list[Rival]:
    """The variants of `ground` that were tried, the likeliest first.

    Each missing part is added in turn to the likeliest variant. That is repeated for as long as one of them wins.
    """
    expansions = _EXPANSIONS + 2 * len(plain_averaging.leader.choices)
    may_hide_a_part = errors_may_hide_a_part(plain_averaging)
    # Faults that explain the readings leave a part only two ways to win: by a small change, or in their place.
    faults_explain = problem.allowed_faults is not None and examine(problem, best.minima[0]).excess < UNEXPLAINED

    def weighed(variant: Ground, variant_problem: Problem, minima: FloatArray) -> Rival:
        log_prior = ground.log_chance(ground.parts_in(variant))
        return weigh(variant, variant_problem, minima, plain_averaging.catalogue, log_prior, expansions)

    def with_part(parent: Rival, part: Parameter) -> Rival:
        variant = ground.variant((*ground.parts_in(parent.ground), part.key))
        variant_problem = with_ground(problem, path, best, variant)
        scan_points = prior_scores(_SCAN_POINTS, len(variant.free))
        near_parent = variant.scores_from(parent.ground, parent.minima[[0, 0]], _NEW_PART_SCORES)
        if best.exact or not (ADDITIONS[part.name].screens or (may_hide_a_part and not faults_explain)):
            minima = descend(variant_problem, near_parent, _STEPS)[0]
        else:
            minima = search(variant_problem, scan_points, _STARTS, _STEPS, near_parent)[0]
        rivals = [weighed(variant, variant_problem, minima)]
        if variant_problem.allowed_faults is not None and may_hide_a_part and not best.exact:
            # The faults were chosen without this part, and may stand in its way.
            faultless_minima = search(variant_problem.raw, scan_points, _STARTS, _STEPS, minima)[0]
            rivals.append(weighed(variant, variant_problem, faultless_minima))
        return max(rivals, key=lambda rival: rival.log_weight)

    ranked = [weighed(best.ground, problem, best.minima)]
    while True:
        parent = ranked[0]
        present = ground.parts_in(parent.ground)
        ranked += [with_part(parent, part) for part in ground.optional if part.key not in present]
        ranked.sort(key=lambda rival: -rival.log_weight)
        if ranked[0] is parent:
            return ranked


def _suggestions(
    path: PathData, best: BestLayers, problem: Problem, plain_averaging: ModelAveraging
) -> tuple[Finding, ...]:
    """A finding for each part that the data prefer, though the ground as written does not allow it."""
    if best.exact or not path.profiles:
        return ()
    unstated_parts = _unstated_parts(path.ground)
    if not unstated_parts:
        return ()
    ground = path.ground.changed(unstated_parts)
    ranked = _ranked_variants(path, ground, best, problem, plain_averaging)
    probabilities = normalised(np.array([rival.log_weight for rival in ranked]))
    leader = ranked[0]
    suggestions = []
    for key in ground.parts_in(leader.ground):
        probability = float(probabilities @ [key in ground.parts_in(rival.ground) for rival in ranked])
        if probability > judgement.UNSTATED_PART_PREFERRED:
            layer, name = key
            addition = ADDITIONS[name]
            size = float(leader.ground.values(leader.minima[0])[key])
            text = f"{addition.finding.format(size=size)} The ground was fitted as written, without it."
            remedy = f"Add `{name}` as a range to the layer {layer!r}. {addition.remedy}"
            suggestions.append(Finding(addition.cause, probability, size, PROPERTIES[name].unit, text, remedy))
    return tuple(suggestions)


def _unstated_parts(ground: Ground) -> dict[Key, Parameter]:
    """The parameters of each optional part that ice on water may have, and that this ground says nothing of."""
    ice_and_water = ground.ice_and_water()
    if ice_and_water is None:
        return {}
    parameters = {}
    for addition in ADDITIONS.values():
        for layer in ice_and_water:
            if layer.role == addition.role and _is_unstated(addition, layer):
                for name, (low, high) in addition.ranges.items():
                    chance = addition.chance if name == addition.amount else 1.0
                    parameters[layer.name, name] = Parameter(layer.name, name, low, high, chance=chance, local=False)
    return parameters


def _is_unstated(addition: Addition, layer: Stratum) -> bool:
    """Whether the layer, as written, leaves it open whether it has this part."""
    amount = {parameter.name: parameter for parameter in layer.parameters}.get(addition.amount)
    if addition is not SALTY_ICE:
        return amount is None
    brine = MATERIALS[layer.material].brine
    if brine == "modelled":
        return False
    if amount is None:
        return True
    # The slight conductivity of a plain layer was not meant as a statement about brine.
    least_salty_s_m, _ = addition.ranges[addition.amount]
    return amount.fixed and amount.high < least_salty_s_m and brine != "stated"
