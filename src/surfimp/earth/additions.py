"""Optional parts of a ground, such as slush on ice or trees on land. The fits weigh it with and without each."""

from dataclasses import dataclass

from surfimp.earth import judgement
from surfimp.earth.materials.base import COVERS
from surfimp.earth.roles import FROZEN_GROUND, ICE, SOIL, WATER


@dataclass(frozen=True)
class Addition:
    """An optional part of a ground, with its prior and the words in which it is reported."""

    cause: str
    role: str
    """The role of the layer that it usually belongs to."""
    chance: float
    """The prior probability that it is there."""
    ranges: dict[str, tuple[float, float]]
    """The prior range of each of its parameters. The first is its amount, which is 0 when it is absent."""
    words: str
    finding: str
    remedy: str
    screens: bool = False
    """It can hide what lies under it, so the best fit with it may lie far from that without."""

    @property
    def amount(self) -> str:
        """The name of the parameter that says how much of it there is."""
        amount, *_ = self.ranges
        return amount


SALTY_ICE = Addition(
    "salty_ice",
    ICE,
    judgement.SALTY_ICE[0],
    {"conductivity_s_m": judgement.SALTY_ICE[1]},
    "brine in the ice",
    "The ice holds brine: it conducts about {size:.1g} S/m.",
    "Melt a core and measure its salinity. Drill a hole to pin the thickness.",
)
FRESH_LAYER = Addition(
    "fresh_layer",
    WATER,
    judgement.FRESH_LAYER[0],
    {"fresh_m": judgement.FRESH_LAYER[1], "fresh_conductivity_s_m": judgement.FRESH_LAYER[2]},
    "a fresher layer under the ice",
    "About {size:.2f} m of fresher water seems to lie under the ice, and reads much like ice.",
    "Lower a conductivity probe through a hole. Then state `fresh_m`: 0 if there is no such layer.",
)
SLUSH = Addition(
    "slush",
    ICE,
    judgement.SLUSH[0],
    {"slush_m": judgement.SLUSH[1], "slush_conductivity_s_m": judgement.SLUSH[2]},
    "slush on the ice",
    "A conducting surface, such as {size:.2f} m of salt slush, lies on the ice.",
    "Dig through the snow to look. Under slush, drill; or come back once it has frozen.",
    screens=True,
)
TREES = Addition(
    "canopy",
    SOIL,
    judgement.CANOPY[0],
    dict(zip(("canopy_m", *COVERS["canopy_m"]), judgement.CANOPY[1:], strict=True)),
    "a canopy of trees",
    "The data prefer a resistive layer on top, such as trees about {size:.0f} m high.",
    "If the path is wooded, use the `forest` preset, and state the trees' height. If it is not, state `canopy_m: 0`.",
    screens=True,
)
THAWED_TOP = Addition(
    "thawed_top",
    FROZEN_GROUND,
    judgement.THAWED_TOP[0],
    {"thawed_m": judgement.THAWED_TOP[1], "thawed_conductivity_s_m": judgement.THAWED_TOP[2]},
    "a thawed top",
    "The top of the frozen ground seems to have thawed, to about {size:.1f} m.",
    "Probe the depth of the thaw along the path, and state `thawed_m`.",
    screens=True,
)
ADDITIONS = {addition.amount: addition for addition in (SALTY_ICE, FRESH_LAYER, SLUSH, TREES, THAWED_TOP)}
