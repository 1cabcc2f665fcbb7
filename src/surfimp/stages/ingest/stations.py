"""A campaign's soundings, station by station and line by line, with the errors that they show."""

import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from surfimp.earth import judgement
from surfimp.earth.places.cells import local_plane
from surfimp.earth.places.geodesy import from_unit_vectors, unit_vectors
from surfimp.earth.results import GROUND_CHANGES
from surfimp.physics.constants import FloatArray
from surfimp.readers.formats.edi import NOT_PASSIVE
from surfimp.stages.records import ERRORS, LOGS, Stations
from surfimp.wording import count_text, frequency_text, names_text

# Soundings this near each other are repeats, whatever their stations are called.
_ONE_PLACE_M = 3.0
# Learnt errors go up in steps of this factor, so that one more station seldom changes them and refits the rest.
_ERROR_STEP = 1.05
# Stations with more frequencies are told from their own curves. What differs between neighbours may be real.
_FEW_FREQUENCIES = 2
# A station is flagged if more than this share of its soundings have a phase that layers cannot give.
_MOST_NOT_PASSIVE = 0.1
_CHANGING = f"{GROUND_CHANGES} it: see its stations"


def stations_of(rows: pd.DataFrame) -> Stations | None:
    """It raises the errors in `rows` to those that the soundings show."""
    own = rows[(rows["kind"] == "sounding") & (rows["fate"] == "used")]
    if own.empty:
        return None
    logs = np.log(own["delta_re"].to_numpy() + 1j * own["delta_im"].to_numpy())
    own = own.assign(
        log_abs=logs.real,
        phase_rad=logs.imag,
        log_abs_sd=own["relative_sd"],
        phase_sd_rad=np.radians(own["phase_sd_deg"]),
    ).sort_values(["station", "frequency_hz", *LOGS])
    own[ERRORS], notes = _real_errors(own)
    raised = own.index[(own[ERRORS[1]] > np.radians(own["phase_sd_deg"]))]
    rows.loc[own.index, "relative_sd"], rows.loc[raised, "phase_sd_deg"] = (
        own[ERRORS[0]],
        np.degrees(own.loc[raised, ERRORS[1]]),
    )
    table = _means(own)
    sides = {side: _means(own[own["polarisation"].str.lower() == side]) for side in ("xy", "yx")}
    for side, part in sides.items():
        part = part.set_index(["station", "frequency_hz"])[[*LOGS, *ERRORS]].add_suffix(f"_{side}")
        table = table.join(part, on=["station", "frequency_hz"])
    flags = _flags(table, rows[rows["reason"] == NOT_PASSIVE], own)
    table["flag"] = table["station"].map(flags).astype(object).fillna("")
    if flags:
        notes.append(
            f"No layered ground explains {len(flags):,} of {count_text(table['station'].nunique(), 'station')}: "
            f"{names_text(flags)}. At {next(iter(flags))}, {next(iter(flags.values()))}."
        )
    named = table[(table["stated_path"] != "") & ~table["stated_path"].isin(table["path"])]
    lines = _means(named.assign(station=named["stated_path"], path=named["stated_path"]))
    changing = lines.loc[lines["alike_probability"] < judgement.REJECTED_BELOW, "path"]
    return Stations(table, lines.assign(flag=np.where(lines["path"].isin(changing), _CHANGING, "")), notes)


def _means(soundings: pd.DataFrame) -> pd.DataFrame:
    """Weighted, with errors that are widened where the soundings disagree."""
    groups = soundings.groupby(["station", "frequency_hz"])
    table = groups[["path", "line", "stated_path", "distance_m"]].first().assign(soundings=groups.size()).reset_index()
    member, logs, weights = groups.ngroup().to_numpy(), soundings[LOGS].to_numpy(), soundings[ERRORS].to_numpy() ** -2.0

    def total(values: FloatArray) -> FloatArray:
        return np.stack([np.bincount(member, own, len(table)) for own in values.T], axis=-1)

    mean = total(logs * weights) / total(weights)
    squares, spare = total((logs - mean[member]) ** 2 * weights), np.maximum(table[["soundings"]].to_numpy() - 1, 1)
    table["alike_probability"], excess = chdtrc(2 * spare[:, 0], squares.sum(axis=1)), squares / spare
    table[LOGS], table[ERRORS] = mean, np.sqrt(np.maximum(excess, 1) / total(weights))
    # A station has one place at all its frequencies.
    vectors = pd.DataFrame(unit_vectors(soundings["latitude"].to_numpy(), soundings["longitude"].to_numpy()))
    places = from_unit_vectors(vectors.groupby(soundings["station"].to_numpy()).mean().loc[table["station"]].to_numpy())
    return table.assign(latitude=places[0].round(9), longitude=places[1].round(9))


def _real_errors(own: pd.DataFrame) -> tuple[FloatArray, list[str]]:
    from surfimp.inversion.stations import errors

    logs, stated, hertz = own[LOGS].to_numpy(), own[ERRORS].to_numpy(), own["frequency_hz"].to_numpy()
    placed, places_m = own["latitude"].notna().to_numpy(), np.zeros((len(own), 2))
    if placed.any():
        places = own.loc[placed, ["latitude", "longitude"]].to_numpy().T
        places_m[placed] = local_plane(*places)[1](*places)
    spots = own.groupby("station").ngroup().to_numpy()
    curves = own.groupby(["station", "polarisation"]).ngroup().to_numpy()
    _, first, back = np.unique((places_m / _ONE_PLACE_M).round(), axis=0, return_index=True, return_inverse=True)
    alike = (
        own.groupby([np.where(placed, spots[first][back.ravel()], spots), hertz, "polarisation"]).ngroup().to_numpy()
    )
    every = np.ones(len(own), dtype=bool)
    few = placed & (own.groupby("station")["frequency_hz"].transform("nunique").to_numpy() <= _FEW_FREQUENCIES)
    shown = [("Neighbouring frequencies", every, errors.from_frequencies(logs, hertz, curves))]
    repeated = pd.Series(alike).duplicated().groupby(hertz).transform("any").to_numpy()
    others = every.copy()
    for frequency_hz in np.unique(hertz[few]):
        some = few & (hertz == frequency_hz)
        scatter = errors.from_neighbours(logs[some], stated[some], places_m[some])
        shown.append((f"Neighbouring stations at {frequency_text(frequency_hz)}", some, scatter))
        # A frequency with no repeats may be another survey's, and then its own neighbours speak for it.
        others &= ~some | repeated | ~scatter[0].any()
    shown.insert(0, ("Repeats", others, errors.from_repeats(logs, alike)))
    real, notes = stated.copy(), []
    for words, some, scatter in shown:
        if (sd := errors.beyond_stated(scatter, stated[some])).any():
            steps = np.round(np.log(np.maximum(sd, 1e-12)) / math.log(_ERROR_STEP))
            real[some] = np.maximum(real[some], _ERROR_STEP**steps)
            notes.append(
                f"{words} show errors of {_errors_text(scatter[0])}, against a stated "
                f"{_errors_text(np.median(stated[some], axis=0))}."
            )
    return real, [" ".join([*notes, "The largest is used."])] if notes else []


def _errors_text(sd: FloatArray) -> str:
    return f"{100 * sd[0]:.2g} % in |δ| and {math.degrees(sd[1]):.2g}°"


def _flags(table: pd.DataFrame, not_passive: pd.DataFrame, soundings: pd.DataFrame) -> dict[str, str]:
    from surfimp.inversion.stations.layering import no_layers_fit, polarisations_differ

    hertz, logs, errors = table["frequency_hz"].to_numpy(), table[LOGS].to_numpy(), table[ERRORS].to_numpy()
    first, second = (table[[f"{name}_{side}" for name in (*LOGS, *ERRORS)]].to_numpy(float) for side in ("xy", "yx"))
    # Only a file of one station gives such rows.
    counts = soundings[soundings["file"].isin(not_passive["file"])].groupby(["file", "station"]).size()
    lost = {station: ((not_passive["file"] == file).sum(), kept) for (file, station), kept in counts.items()}
    both, flags = np.isfinite(first[:, 0] + second[:, 0]), {}
    for station, own in table.groupby("station").indices.items():
        pairs, (bad, kept) = own[both[own]], lost.get(station, (0, 1))
        if len(own) > 1 or len(pairs):
            flags[station] = (
                polarisations_differ(first[pairs, :2], second[pairs, :2], np.hypot(first[pairs, 2:], second[pairs, 2:]))
                or f"{bad} of its {bad + kept} soundings have a phase past ±90°"
                * bool(bad > _MOST_NOT_PASSIVE * (bad + kept))
                or no_layers_fit(hertz[own], np.exp(logs[own] @ [1, 1j]), errors[own])
            )
    return {station: flag for station, flag in flags.items() if flag}
