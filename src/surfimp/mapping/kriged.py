"""Maps that are kriged from the stations: δ and all that derives from it, and the stations' own layers."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr

from surfimp.earth.places.cells import projector
from surfimp.earth.samples import WIDTH_95
from surfimp.inversion.stations.kriging import Kriging
from surfimp.mapping.quantities import HIDDEN_LEAD, LOWER_LIMIT, Key, wave_quantities
from surfimp.physics.constants import FloatArray
from surfimp.wording import count_text, frequency_text, quantity_text, verdict_text

# A place is mapped within this many times the stations' spacing. Out to this share of their extent, it is mapped if
# the stations leave less than this share of the ground's variance.
_NEAR_SPACINGS, _REACH, _INFORMED_BELOW = 1.5, 0.06, 0.8
# The centre, and four points that have the covariance of a standard normal pair.
_STEPS = np.array([0, 1, -1, 1j, -1j]) * math.sqrt(2)
_RIGHT_ANGLE = math.pi / 2 - 1e-9
_MOST_NOTES = 3
# If a smaller share of the stations resolves a parameter, they are those that noise has carried farthest.
_LEAST_RESOLVED = 0.1

Maps = dict[Key, FloatArray]


class _Reach:
    """The places that some stations speak for."""

    def __init__(self, stations_m: FloatArray, places_m: FloatArray) -> None:
        distinct = np.unique(stations_m.round(1), axis=0)
        spacing_m = float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))
        extent_m = float(np.ptp(distinct, axis=0).max())
        near_m = min(_NEAR_SPACINGS * spacing_m, extent_m / 2)
        away_m, nearest = KDTree(stations_m).query(places_m, distance_upper_bound=max(near_m, _REACH * extent_m))
        self.cells, self.count = np.flatnonzero(np.isfinite(away_m)), len(places_m)
        self.away_m, self.nearest, self.near = away_m[self.cells], nearest[self.cells], away_m[self.cells] < near_m

    def informed(self, kriging: Kriging, sd: FloatArray) -> np.ndarray:
        own = kriging.variogram
        return self.near | (
            (sd / kriging.validation.widening) ** 2 - own.nugget < _INFORMED_BELOW * kriging.values.var()
        )

    def bands(self, value: FloatArray, sd: FloatArray, shown: np.ndarray) -> FloatArray:
        bands = np.full((2, self.count), np.nan, dtype=np.float32)
        bands[:, self.cells] = np.where(shown & np.isfinite(value + sd), [value, sd], np.nan)
        return bands


def _placed(stations: pd.DataFrame, plane: str) -> tuple[pd.DataFrame, FloatArray] | None:
    stations = stations.dropna(subset="latitude")
    stations_m = projector(plane)(stations["latitude"].to_numpy(), stations["longitude"].to_numpy())
    return (stations, stations_m) if len(np.unique(stations_m.round(1), axis=0)) >= 3 else None


def impedance_maps(
    stations: pd.DataFrame, plane: str, places_m: FloatArray, frequencies_hz: Collection[float]
) -> tuple[Maps, list[str]]:
    """From the result table. The second band is the error of a new sounding there, nugget and all."""
    maps: Maps = {}
    tested = []
    for frequency_hz in frequencies_hz:
        if not (placed := _placed(stations[stations["frequency_hz"] == frequency_hz], plane)):
            continue
        (own, stations_m), reach = placed, _Reach(placed[1], places_m)
        modulus = Kriging.fitted(stations_m, np.log(own["delta_abs"].to_numpy()), own["relative_sd"].to_numpy())
        phase = Kriging.fitted(stations_m, *np.radians(own[["delta_phase_deg", "phase_sd_deg"]].to_numpy().T))
        (size, size_sd), (angle, angle_sd) = (part.at(places_m[reach.cells]) for part in (modulus, phase))
        angles = np.clip(angle + np.outer(_STEPS.imag, angle_sd), -_RIGHT_ANGLE, _RIGHT_ANGLE)
        quantities = wave_quantities(frequency_hz, np.exp(size + np.outer(_STEPS.real, size_sd) + 1j * angles))
        errors = {name: values[1:].std(axis=0) for name, values in quantities.items()}
        chance = ndtr((-math.pi / 4 - angle) / angle_sd)
        errors |= {
            "delta_abs": np.exp(size) * size_sd,
            "delta_phase_deg": np.degrees(angle_sd),
            "strongly_inductive": np.sqrt(chance * (1 - chance)),
        }
        shown = reach.informed(modulus, size_sd)
        maps |= {("", name, frequency_hz): reach.bands(quantities[name][0], sd, shown) for name, sd in errors.items()}
        tested.append((len(own), frequency_hz, modulus.validation, phase.validation))
    notes = ["δ is kriged from the soundings. Its standard deviation is that of a new sounding."] * bool(tested)
    for _, frequency_hz, first, second in sorted(tested, key=lambda own: own[:2], reverse=True)[:_MOST_NOTES]:
        notes.append(
            f"At {frequency_text(frequency_hz)}, each of {count_text(first.held_out, 'station')} was left out in turn, "
            f"and predicted to {first.rms:.2g} in ln|δ| and {math.degrees(second.rms):.2g}° in phase, rms. "
            f"{verdict_text(max(first, second, key=lambda own: (own.widening, -own.within_two_sd)))}"
        )
    if len(tested) > _MOST_NOTES:
        widened = sum(max(first.widening, second.widening) > 1 for *_, first, second in tested)
        notes.append(f"All {len(tested)} frequencies were tested so, and the errors were widened at {widened}.")
    return maps, notes


def layer_maps(
    stations: pd.DataFrame, layers: pd.DataFrame, main: str | None, plane: str, places_m: FloatArray
) -> tuple[Maps, list[str]]:
    """Each parameter is mapped where the nearest station resolves it: one that does not may lie on the thinnest ice."""
    maps: Maps = {}
    notes: list[str] = []
    if not (placed := _placed(stations.drop_duplicates("path"), plane)):
        return maps, notes
    (stations, stations_m), reach = placed, _Reach(placed[1], places_m)
    for (layer, name), rows in layers[layers["status"] != "fixed"].groupby(["layer", "parameter"], sort=False):
        value, low, high = (
            (own := rows.set_index("path").reindex(stations["path"]))[["value", "value_lo", "value_hi"]].to_numpy().T
        )
        resolved = (own["status"] == "resolved").to_numpy() & (low > 0)
        if len(np.unique(stations_m[resolved].round(1), axis=0)) < max(3, _LEAST_RESOLVED * len(resolved)):
            continue
        errors = np.log(high / low)[resolved] / WIDTH_95
        kriging = Kriging.fitted(stations_m[resolved], np.log(value[resolved]), errors)
        mean, sd = kriging.at(places_m[reach.cells])
        # What a prior leaves open is the same at every station, and does not average out.
        shown, sd = reach.informed(kriging, sd) & resolved[reach.nearest], np.hypot(sd, np.median(errors))
        maps[layer, name, None] = reach.bands(np.exp(mean), np.exp(mean) * sd, shown)
        if (layer, name) == (main, "thickness_m"):
            least_m = np.fmin(np.exp(mean - WIDTH_95 / 2 * sd), low[reach.nearest])
            maps = {(layer, LOWER_LIMIT, None): reach.bands(least_m, np.exp(mean) * sd, shown)} | maps
            maps[layer, HIDDEN_LEAD, None] = reach.bands(2 * reach.away_m, 0 * sd, shown)
        if not notes:
            notes.append(
                f"The layers are kriged from the stations that resolve them. For the {quantity_text(layer, name)}, "
                "each "
                f"was left out in turn, and predicted to {100 * kriging.validation.rms:.2g} %, rms. "
                f"{verdict_text(kriging.validation)}"
            )
    return maps, notes
