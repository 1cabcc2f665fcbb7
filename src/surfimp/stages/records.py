"""What the stages hand on to each other. Reading these back needs none of the code that makes them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.earth.ground import Ground
from surfimp.earth.lmfit_record import Record
from surfimp.earth.results import Curves
from surfimp.physics.constants import FloatArray

# The columns that hold the two parts of ln δ, and their standard deviations.
LOGS = ["log_abs", "phase_rad"]
ERRORS = ["log_abs_sd", "phase_sd_rad"]


class Stations(NamedTuple):
    """The mean soundings, with a row for each station and frequency. ln δ is in LOGS, and its errors in ERRORS."""

    table: pd.DataFrame
    lines: pd.DataFrame
    """The means over each named path that has several stations."""
    notes: list[str]


class BulkStations(NamedTuple):
    """The stations and lines that are not fitted one by one: they have no layers, a flag, or only one frequency."""

    table: pd.DataFrame
    ground: Ground


class SurveyPlane(NamedTuple):
    """The projection, the ground and the frequencies with which a survey's results are mapped."""

    crs: str
    ground: Ground
    walked_hz: list[float]
    """The frequencies of the profiles."""


class SurveyDates(NamedTuple):
    """A survey's name, and the dates of its first and last readings, as in 2026-02-20. Each may be empty."""

    name: str
    start: str
    end: str


class Readings(NamedTuple):
    """What was read of one survey, as the result tables need it."""

    survey: SurveyDates
    rows: pd.DataFrame
    """Every input row."""
    positions: dict[str, list[np.ndarray]]
    """For each path, where each profile's readings are among those rows."""
    stations: Stations | None
    masts: dict[tuple[str, str], tuple[float, float]]
    """Each mast's latitude and longitude, by the names of the path and the transmitter."""
    plane: SurveyPlane | None
    simulated: bool
    holes: pd.DataFrame
    """The drill holes, each with the path that it lies on."""


class Fits(NamedTuple):
    """The fitted curves, and each path's lmfit result."""

    curves: Curves
    lmfit: dict[str, Record]


def lmfit_records(fits: Mapping[str, Fits]) -> dict[str, Record]:
    """Every survey's lmfit results, by the path's name; or by `survey/path`, if there are several surveys."""
    records: dict[str, Record] = {}
    for survey, survey_fits in fits.items():
        prefix = f"{survey}/" if len(fits) > 1 else ""
        records |= {prefix + path: record for path, record in survey_fits.lmfit.items()}
    return records


class Estimates(NamedTuple):
    """All that maps and coverage take from the tables."""

    stations: pd.DataFrame
    layers: pd.DataFrame
    sections: pd.DataFrame
    surveyed: FloatArray | None
    """Latitude, longitude and a reach in metres, of places where the ground was fitted. None if nothing was read."""
    plane: SurveyPlane | None
    simulated: bool
    survey: str
