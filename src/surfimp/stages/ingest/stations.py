"""A campaign's soundings, station by station and line by line, with the errors that they show."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from surfimp.earth import judgement
from surfimp.earth.places.cells import local_plane
from surfimp.earth.places.geodesy import from_unit_vectors, unit_vectors
from surfimp.earth.results import GROUND_CHANGES
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats.edi import NOT_PASSIVE
from surfimp.stages.records import ERRORS, LOGS, Stations
from surfimp.wording import count_text, frequency_text, names_text

# Soundings this near each other are repeats, whatever their stations are called.
_ONE_PLACE_M = 3.0
# Learnt errors go up in steps of this factor, so that one more station seldom changes them and refits the rest.
_ERROR_STEP = 1.05
# Only stations with at most this many frequencies learn errors from their neighbours, whose differences may be real.
# The others show their errors in their own curves.
_FEW_FREQUENCIES = 2
# A station is flagged if more than this share of its soundings have a phase that layers cannot give.
_MOST_NOT_PASSIVE = 0.1
_CHANGING = f"{GROUND_CHANGES} it: see its stations"
_POLARISATIONS = ("xy", "yx")


class _Scatter(NamedTuple):
    """One measure of the soundings' real errors."""

    source: str
    """What shows it, as the subject of a clause."""
    applies_to: np.ndarray
    """A mask over the soundings."""
    sd_and_count: tuple[FloatArray, int]
    """The scatter of the two parts of ln δ, and its degrees of freedom."""


def stations_of(rows: pd.DataFrame, learn_errors: bool = True) -> Stations | None:
    """Average the soundings by station and by line, and flag what no layers explain. None if there are none.

    With `learn_errors` this changes `rows`: the soundings' errors are raised to those that their scatter shows.
    """
    soundings = rows[(rows["kind"] == "sounding") & (rows["fate"] == "used")]
    if soundings.empty:
        return None
    logs = np.log(soundings["delta_re"].to_numpy() + 1j * soundings["delta_im"].to_numpy())
    soundings = soundings.assign(
        log_abs=logs.real,
        phase_rad=logs.imag,
        log_abs_sd=soundings["relative_sd"],
        phase_sd_rad=np.radians(soundings["phase_sd_deg"]),
    ).sort_values(["station", "frequency_hz", *LOGS])
    if learn_errors:
        soundings[ERRORS] = _real_errors(soundings)
    rows.loc[soundings.index, "relative_sd"] = soundings["log_abs_sd"]
    raised = soundings.index[soundings["phase_sd_rad"] > np.radians(soundings["phase_sd_deg"])]
    rows.loc[raised, "phase_sd_deg"] = np.degrees(soundings.loc[raised, "phase_sd_rad"])

    table = _means(soundings)
    for polarisation in _POLARISATIONS:
        means = _means(soundings[soundings["polarisation"].str.lower() == polarisation])
        columns = means.set_index(["station", "frequency_hz"])[[*LOGS, *ERRORS]].add_suffix(f"_{polarisation}")
        table = table.join(columns, on=["station", "frequency_hz"])
    flags = _flags(table, rows[rows["reason"] == NOT_PASSIVE], soundings)
    table["flag"] = table["station"].map(flags).astype(object).fillna("")
    notes = []
    if flags:
        first_station = next(iter(flags))
        notes.append(
            f"No layered ground explains {len(flags):,} of {count_text(table['station'].nunique(), 'station')}: "
            f"{names_text(flags)}. At {first_station}, {flags[first_station]}."
        )
    return Stations(table, _line_means(table), notes)


def _line_means(table: pd.DataFrame) -> pd.DataFrame:
    """The means over each named path that has several stations, flagged if those differ by more than their errors."""
    on_lines = table[(table["stated_path"] != "") & ~table["stated_path"].isin(table["path"])]
    lines = _means(on_lines.assign(station=on_lines["stated_path"], path=on_lines["stated_path"]))
    changing = lines.loc[lines["alike_probability"] < judgement.REJECTED_BELOW, "path"]
    return lines.assign(flag=np.where(lines["path"].isin(changing), _CHANGING, ""))


def _means(soundings: pd.DataFrame) -> pd.DataFrame:
    """The weighted mean of ln δ for each station and frequency. Its errors are widened where the soundings disagree."""
    groups = soundings.groupby(["station", "frequency_hz"])
    table = groups[["path", "line", "stated_path", "distance_m"]].first().assign(soundings=groups.size()).reset_index()
    group_of_sounding = groups.ngroup().to_numpy()
    logs = soundings[LOGS].to_numpy()
    weights = soundings[ERRORS].to_numpy() ** -2.0

    def group_sums(values: FloatArray) -> FloatArray:
        return np.stack([np.bincount(group_of_sounding, column, len(table)) for column in values.T], axis=-1)

    mean = group_sums(logs * weights) / group_sums(weights)
    chi_square = group_sums((logs - mean[group_of_sounding]) ** 2 * weights)
    degrees_of_freedom = np.maximum(table[["soundings"]].to_numpy() - 1, 1)
    table["alike_probability"] = chdtrc(2 * degrees_of_freedom[:, 0], chi_square.sum(axis=1))
    table[LOGS] = mean
    table[ERRORS] = np.sqrt(np.maximum(chi_square / degrees_of_freedom, 1) / group_sums(weights))

    # A station has one place at all its frequencies.
    vectors = pd.DataFrame(unit_vectors(soundings["latitude"].to_numpy(), soundings["longitude"].to_numpy()))
    station_vectors = vectors.groupby(soundings["station"].to_numpy()).mean()
    latitude, longitude = from_unit_vectors(station_vectors.loc[table["station"]].to_numpy())
    return table.assign(latitude=latitude.round(9), longitude=longitude.round(9))


def _real_errors(soundings: pd.DataFrame) -> FloatArray:
    """Each sounding's errors, raised to any scatter that surely exceeds what was stated."""
    from surfimp.inversion.stations.errors import beyond_stated

    stated = soundings[ERRORS].to_numpy()
    real = stated.copy()
    clauses = []
    for source, applies_to, (sd, count) in _scatters(soundings):
        excess_sd = beyond_stated((sd, count), stated[applies_to])
        if excess_sd.any():
            steps = np.round(np.log(np.maximum(excess_sd, 1e-12)) / math.log(_ERROR_STEP))
            real[applies_to] = np.maximum(real[applies_to], _ERROR_STEP**steps)
            clauses.append(
                f"{source} show errors of {_errors_text(sd)}, against a stated "
                f"{_errors_text(np.median(stated[applies_to], axis=0))}"
            )
    if clauses:
        infer(
            "sounding_errors",
            "",
            conclusion="the soundings' errors are raised to the largest scatter that they show",
            evidence=", and ".join(clauses),
            override="`noise: {learn_sounding_errors: false}`",
        )
    return real


def _scatters(soundings: pd.DataFrame) -> list[_Scatter]:
    """The scatter among repeats, between neighbouring frequencies, and between neighbouring stations."""
    from surfimp.inversion.stations import errors

    logs, stated = soundings[LOGS].to_numpy(), soundings[ERRORS].to_numpy()
    frequencies_hz = soundings["frequency_hz"].to_numpy()
    placed = soundings["latitude"].notna().to_numpy()
    places_m = np.zeros((len(soundings), 2))
    if placed.any():
        places = soundings.loc[placed, ["latitude", "longitude"]].to_numpy().T
        _, project = local_plane(*places)
        places_m[placed] = project(*places)

    curves = soundings.groupby(["station", "polarisation"]).ngroup().to_numpy()
    along_curves = errors.from_frequencies(logs, frequencies_hz, curves)
    scatters = [_Scatter("neighbouring frequencies", np.ones(len(soundings), dtype=bool), along_curves)]

    repeat_groups = _repeat_groups(soundings, placed, places_m)
    frequency_has_repeats = pd.Series(repeat_groups).duplicated().groupby(frequencies_hz).transform("any").to_numpy()
    repeats_apply = np.ones(len(soundings), dtype=bool)
    frequency_counts = soundings.groupby("station")["frequency_hz"].transform("nunique").to_numpy()
    needs_neighbours = placed & (frequency_counts <= _FEW_FREQUENCIES)
    for frequency_hz in np.unique(frequencies_hz[needs_neighbours]):
        neighbours = needs_neighbours & (frequencies_hz == frequency_hz)
        sd, count = errors.from_neighbours(logs[neighbours], stated[neighbours], places_m[neighbours])
        scatters.append(_Scatter(f"neighbouring stations at {frequency_text(frequency_hz)}", neighbours, (sd, count)))
        if sd.any():
            # A frequency with no repeats may be another survey's, so the repeats at others say nothing of it.
            repeats_apply &= ~neighbours | frequency_has_repeats
    return [_Scatter("repeats", repeats_apply, errors.from_repeats(logs, repeat_groups)), *scatters]


def _repeat_groups(soundings: pd.DataFrame, placed: np.ndarray, places_m: FloatArray) -> np.ndarray:
    """A number for each sounding, which is the same for those of one place, frequency and polarisation."""
    stations = soundings.groupby("station").ngroup().to_numpy()
    cells = (places_m / _ONE_PLACE_M).round()
    _, first_in_cell, cell_of_sounding = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    sites = np.where(placed, stations[first_in_cell][cell_of_sounding.ravel()], stations)
    return soundings.groupby([sites, soundings["frequency_hz"].to_numpy(), "polarisation"]).ngroup().to_numpy()


def _errors_text(sd: FloatArray) -> str:
    return f"{100 * sd[0]:.2g} % in |δ| and {math.degrees(sd[1]):.2g}°"


def _flags(table: pd.DataFrame, not_passive: pd.DataFrame, soundings: pd.DataFrame) -> dict[str, str]:
    """Why no layered ground explains a station, for each such station.

    `not_passive` holds the rows that were skipped for a phase past ±90°.
    """
    from surfimp.inversion.stations.layering import no_layers_fit, polarisations_differ

    frequencies_hz = table["frequency_hz"].to_numpy()
    logs, errors = table[LOGS].to_numpy(), table[ERRORS].to_numpy()
    xy_logs, xy_errors = _of_polarisation(table, "xy")
    yx_logs, yx_errors = _of_polarisation(table, "yx")
    has_both = np.isfinite(xy_logs[:, 0] + yx_logs[:, 0])
    phase_flags = _phase_flags(not_passive, soundings)
    flags = {}
    for station, positions in table.groupby("station").indices.items():
        pairs = positions[has_both[positions]]
        if len(positions) > 1 or len(pairs):
            flags[station] = (
                polarisations_differ(xy_logs[pairs], yx_logs[pairs], np.hypot(xy_errors[pairs], yx_errors[pairs]))
                or phase_flags.get(station)
                or no_layers_fit(frequencies_hz[positions], np.exp(logs[positions] @ [1, 1j]), errors[positions])
            )
    return {station: flag for station, flag in flags.items() if flag}


def _of_polarisation(table: pd.DataFrame, polarisation: str) -> tuple[FloatArray, FloatArray]:
    """The mean ln δ in one polarisation, and its errors. They are NaN where it was not measured."""
    logs = table[[f"{name}_{polarisation}" for name in LOGS]].to_numpy(float)
    errors = table[[f"{name}_{polarisation}" for name in ERRORS]].to_numpy(float)
    return logs, errors


def _phase_flags(not_passive: pd.DataFrame, soundings: pd.DataFrame) -> dict[str, str]:
    """The flag of each station that lost too many soundings to their phase, and "" if it lost only a few."""
    # Only a file of one station gives such rows, so the file tells which station lost them.
    kept_counts = soundings[soundings["file"].isin(not_passive["file"])].groupby(["file", "station"]).size()
    flags = {}
    for (file, station), kept in kept_counts.items():
        lost = (not_passive["file"] == file).sum()
        too_many = lost > _MOST_NOT_PASSIVE * (lost + kept)
        flags[station] = f"{lost} of its {lost + kept} soundings have a phase past ±90°" if too_many else ""
    return flags
