"""The azimuths that radials' names give, as in `Radial 45` or `135° T`, and the positions that follow from them."""

import math

import numpy as np
import pandas as pd

from surfimp.earth.places.geodesy import destination, wrap_deg
from surfimp.inferences import infer
from surfimp.readers.text.headers import RADIAL_LABEL
from surfimp.wording import names_text

# Plain numbers are azimuths, and no count of the radials, if they span more than this, with this mean step.
_LEAST_SPAN_DEG, _LEAST_STEP_DEG = 45.0, 10.0


def labelled_bearings_deg(rows: pd.DataFrame) -> pd.Series:
    """Each row's azimuth: its own if it has one, or else that in its `radial_label`, or else NaN."""
    bearings_deg = rows["azimuth_deg"].copy()
    labelled = rows.loc[bearings_deg.isna() & (rows["radial_label"] != ""), ["transmitter", "radial_label"]]
    for transmitter, labels in labelled.groupby("transmitter")["radial_label"]:
        bearings_deg[labels.index] = labels.map(_azimuths_by_label(list(labels.unique()), str(transmitter)))
    return bearings_deg


def place_by_bearings(rows: pd.DataFrame) -> None:
    """Give an azimuth and a position to the readings that have only a distance, a named radial and a placed mast."""
    start = ["mast_latitude", "mast_longitude", "bearing_deg", "distance_m"]
    is_unplaced = rows["azimuth_deg"].isna() & rows["latitude"].isna() & ~rows["beacon"]
    named = rows[is_unplaced & rows[start].notna().all(axis=1)]
    for transmitter, readings in named.groupby("transmitter"):
        latitude, longitude = destination(*readings[start].to_numpy().T)
        placed = np.c_[latitude, wrap_deg(longitude), readings["bearing_deg"]]
        rows.loc[readings.index, ["latitude", "longitude", "azimuth_deg"]] = placed
        infer(
            "azimuths",
            f"transmitter {transmitter!r}",
            conclusion=f"the readings of {names_text(readings['radial_label'].unique())} lie on straight lines from "
            "the mast, at the azimuths in those names, counted from true north",
            evidence="they have distances, and no positions or azimuths of their own",
            override="`azimuth_deg` for a file, or give it a column of azimuths or positions",
        )


def _azimuths_by_label(labels: list[str], transmitter: str) -> dict[str, float]:
    """The azimuth of each of one transmitter's labels, or NaN."""
    azimuths_deg = dict.fromkeys(labels, math.nan)
    plain_numbers = {}
    for label in labels:
        match = RADIAL_LABEL.fullmatch(label)
        number = float(match["number"].replace(",", ".")) if match else math.inf
        if match and number <= 360:
            if match["word"] or match["unit"] or match["true"]:
                azimuths_deg[label] = number % 360
            else:
                plain_numbers[label] = number
    all_are_angles = len(plain_numbers) + np.isfinite(list(azimuths_deg.values())).sum() == len(labels)
    if all_are_angles and _go_round(sorted(set(plain_numbers.values()))):
        infer(
            "azimuths",
            f"transmitter {transmitter!r}" if transmitter else "",
            conclusion=f"the names of the radials ({names_text(plain_numbers)}) give their azimuths in degrees",
            evidence="the numbers lie from 0 to 360, and too far apart to be a count",
            override="`azimuth_deg` for a file, or give it a column of azimuths",
        )
        azimuths_deg |= {label: number % 360 for label, number in plain_numbers.items()}
    return azimuths_deg


def _go_round(numbers: list[float]) -> bool:
    span = numbers[-1] - numbers[0] if numbers else 0
    return span > max(_LEAST_SPAN_DEG, _LEAST_STEP_DEG * (len(numbers) - 1))
