"""Impedance maps that are predicted from grids and stated grounds, where nothing was measured."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.ground import Ground
from surfimp.earth.samples import WIDTH_95
from surfimp.mapping.quantities import Key, wave_quantities
from surfimp.mapping.stated import Patch, StatedGround
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import solve_pole

_CHUNK = 30_000


def with_results(stated_ground: StatedGround, layers: pd.DataFrame) -> StatedGround:
    """What no grid gives is taken from the paths that resolve it: their median, with their errors and their scatter."""
    patch, changed = stated_ground.patches[0], {}
    gridded = patch.sample(np.zeros(1), np.zeros(1)).grids
    resolved = dict(list(layers[layers["status"] == "resolved"].groupby(["layer", "parameter"])))
    for own in patch.ground.variant().free:
        if own.key in resolved and own.key not in gridded:
            rows = resolved[own.key]
            sd = np.hypot((rows["value_hi"] - rows["value_lo"]).median() / WIDTH_95, rows["value"].std(ddof=0))
            changed[own.key] = replace(own, mean=float(rows["value"].median()), sd=float(sd))
    return replace(
        stated_ground, patches=[replace(patch, ground=patch.ground.changed(changed)), *stated_ground.patches[1:]]
    )


def impedance_of(ground: Ground, values: dict[Any, Any], frequency_hz: float) -> ComplexArray:
    """The pole's δ, or NaN where it cannot be found."""
    delta = np.asarray(solve_pole(np.asarray(frequency_hz), ground.variant().stack(values, frequency_hz)))
    return np.maximum(delta.real, 0) + 1j * delta.imag


def predicted_maps(
    stated_ground: StatedGround, latitude: FloatArray, longitude: FloatArray, frequencies_hz: Sequence[float]
) -> dict[Key, FloatArray]:
    """[value, standard deviation] at each place; NaN where a grid has a gap and no region lies."""
    maps: dict[Key, FloatArray] = {}
    owners = np.where(np.abs(latitude) <= 90, stated_ground.owners(*np.nan_to_num([latitude, longitude], posinf=0)), -1)
    for number, patch in enumerate(stated_ground.patches):
        cells = np.flatnonzero(owners == number)
        for some in np.array_split(cells, 1 + len(cells) // _CHUNK) if len(cells) else ():
            known = patch.sample(latitude[some], longitude[some]).away == 0
            for key, own in _bands(patch, latitude[some[known]], longitude[some[known]], frequencies_hz).items():
                if number == 0 or key[2]:
                    bands = maps.setdefault(key, np.full((2, len(latitude)), np.nan, dtype=np.float32))
                    bands[:, some[known]] = np.where(np.isfinite(own).all(axis=0), own, np.nan)
    return maps


def _bands(
    patch: Patch, latitude: FloatArray, longitude: FloatArray, frequencies_hz: Sequence[float]
) -> dict[Key, FloatArray]:
    sample = patch.sample(latitude, longitude)
    maps: dict[Key, FloatArray] = {(*key, None): np.array(own) for key, own in sample.grids.items()}
    for frequency_hz in frequencies_hz:
        deltas = [impedance_of(patch.ground, own, frequency_hz) * np.ones(len(latitude)) for own in patch.cases(sample)]
        found = np.isfinite(deltas) & (np.array(deltas) != 0)
        for name, values in wave_quantities(frequency_hz, np.where(found, deltas, 1e-3)).items():
            values = np.where(found, values, np.nan)
            maps["", name, frequency_hz] = np.array(
                [values[0], np.sqrt(np.nansum((values[1:] - values[0]) ** 2, axis=0) / 2)]
            )
    return maps
