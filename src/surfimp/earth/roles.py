"""What each layer is: ice, snow, water, frozen ground, soil or a canopy. Wording, advice and limits follow from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

ICE, SNOW, WATER, FROZEN_GROUND, SOIL, CANOPY = "ice", "snow", "water", "frozen_ground", "soil", "canopy"
UNCLEAR = "unclear"


@dataclass(frozen=True)
class Role:
    names: str
    """Words by which a layer's name may tell its role."""
    permittivity: tuple[float, float]
    """All that such a layer can have. A name counts only if the layer's own range meets this."""
    thickness_by: str
    conductivity_by: str


_SAMPLE, _RESISTIVITY = "a sample's conductivity or salinity", "a resistivity sounding"
# In the order in which a thickness is what a survey is after.
ROLES = {
    ICE: Role("ice seaice floe floes лед лёд льда eis glace hielo jää 冰 氷", (2, 50), "drill holes", _SAMPLE),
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
_LEAST_OF_WATER, _OF_FLOATING_ICE = 50.0, (2.6, 10.0)


def role_of(name: str, permittivity: Sequence[float], below: str | None) -> str:
    """Of a plain layer that states none.

    `permittivity` is its least, its central and its greatest likely value, and `below` the role of the next layer down.
    """
    least, central, greatest = permittivity
    words = set(re.findall(r"[^\W\d_]+", name.casefold()))
    named = {role for role, own in ROLES.items() if words & set(own.names.split())}
    # As in "frozen ground" and "frozen lake".
    named -= {SOIL} if FROZEN_GROUND in named else set()
    named |= {ICE} if {FROZEN_GROUND, WATER} <= named else set()
    possible = {
        role for role in named if ROLES[role].permittivity[0] <= greatest and least <= ROLES[role].permittivity[1]
    }
    if len(possible) == 1:
        return possible.pop()
    shown = UNCLEAR
    if least >= _LEAST_OF_WATER:
        shown = WATER
    elif below == WATER and _OF_FLOATING_ICE[0] <= central < _OF_FLOATING_ICE[1] and greatest < _LEAST_OF_WATER:
        shown = ICE
    elif below in (ICE, SNOW) and greatest < _OF_FLOATING_ICE[0]:
        shown = SNOW
    return shown if shown in possible or not named else UNCLEAR


def measured_by(role: str, parameter: str) -> str | None:
    """How a crew would measure this of such a layer, if that depends on its role."""
    own = ROLES[role]
    return {"thickness_m": own.thickness_by, "conductivity_s_m": own.conductivity_by}.get(parameter)
