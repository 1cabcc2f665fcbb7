"""What ice on water may or may not have. The fits weigh the ground with and without each."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from surfimp.earth.materials import COVERS

if TYPE_CHECKING:
    from surfimp.earth.parameters import Parameter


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

    @property
    def amount(self) -> str:
        return next(iter(self.ranges))

    def parameters(self, layer: str) -> list["Parameter"]:
        # Imported here, so that a campaign can be checked without loading scipy.
        from surfimp.earth.parameters import Parameter

        return [
            Parameter(layer, name, *ends, chance=1.0 if name in COVERS.values() else self.chance, local=False)
            for name, ends in self.ranges.items()
        ]


# The chances and ranges are surfimp's own judgement, checked by benchmarks/trials.py. The presets write them out.
SALTY_ICE = Addition(
    "salty_ice",
    False,
    0.25,
    {"conductivity_s_m": (1e-4, 5e-3)},
    "brine in the ice",
    "The ice holds brine: it conducts about {size:.1g} S/m.",
    "Melt a core and measure its salinity. Drill a hole to pin the thickness.",
)
FRESH_LAYER = Addition(
    "fresh_layer",
    True,
    0.06,
    {"fresh_m": (0.05, 0.45), "fresh_conductivity_s_m": (0.02, 0.5)},
    "a fresher layer under the ice",
    "About {size:.2f} m of fresher water seems to lie under the ice, and reads much like ice.",
    "Lower a conductivity probe through a hole. Then state `fresh_m`: 0 if there is no such layer.",
)
SLUSH = Addition(
    "slush",
    False,
    0.08,
    {"slush_m": (0.01, 0.15), "slush_conductivity_s_m": (0.1, 5.0)},
    "slush on the ice",
    "A conducting surface, such as {size:.2f} m of salt slush, lies on the ice.",
    "Dig through the snow to look. Under slush, drill; or come back once it has frozen.",
)
ADDITIONS = {addition.amount: addition for addition in (SALTY_ICE, FRESH_LAYER, SLUSH)}
