"""Maps that are kriged from the stations: δ at one frequency, and the stations' own layers.

The method is that of "Kriging" in docs/maps.md, eqs. (M3) and (M4).
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import Cases, GroundMap, LocalGround, ScoreComponent, ThinIce
from surfimp.earth.parameters import Key, Parameter
from surfimp.earth.places.cells import on_plane
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.stations.kriging import Kriging
from surfimp.mapping.errors import is_useful_modulus, is_useful_phase, normal_cases
from surfimp.mapping.layered import LocalLayers
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import passive_polar

# A place is always mapped within this many times the stations' spacing.
_NEAR_SPACINGS = 1.5
# Out to this share of the stations' extent, it is mapped if kriging leaves less than this share of their variance.
_REACH, _INFORMED_BELOW = 0.06, 0.8
# A parameter is kriged only if this share of the stations resolves it. Fewer would be those with the largest noise.
_LEAST_RESOLVED = 0.1
_LEAST_STATIONS = 3


@dataclass(frozen=True)
class _Kriged(GroundMap):
    """What the kriged maps share: where the stations are, and how far from them a map reaches."""

    plane: str
    stations_m: FloatArray
    """[station, 2], on `plane`."""

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.stations_m)

    @cached_property
    def _spacing_m(self) -> float:
        """The median distance from a station to its nearest neighbour."""
        distinct_m = _distinct(self.stations_m)
        distances_m, _ = KDTree(distinct_m).query(distinct_m, 2)
        return float(np.median(distances_m[:, 1]))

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
        away_m, _ = self._tree.query(on_plane(self.plane, latitude, longitude), distance_upper_bound=reach_m)
        return np.isfinite(away_m)

    def _informed(self, kriging: Kriging, sd: FloatArray, away_m: FloatArray) -> np.ndarray:
        """Whether each place is near a station, or else kriging removes enough of the variance there."""
        variance_left = (sd / kriging.validation.widening) ** 2 - kriging.variogram.nugget
        return (away_m < self._near_m) | (variance_left < _INFORMED_BELOW * kriging.values.var())


@dataclass(frozen=True)
class KrigedImpedance(_Kriged):
    """δ at one frequency. ln|δ| and the phase in radians are each kriged, by eq. (M4) of docs/maps.md.

    The error is that of a new sounding at the place, so it includes the nugget.
    """

    has_layers = False
    frequency_hz: float
    modulus: Kriging
    phase: Kriging

    @classmethod
    def of(cls, stations: pd.DataFrame, plane: str) -> "KrigedImpedance | None":
        """From one frequency's rows of the table of stations, all with positions. None if they are too few."""
        stations_m = on_plane(plane, *stations[["latitude", "longitude"]].to_numpy().T)
        if len(_distinct(stations_m)) < _LEAST_STATIONS:
            return None
        log_modulus = np.log(stations["delta_abs"].to_numpy())
        modulus = Kriging.fitted(stations_m, log_modulus, stations["relative_sd"].to_numpy())
        phase_rad, phase_sd_rad = np.radians(stations[["delta_phase_deg", "phase_sd_deg"]].to_numpy().T)
        phase = Kriging.fitted(stations_m, phase_rad, phase_sd_rad)
        return cls(plane, stations_m, float(stations["frequency_hz"].iloc[0]), modulus, phase)

    @property
    def words(self) -> str:
        return "the kriged soundings"

    def gives(self, frequency_hz: float) -> bool:
        return math.isclose(frequency_hz, self.frequency_hz, rel_tol=1e-6)

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        places_m = on_plane(self.plane, latitude, longitude)
        log_modulus, log_modulus_sd = self.modulus.at(places_m)
        phase_rad, phase_sd_rad = self.phase.at(places_m)
        away_m, _ = self._tree.query(places_m)
        informed = self._informed(self.modulus, log_modulus_sd, away_m)
        return _LocalImpedance(np.array([log_modulus, phase_rad]), np.array([log_modulus_sd, phase_sd_rad]), informed)


@dataclass(frozen=True)
class _LocalImpedance(LocalGround):
    means: FloatArray
    """[2, place]: ln|δ|, and the phase in radians."""
    sds: FloatArray
    informed: np.ndarray

    def best_impedance(self, frequency_hz: float) -> ComplexArray:
        log_modulus, phase_rad = self.means
        return passive_polar(np.exp(log_modulus), phase_rad)

    def impedance(self, frequency_hz: float) -> Cases:
        steps, weights = normal_cases(2)
        log_modulus, phase_rad = self.means[:, None] + steps.T[..., None] * self.sds[:, None]
        return Cases(passive_polar(np.exp(log_modulus), phase_rad), weights, self.informed)


@dataclass(frozen=True)
class KrigedParameter:
    """One layer parameter, whose logarithm is kriged from the stations that resolve it."""

    kriging: Kriging
    resolved: np.ndarray
    """[station]: whether the station resolves it."""
    lows: FloatArray
    """[station]: the lower end of the station's own interval."""
    common_sd: float
    """An error of the logarithm that kriging cannot average out: the priors leave the same doubt at every station."""


@dataclass(frozen=True)
class KrigedLayers(_Kriged):
    """The stations' fitted layers, with each parameter kriged by eq. (M4) of docs/maps.md.

    A parameter is given only where the nearest station resolves it: one that does not may lie on the thinnest ice.
    """

    ground: Ground
    parameters: dict[Key, KrigedParameter]

    @classmethod
    def of(cls, ground: Ground, stations: pd.DataFrame, layers: pd.DataFrame, plane: str) -> "KrigedLayers | None":
        """From the tables of stations and of layers. None if too few stations resolve any parameter."""
        stations = stations.drop_duplicates("path")
        stations_m = on_plane(plane, *stations[["latitude", "longitude"]].to_numpy().T)
        parameters = {}
        for key, rows in layers[layers["status"] != "fixed"].groupby(["layer", "parameter"], sort=False):
            by_station = rows.set_index("path").reindex(stations["path"])
            value, low, high = by_station[["value", "value_lo", "value_hi"]].to_numpy().T
            resolved = (by_station["status"] == "resolved").to_numpy() & (low > 0)
            if len(_distinct(stations_m[resolved])) >= max(_LEAST_STATIONS, _LEAST_RESOLVED * len(resolved)):
                log_sds = np.log(high[resolved] / low[resolved]) / WIDTH_95
                kriging = Kriging.fitted(stations_m[resolved], np.log(value[resolved]), log_sds)
                parameters[key] = KrigedParameter(kriging, resolved, low, float(np.median(log_sds)))
        return cls(plane, stations_m, ground, parameters) if parameters else None

    @property
    def words(self) -> str:
        return "the stations' kriged layers"

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        places_m = on_plane(self.plane, latitude, longitude)
        away_m, nearest = self._tree.query(places_m)
        main = self.ground.main_thickness
        mapped, resolved = {}, {}
        ice = None
        for key, parameter in self.parameters.items():
            log_mean, kriging_sd = parameter.kriging.at(places_m)
            resolved[key] = self._informed(parameter.kriging, kriging_sd, away_m) & parameter.resolved[nearest]
            log_sd = np.hypot(kriging_sd, parameter.common_sd)
            value = np.exp(log_mean)
            sd = value * log_sd
            mapped[key] = value, sd
            if main and key == main.key:
                ice = ThinIce(
                    main,
                    [_as_score(main, log_mean, log_sd)],
                    sd_m=np.where(resolved[key], sd, np.nan),
                    hidden_m=2 * away_m,
                    at_most_m=np.nan_to_num(parameter.lows[nearest]),
                )
        return _LocalKrigedLayers(self.ground, len(places_m), mapped, resolved=resolved, ice=ice)


def _as_score(thickness: Parameter, log_mean: FloatArray, log_sd: FloatArray) -> ScoreComponent:
    """A log-normal thickness as a Gaussian in its score, with the same median and the same 2.5 % point."""
    half_width = WIDTH_95 / 2
    middle = thickness.to_score(np.exp(log_mean))
    low = thickness.to_score(np.exp(log_mean - half_width * log_sd))
    return ScoreComponent(np.ones(len(log_mean)), middle, (middle - low) / half_width + 1e-9)


@dataclass(frozen=True)
class _LocalKrigedLayers(LocalLayers):
    resolved: dict[Key, np.ndarray] = field(default_factory=dict)
    """For each kriged parameter, the places at which it may be given."""
    ice: ThinIce | None = None

    def parameters(self) -> dict[Key, Cases]:
        return {key: cases._replace(resolved=self.resolved[key]) for key, cases in super().parameters().items()}

    def impedance(self, frequency_hz: float) -> Cases:
        """δ is given where the main thickness is; or if that is not kriged, where any parameter is."""
        deltas, weights, _ = super().impedance(frequency_hz)
        informed = np.any(list(self.resolved.values()), axis=0) if self.ice is None else np.isfinite(self.ice.sd_m)
        return Cases(deltas, weights, informed & is_useful_modulus(deltas, weights) & is_useful_phase(deltas, weights))

    def thin_ice(self) -> ThinIce | None:
        return self.ice


def _distinct(places_m: FloatArray) -> FloatArray:
    return np.unique(places_m.round(1), axis=0)
