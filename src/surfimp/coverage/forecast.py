"""What is to be predicted of one transmitter."""

from dataclasses import dataclass

from surfimp.earth.patterns import Gains
from surfimp.earth.places.cells import Grid
from surfimp.earth.places.elevation import Elevation
from surfimp.earth.places.geodesy import Disc
from surfimp.mapping.stated import StatedGround


@dataclass(frozen=True)
class Forecast:
    name: str
    stem: str
    frequency_hz: float
    emrp_w: float
    disc: Disc
    earth_radius_m: float
    radials: int | None
    contours_dbuv_m: list[float]
    grid: Grid
    stated_ground: StatedGround
    points: list[tuple[str, float, float]]
    gains: Gains = ()
    """The mast's pattern, in dB from `emrp_w`."""
    elevation: Elevation | None = None
