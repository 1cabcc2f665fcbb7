"""What ice on water may or may not have. The fits weigh the ground with and without each."""

from dataclasses import dataclass

from surfimp.earth import judgement


@dataclass(frozen=True)
class Addition:
    cause: str
    in_water: bool
    """It belongs to the water, and not to the ice."""
    chance: float
    ranges: dict[str, tuple[float, float]]
    """Of its amount, then of what goes with that."""
    words: str
    finding: str
    remedy: str
    screens: bool = False
    """It can hide the ice, so the best fit with it may lie far from that without."""

    @property
    def amount(self) -> str:
        return next(iter(self.ranges))


SALTY_ICE = Addition(
    "salty_ice",
    False,
    judgement.SALTY_ICE[0],
    {"conductivity_s_m": judgement.SALTY_ICE[1]},
    "brine in the ice",
    "The ice holds brine: it conducts about {size:.1g} S/m.",
    "Melt a core and measure its salinity. Drill a hole to pin the thickness.",
)
FRESH_LAYER = Addition(
    "fresh_layer",
    True,
    judgement.FRESH_LAYER[0],
    {"fresh_m": judgement.FRESH_LAYER[1], "fresh_conductivity_s_m": judgement.FRESH_LAYER[2]},
    "a fresher layer under the ice",
    "About {size:.2f} m of fresher water seems to lie under the ice, and reads much like ice.",
    "Lower a conductivity probe through a hole. Then state `fresh_m`: 0 if there is no such layer.",
)
SLUSH = Addition(
    "slush",
    False,
    judgement.SLUSH[0],
    {"slush_m": judgement.SLUSH[1], "slush_conductivity_s_m": judgement.SLUSH[2]},
    "slush on the ice",
    "A conducting surface, such as {size:.2f} m of salt slush, lies on the ice.",
    "Dig through the snow to look. Under slush, drill; or come back once it has frozen.",
    screens=True,
)
ADDITIONS = {addition.amount: addition for addition in (SALTY_ICE, FRESH_LAYER, SLUSH)}
