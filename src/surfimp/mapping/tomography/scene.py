"""What a map of layers is fitted to."""

from dataclasses import dataclass

from surfimp.earth.ground import Ground
from surfimp.earth.paths import DrillHole, FitSettings, Sounding
from surfimp.mapping.tomography.prior_mean import PriorMean
from surfimp.physics.constants import FloatArray

Places = list[tuple[FloatArray, FloatArray] | None]
"""For each profile of a path: its transmitter [2] and its readings [reading, 2] on the plane, if they are known."""


@dataclass(frozen=True)
class Scene:
    """All that the map's fit depends on, beside the paths' own fits. Places are on `plane`."""

    plane: str
    ground: Ground
    settings: FitSettings
    paths: dict[str, Places]
    points: list[tuple[FloatArray, Sounding | DrillHole]]
    prior_mean: PriorMean | None
