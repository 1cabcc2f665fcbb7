"""All that a campaign knows of the ground: its maps, in the order in which they speak for a place."""

import math

import numpy as np
import pandas as pd

from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import GroundMap
from surfimp.earth.results import Failure
from surfimp.mapping.kriged import KrigedImpedance, KrigedLayers
from surfimp.mapping.tomography.fitted_map import Tomography
from surfimp.wording import count_text, frequency_text, quantity_text, verdict_text

# With fewer stations at a frequency, fitted layers give a better δ between them than kriging does.
_ENOUGH_TO_KRIGE = 8
_MOST_NOTES = 3


def survey_maps(
    plane: str,
    ground: Ground,
    walked_hz: list[float],
    tomography: Tomography | None,
    stations: pd.DataFrame,
    layers: pd.DataFrame,
    hertz: list[float],
) -> tuple[list[GroundMap], list[str]]:
    """The maps that the readings give for these frequencies, δ as sounded before that of any layers; and notes.

    `walked_hz` are the frequencies of the profiles.
    """
    stations, of_layers = stations.dropna(subset="latitude"), list[GroundMap]()
    notes = list(tomography.notes) if tomography else []
    if tomography is None:
        if kriged := KrigedLayers.of(ground, stations, layers, plane):
            of_layers, notes = [kriged], [_layers_note(kriged)]
    elif isinstance(tomography.fitted, Failure):
        notes = [f"The layers are not mapped, because {tomography.fitted.reason}."]
    else:
        of_layers = [tomography.fitted]
    fitted, sounded = of_layers[0] if tomography and of_layers else None, list[KrigedImpedance]()
    for frequency_hz, own in stations[stations["frequency_hz"].isin(hertz)].groupby("frequency_hz"):
        enough = len(own) >= _ENOUGH_TO_KRIGE and frequency_hz not in walked_hz
        if enough or fitted is None or not _resolves(fitted, own, frequency_hz):
            sounded += filter(None, [KrigedImpedance.of(own, plane)])
    return [*sounded, *of_layers], [*notes, *_impedance_notes(sounded)]


def _resolves(ground: GroundMap, stations: pd.DataFrame, frequency_hz: float) -> bool:
    places = stations[["latitude", "longitude"]].to_numpy().T
    return bool(np.any(ground.knows(*places) & ground.at(*places).impedance(frequency_hz).resolved))


def _layers_note(kriged: KrigedLayers) -> str:
    key, own = next(iter(kriged.parameters.items()))
    validation = own.kriging.validation
    return (
        f"The layers are kriged from the stations that resolve them. For the {quantity_text(*key)}, each was left out "
        f"in turn, and predicted to {100 * validation.rms:.2g} %, rms. {verdict_text(validation)}"
    )


def _impedance_notes(maps: list[KrigedImpedance]) -> list[str]:
    notes = ["δ is kriged from the soundings. Its standard deviation is that of a new sounding."] * bool(maps)
    for own in sorted(maps, key=lambda own: (len(own.stations_m), own.frequency_hz), reverse=True)[:_MOST_NOTES]:
        first, second = own.modulus.validation, own.phase.validation
        notes.append(
            f"At {frequency_text(own.frequency_hz)}, each of {count_text(first.held_out, 'station')} was left out in "
            f"turn, and predicted to {first.rms:.2g} in ln|δ| and {math.degrees(second.rms):.2g}° in phase, rms. "
            f"{verdict_text(max(first, second, key=lambda own: (own.widening, -own.within_two_sd)))}"
        )
    if len(maps) > _MOST_NOTES:
        widened = sum(max(own.modulus.validation.widening, own.phase.validation.widening) > 1 for own in maps)
        notes.append(f"All {len(maps)} frequencies were tested so, and the errors were widened at {widened}.")
    return notes
