"""The maps of the ground that a survey gives, in order of precedence, and the report's notes on them."""

import math

import numpy as np
import pandas as pd

from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import GroundMap
from surfimp.earth.results import Failure
from surfimp.mapping.kriged import KrigedImpedance, KrigedLayers
from surfimp.mapping.tomography.fitted_map import FittedMap, Tomography
from surfimp.wording import count_text, frequency_text, quantity_text, verdict_text

# With fewer stations at a frequency, fitted layers give a better δ between them than kriging does.
_ENOUGH_TO_KRIGE = 8
# The notes give the cross-validation of this many frequencies: those with the most stations.
_MOST_NOTES = 3


def survey_maps(
    plane: str,
    ground: Ground,
    walked_hz: list[float],
    tomography: Tomography | None,
    stations: pd.DataFrame,
    layers: pd.DataFrame,
    frequencies_hz: list[float],
) -> tuple[list[GroundMap], list[str]]:
    """The maps that the readings give at `frequencies_hz`, and notes on them.

    Where two maps know a place, the first holds. Kriged δ comes first, one map for each frequency. The map of the
    layers comes last: the tomography's, or with no tomography the stations' kriged layers. `walked_hz` are the
    frequencies of the profiles, and `stations` and `layers` are the result tables of those names.
    """
    stations = stations.dropna(subset="latitude")
    layer_maps: list[GroundMap] = []
    notes: list[str] = []
    fitted = None
    if tomography is None:
        if kriged_layers := KrigedLayers.of(ground, stations, layers, plane):
            layer_maps.append(kriged_layers)
            notes.append(_layers_note(kriged_layers))
    elif isinstance(tomography.fitted, Failure):
        notes.append(f"The layers are not mapped, because {tomography.fitted.reason}.")
    else:
        fitted = tomography.fitted
        layer_maps.append(fitted)
        notes += tomography.notes
    soundings = stations[stations["frequency_hz"].isin(frequencies_hz)]
    impedance_maps = _kriged_impedances(plane, soundings, walked_hz, fitted)
    return [*impedance_maps, *layer_maps], [*notes, *_impedance_notes(impedance_maps)]


def _kriged_impedances(
    plane: str, soundings: pd.DataFrame, walked_hz: list[float], fitted: FittedMap | None
) -> list[KrigedImpedance]:
    """A map of δ for each frequency of the soundings, unless the fitted layers give a better one."""
    maps = []
    for frequency_hz, stations in soundings.groupby("frequency_hz"):
        kriging_is_better = len(stations) >= _ENOUGH_TO_KRIGE and frequency_hz not in walked_hz
        if not kriging_is_better and fitted is not None and _resolves_any(fitted, stations, frequency_hz):
            continue
        if kriged := KrigedImpedance.of(stations, plane):
            maps.append(kriged)
    return maps


def _resolves_any(ground_map: GroundMap, stations: pd.DataFrame, frequency_hz: float) -> bool:
    """Whether the map resolves δ at one or more of these stations."""
    places = stations[["latitude", "longitude"]].to_numpy().T
    return bool(np.any(ground_map.knows(*places) & ground_map.at(*places).impedance(frequency_hz).resolved))


def _layers_note(kriged: KrigedLayers) -> str:
    first_key, *_ = kriged.parameters
    validation = kriged.parameters[first_key].kriging.validation
    return (
        f"The layers are kriged from the stations that resolve them. For the {quantity_text(*first_key)}, each was "
        f"left out in turn, and predicted to {100 * validation.rms:.2g} %, rms. {verdict_text(validation)}"
    )


def _impedance_notes(maps: list[KrigedImpedance]) -> list[str]:
    if not maps:
        return []
    notes = ["δ is kriged from the soundings. Its standard deviation is that of a new sounding."]
    largest_first = sorted(maps, key=lambda kriged: (len(kriged.stations_m), kriged.frequency_hz), reverse=True)
    for kriged in largest_first[:_MOST_NOTES]:
        modulus, phase = kriged.modulus.validation, kriged.phase.validation
        worse = max(modulus, phase, key=lambda validation: (validation.widening, -validation.within_two_sd))
        notes.append(
            f"At {frequency_text(kriged.frequency_hz)}, each of {count_text(modulus.held_out, 'station')} was left out "
            f"in turn, and predicted to {modulus.rms:.2g} in ln|δ| and {math.degrees(phase.rms):.2g}° in phase, rms. "
            f"{verdict_text(worse)}"
        )
    if len(maps) > _MOST_NOTES:
        widened = sum(max(kriged.modulus.validation.widening, kriged.phase.validation.widening) > 1 for kriged in maps)
        notes.append(f"All {len(maps)} frequencies were tested so, and the errors were widened at {widened}.")
    return notes
