"""The plane on which a map is fitted, the grid on which it is drawn, and the rasters that hold it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from pyproj import CRS, Transformer

from surfimp.earth.places.geodesy import Disc, from_unit_vectors, unit_vectors
from surfimp.physics.constants import FloatArray


@dataclass(frozen=True)
class Grid:
    """North-up square cells, in metres."""

    crs: str
    left_m: float
    top_m: float
    cell_m: float
    rows: int
    columns: int

    def centres(self) -> tuple[FloatArray, FloatArray]:
        row, column = np.indices((self.rows, self.columns)) + 0.5
        return self.left_m + column * self.cell_m, self.top_m - row * self.cell_m

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_m, 0, self.left_m, 0, -self.cell_m, self.top_m)

    def disc(self) -> Disc:
        """A disc that holds every cell."""
        steps = np.linspace(0, self.cell_m, 9)
        x, y = np.meshgrid(self.left_m + self.columns * steps, self.top_m - self.rows * steps)
        places = np.array(unprojector(self.crs)(x.ravel(), y.ravel()))
        return Disc.around(*places[:, np.isfinite(places).all(axis=0)])


@cache
def projector(crs: str) -> Callable[[Any, Any], FloatArray]:
    """Latitude and longitude to x and y along a last axis."""
    transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return lambda latitude, longitude: np.stack(transformer.transform(longitude, latitude), axis=-1)


def on_plane(crs: str, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
    """x and y along a last axis. A place that the projection cannot show is put far from any other."""
    return np.nan_to_num(projector(crs)(latitude, longitude), posinf=1e9, neginf=-1e9)


@cache
def unprojector(crs: str) -> Callable[[Any, Any], tuple[FloatArray, FloatArray]]:
    """x and y to latitude and longitude."""
    transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    return lambda x, y: transformer.transform(x, y)[::-1]


def centre_of(latitude: FloatArray, longitude: FloatArray) -> tuple[float, float]:
    lat, lon = from_unit_vectors(unit_vectors(latitude, longitude).mean(axis=0))
    return round(float(lat), 4), round(float(lon), 4)


def local_plane(latitude: FloatArray, longitude: FloatArray) -> tuple[str, Callable[[Any, Any], FloatArray]]:
    """An azimuthal equidistant plane about the survey, which is the same anywhere on earth."""
    crs = "+proj=aeqd +lat_0={} +lon_0={} +datum=WGS84 +units=m".format(*centre_of(latitude, longitude))
    return crs, projector(crs)


def crs_text(crs: str) -> str:
    """A CRS for people to read: as it was stated if that is short, or else by its name or its projection's."""
    parsed = CRS.from_user_input(crs)
    if len(crs) < 100:
        return crs
    if parsed.name in ("undefined", "unknown") and parsed.coordinate_operation:
        return parsed.coordinate_operation.method_name
    return parsed.name


def is_in_metres(crs: str) -> bool:
    parsed = CRS.from_user_input(crs)
    return parsed.is_projected and parsed.axis_info[0].unit_name == "metre"


@dataclass(frozen=True)
class Raster:
    """`bands` holds the value and its standard deviation, with NaN for no data."""

    grid: Grid
    bands: FloatArray
    title: str
    unit: str
    simulated: bool
    origin: str = "measured"
    """`measured`, `predicted` or `mixed`."""
    floor: float | None = None
    """For a lower limit: the stated minimum, which it takes wherever the data give none."""
    key: tuple[str, str, float | None] = ("", "", None)
    """Its layer or "", its quantity, and its frequency or None."""
    survey: str = ""
    """The name of the survey that it shows, if that has one."""

    @property
    def at_floor(self) -> np.ndarray:
        """Whether each cell's value is the floor, to within the single precision of the files."""
        return self.bands[0] <= (-np.inf if self.floor is None else self.floor * (1 + 1e-6) + 1e-9)

    @property
    def dated_title(self) -> str:
        return f"{self.title}\nsurvey {self.survey}" if self.survey else self.title

    @property
    def cf_unit(self) -> str:
        return {"": "1", "°": "degree"}.get(self.unit, self.unit)

    @property
    def cells(self) -> int:
        """How many cells have a value."""
        return int(np.isfinite(self.bands[0]).sum())


class Maps(NamedTuple):
    rasters: dict[str, Raster]
    """The maps, by the stems of their files' names."""
    notes: list[str]
    no_map: str
    """Why no cell has a value, if none has."""
    coasts: list[FloatArray]
    drifts: bool = False
    """Whether they show a floe, so that a cell holds other ice in another survey."""
