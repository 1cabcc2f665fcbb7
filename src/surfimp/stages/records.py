"""What the stages hand on to each other. Reading these back needs none of the code that makes them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.earth.ground import Ground
from surfimp.earth.lmfit_record import Record
from surfimp.earth.results import Curves
from surfimp.physics.constants import FloatArray

LOGS, ERRORS = ["log_abs", "phase_rad"], ["log_abs_sd", "phase_sd_rad"]


class Stations(NamedTuple):
    """Each table has a row for each frequency of a `station`, with the mean ln δ in LOGS and its errors in ERRORS."""

    table: pd.DataFrame
    lines: pd.DataFrame
    """The means over each named path that has several stations."""
    notes: list[str]


class Bulk(NamedTuple):
    """Rows of the stations and lines that get no fit of their own: with no ground, flagged, or of one frequency."""

    table: pd.DataFrame
    ground: Ground


class SurveyPlane(NamedTuple):
    """How a survey's results are to be mapped."""

    crs: str
    ground: Ground
    walked_hz: list[float]
    """The frequencies of the profiles."""


class Readings(NamedTuple):
    rows: pd.DataFrame
    """Every input row."""
    positions: dict[str, list[np.ndarray]]
    """For each path, where each profile's readings are among those rows."""
    stations: Stations | None
    masts: dict[tuple[str, str], tuple[float, float]]
    """By path and transmitter."""
    plane: SurveyPlane | None
    simulated: bool
    holes: pd.DataFrame
    """The drill holes, each with the path that it lies on."""


class Fits(NamedTuple):
    curves: Curves
    lmfit: dict[str, Record]


class Estimates(NamedTuple):
    """All that maps and coverage take from the tables."""

    stations: pd.DataFrame
    layers: pd.DataFrame
    sections: pd.DataFrame
    surveyed: FloatArray | None
    """Latitude, longitude and a reach in metres, of places where the ground was fitted. None if nothing was read."""
    plane: SurveyPlane | None
    simulated: bool
