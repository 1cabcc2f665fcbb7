"""What each layer is: ice, snow, water, frozen ground, soil or a canopy. Wording, advice and limits follow from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

ICE, SNOW, WATER, FROZEN_GROUND, SOIL, CANOPY = "ice", "snow", "water", "frozen_ground", "soil", "canopy"
UNCLEAR = "unclear"
CHANGING = {ICE, SNOW, WATER, FROZEN_GROUND}
"""The layers that grow, melt, freeze or freshen within a season."""


@dataclass(frozen=True)
class Role:
    names: str
    """Words by which a layer's name may tell its role."""
    permittivity: tuple[float, float]
    """The range that such a layer can have. A name counts only if the layer's own range overlaps this."""
    thickness_by: str
    conductivity_by: str


_SAMPLE, _RESISTIVITY = "a sample's conductivity or salinity", "a resistivity sounding"
# In order of priority: a survey is after the thickness of the first of these that it has.
ROLES = {
    ICE: Role("ice seaice floe floes glacier лед лёд льда eis glace hielo jää 冰 氷", (2, 50), "drill holes", _SAMPLE),
    FROZEN_GROUND: Role("frozen permafrost мерзлота мерзлый мёрзлый 冻土", (2, 50), "a borehole", _RESISTIVITY),
    SOIL: Role(
        "soil land ground bed bedrock rock sand silt clay peat till sediment tundra thawed почва грунт boden sol",
        (2, 70),
        "a borehole",
        _RESISTIVITY,
    ),
    UNCLEAR: Role("", (1, 1e4), "a direct measurement", "a direct measurement"),
    CANOPY: Role(
        "canopy forest trees wood woods taiga vegetation лес wald", (1, 3), "a clinometer", "a published value"
    ),
    WATER: Role("water seawater sea lake ocean brine вода wasser eau agua 水", (40, 120), "a sounding line", _SAMPLE),
    SNOW: Role("snow firn slush снег schnee neige nieve lumi 雪", (1, 50), "a ruler along the path", _SAMPLE),
}
# What the properties tell with no name: only water has so high a permittivity, only ice floats on it with so low a one,
# and only snow lies on ice with one lower still.
_LEAST_WATER_PERMITTIVITY = 50.0
_FLOATING_ICE_PERMITTIVITY = (2.6, 10.0)


def role_of(name: str, permittivity: Sequence[float], below: str | None) -> str:
    """The role of a plain layer that states none, from its name and its permittivity.

    `permittivity` is its least, its central and its greatest likely value, and `below` the role of the next layer down.
    """
    least, _, greatest = permittivity
    named = roles_in_name(name)
    possible = set()
    for role in named:
        role_least, role_greatest = ROLES[role].permittivity
        if role_least <= greatest and least <= role_greatest:
            possible.add(role)
    if len(possible) == 1:
        return possible.pop()
    shown = _role_by_permittivity(permittivity, below)
    return shown if shown in possible or not named else UNCLEAR


def roles_in_name(name: str) -> set[str]:
    words = set(re.findall(r"[^\W\d_]+", name.casefold()))
    named = {role for role in ROLES if words & set(ROLES[role].names.split())}
    if FROZEN_GROUND in named:
        named.discard(SOIL)  # As in "frozen ground".
        if WATER in named:
            named.add(ICE)  # As in "frozen lake".
    return named


def _role_by_permittivity(permittivity: Sequence[float], below: str | None) -> str:
    least, central, greatest = permittivity
    ice_least, ice_greatest = _FLOATING_ICE_PERMITTIVITY
    if least >= _LEAST_WATER_PERMITTIVITY:
        return WATER
    if below == WATER and ice_least <= central < ice_greatest and greatest < _LEAST_WATER_PERMITTIVITY:
        return ICE
    if below in (ICE, SNOW) and greatest < ice_least:
        return SNOW
    return UNCLEAR


def measured_by(role: str, parameter: str) -> str | None:
    """How a crew would measure this parameter of such a layer; None if that does not depend on its role."""
    methods = {"thickness_m": ROLES[role].thickness_by, "conductivity_s_m": ROLES[role].conductivity_by}
    return methods.get(parameter)
