"""Maps that are kriged from the stations: δ at one frequency, and the stations' own layers."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import Cases, GroundMap, LocalGround, Part, ThinIce
from surfimp.earth.parameters import Key
from surfimp.earth.places.cells import on_plane
from surfimp.earth.samples import RIGHT_ANGLE, WIDTH_95
from surfimp.inversion.stations.kriging import Kriging
from surfimp.mapping.errors import is_useful_modulus, is_useful_phase, normal_cases
from surfimp.mapping.layered import LocalLayers
from surfimp.physics.constants import ComplexArray, FloatArray

# A place is mapped within this many times the stations' spacing. Out to this share of their extent, it is mapped if
# the stations leave less than this share of the ground's variance.
_NEAR_SPACINGS, _REACH, _INFORMED_BELOW = 1.5, 0.06, 0.8
# If a smaller share of the stations resolves a parameter, they are those that noise has carried farthest.
_LEAST_RESOLVED = 0.1
_LEAST_STATIONS = 3


@dataclass(frozen=True)
class _Kriged(GroundMap):
    plane: str
    stations_m: FloatArray

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.stations_m)

    @cached_property
    def _spacing_m(self) -> float:
        distinct = _distinct(self.stations_m)
        return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))

    @property
    def _extent_m(self) -> float:
        return float(np.ptp(self.stations_m, axis=0).max())

    @property
    def _near_m(self) -> float:
        return min(_NEAR_SPACINGS * self._spacing_m, self._extent_m / 2)

    @property
    def detail_m(self) -> float:
        return self._spacing_m

    def knows(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        reach_m = max(self._near_m, _REACH * self._extent_m)
        return np.isfinite(self._tree.query(on_plane(self.plane, latitude, longitude), distance_upper_bound=reach_m)[0])

    def _informed(self, kriging: Kriging, sd: FloatArray, away_m: FloatArray) -> np.ndarray:
        left = (sd / kriging.validation.widening) ** 2 - kriging.variogram.nugget
        return (away_m < self._near_m) | (left < _INFORMED_BELOW * kriging.values.var())


@dataclass(frozen=True)
class KrigedImpedance(_Kriged):
    """ln|δ| and its phase. The error is that of a new sounding there, nugget and all."""

    has_layers = False
    frequency_hz: float
    modulus: Kriging
    phase: Kriging

    @classmethod
    def of(cls, stations: pd.DataFrame, plane: str) -> "KrigedImpedance | None":
        """From one frequency's rows of the table of stations, all with positions."""
        stations_m = on_plane(plane, *stations[["latitude", "longitude"]].to_numpy().T)
        if len(_distinct(stations_m)) < _LEAST_STATIONS:
            return None
        modulus = Kriging.fitted(
            stations_m, np.log(stations["delta_abs"].to_numpy()), stations["relative_sd"].to_numpy()
        )
        phase = Kriging.fitted(stations_m, *np.radians(stations[["delta_phase_deg", "phase_sd_deg"]].to_numpy().T))
        return cls(plane, stations_m, float(stations["frequency_hz"].iloc[0]), modulus, phase)

    @property
    def words(self) -> str:
        return "the kriged soundings"

    def gives(self, frequency_hz: float) -> bool:
        return math.isclose(frequency_hz, self.frequency_hz, rel_tol=1e-6)

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        places_m = on_plane(self.plane, latitude, longitude)
        (size, size_sd), (angle, angle_sd) = self.modulus.at(places_m), self.phase.at(places_m)
        informed = self._informed(self.modulus, size_sd, self._tree.query(places_m)[0])
        return _LocalImpedance(np.array([size, angle]), np.array([size_sd, angle_sd]), informed)


@dataclass(frozen=True)
class _LocalImpedance(LocalGround):
    logs: FloatArray
    sds: FloatArray
    informed: np.ndarray

    def best_impedance(self, frequency_hz: float) -> ComplexArray:
        return _passive(*self.logs)

    def impedance(self, frequency_hz: float) -> Cases:
        steps, weights = normal_cases(2)
        return Cases(_passive(*(self.logs[:, None] + steps.T[..., None] * self.sds[:, None])), weights, self.informed)


def _passive(size: FloatArray, angle: FloatArray) -> ComplexArray:
    return np.exp(size + 1j * np.clip(angle, -RIGHT_ANGLE, RIGHT_ANGLE))


@dataclass(frozen=True)
class KrigedParameter:
    """Of its logarithm, from the stations that resolve it."""

    kriging: Kriging
    resolved: np.ndarray
    lows: FloatArray
    """Each station's own lower limit."""
    common_sd: float
    """What a prior leaves open is the same at every station, and does not average out."""


@dataclass(frozen=True)
class KrigedLayers(_Kriged):
    """Each parameter is given where the nearest station resolves it: one that does not may lie on the thinnest ice."""

    ground: Ground
    parameters: dict[Key, KrigedParameter]

    @classmethod
    def of(cls, ground: Ground, stations: pd.DataFrame, layers: pd.DataFrame, plane: str) -> "KrigedLayers | None":
        stations = stations.drop_duplicates("path")
        stations_m, found = on_plane(plane, *stations[["latitude", "longitude"]].to_numpy().T), {}
        for key, rows in layers[layers["status"] != "fixed"].groupby(["layer", "parameter"], sort=False):
            own = rows.set_index("path").reindex(stations["path"])
            value, low, high = own[["value", "value_lo", "value_hi"]].to_numpy().T
            resolved = (own["status"] == "resolved").to_numpy() & (low > 0)
            if len(_distinct(stations_m[resolved])) >= max(_LEAST_STATIONS, _LEAST_RESOLVED * len(resolved)):
                errors = np.log(high[resolved] / low[resolved]) / WIDTH_95
                kriging = Kriging.fitted(stations_m[resolved], np.log(value[resolved]), errors)
                found[key] = KrigedParameter(kriging, resolved, low, float(np.median(errors)))
        return cls(plane, stations_m, ground, found) if found else None

    @property
    def words(self) -> str:
        return "the stations' kriged layers"

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        places_m = on_plane(self.plane, latitude, longitude)
        away_m, nearest = self._tree.query(places_m)
        mapped, shown, ice, main = {}, {}, None, self.ground.main_thickness
        for key, own in self.parameters.items():
            mean, sd = own.kriging.at(places_m)
            shown[key], sd = (
                self._informed(own.kriging, sd, away_m) & own.resolved[nearest],
                np.hypot(sd, own.common_sd),
            )
            mapped[key] = np.exp(mean), np.exp(mean) * sd
            if main and key == main.key:
                middle, low = (main.to_score(np.exp(mean - step * sd)) for step in (0, WIDTH_95 / 2))
                part = Part(np.ones(len(mean)), middle, (middle - low) / (WIDTH_95 / 2) + 1e-9)
                sd_m = np.where(shown[key], mapped[key][1], np.nan)
                ice = ThinIce(main, [part], sd_m, 2 * away_m, at_most_m=np.nan_to_num(own.lows[nearest]))
        return _LocalKrigedLayers(self.ground, len(places_m), mapped, None, shown, ice)


@dataclass(frozen=True)
class _LocalKrigedLayers(LocalLayers):
    shown: dict[Key, np.ndarray] = field(default_factory=dict)
    ice: ThinIce | None = None

    def parameters(self) -> dict[Key, Cases]:
        return {key: own._replace(resolved=self.shown[key]) for key, own in super().parameters().items()}

    def impedance(self, frequency_hz: float) -> Cases:
        deltas, weights, _ = super().impedance(frequency_hz)
        shown = np.any(list(self.shown.values()), axis=0) if self.ice is None else np.isfinite(self.ice.sd_m)
        return Cases(deltas, weights, shown & is_useful_modulus(deltas, weights) & is_useful_phase(deltas, weights))

    def thin_ice(self) -> ThinIce | None:
        return self.ice


def _distinct(places_m: FloatArray) -> FloatArray:
    return np.unique(places_m.round(1), axis=0)
