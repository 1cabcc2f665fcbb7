"""A campaign's answer in plain words."""

from collections.abc import Sequence

import pandas as pd

from surfimp.products import cautions
from surfimp.products.wording import (
    QUANTITIES,
    count_text,
    estimate_text,
    finding_text,
    frequency_text,
    names_text,
    number_text,
    quantity_text,
    with_unit,
)

SIMULATED = "SIMULATED DATA: nothing here was measured."


def without_lines(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The mean of a line of stations must not count beside them."""
    lines = tables["paths"].loc[tables["paths"]["kind"] == "line", "path"]
    kept = {
        name: tables[name][~tables[name]["path"].isin(lines)] for name in ("paths", "layers", "budget") if len(lines)
    }
    return tables | kept


def opening(tables: dict[str, pd.DataFrame], warnings: Sequence[str]) -> list[str]:
    """The sentences that stand before any other."""
    tables = without_lines(tables)
    warned = [f"Warning: {warning}." for warning in warnings]
    return [*cautions.least_thickness(tables), *cautions.assumptions(tables), *warned]


def answer(tables: dict[str, pd.DataFrame], warnings: Sequence[str] = (), notes: Sequence[str] = ()) -> list[str]:
    """Sentences, the most important first."""
    tables = without_lines(tables)
    layers, paths, readings, noun = tables["layers"], tables["paths"], tables["readings"], cautions.noun(tables)
    sentences = [*opening(tables, warnings), *_soundings(tables), *_stations(tables["stations"]), *notes]
    flagged = tables["stations"].loc[tables["stations"]["flag"] != "", "path"]
    fitted = cautions.always_there(layers[~layers["status"].isin(["fixed", "failed"])])
    main = (cautions.main_layer(layers), "thickness_m")
    for (layer, parameter), rows in sorted(
        fitted.groupby(["layer", "parameter"], sort=False), key=lambda own: own[0] != main
    ):
        # What is still the prior on every path is no news. The budget says what it costs.
        if (layer, parameter) != main and rows["status"].isin(["prior", "misfit"]).all():
            continue
        thickness = fitted[(fitted["layer"] == layer) & (fitted["parameter"] == "thickness_m")]
        # h(1 − 1/ε) is news only where it is known better than the thickness.
        if (
            parameter != "reduced_thickness_m"
            or (rows["status"] == "resolved").sum() > (thickness["status"] == "resolved").sum()
        ):
            sentences.append(_parameter(layer, parameter, rows, noun))
    sentences += cautions.findings(tables)
    sectioned = paths[paths["stretches"].fillna(0) > 1]
    if len(sectioned):
        sentences.append(
            f"The ground changes along {count_text(len(sectioned), 'path')}: "
            f"{names_text(sectioned['path'])}.{_thinnest_stretch(tables)}"
        )
    for status, verdict in (("misfit", "The model does not explain"), ("failed", "No fit was possible for")):
        own = paths[(paths["status"] == status) & ~paths["reason"].str.startswith("the ground changes")]
        own = own[~own["path"].isin(flagged)]
        if len(own):
            sentences.append(
                f"{verdict} {count_text(len(own), noun)}: {names_text(own['path'])}. On {own['path'].iloc[0]}, "
                f"{own['reason'].iloc[0]}."
            )
    tested = paths["surface_wave_seen"].dropna()
    if len(tested):
        seen = f"{tested.sum()} of the {count_text(len(tested), 'path')} tested"
        sentences.append(f"A slow surface wave, which no uniform ground carries, shows on {seen}.")
    advised = paths[paths["advice"] != ""]
    if len(advised):
        sentences.append(f"To learn more on {advised['path'].iloc[0]}: {advised['advice'].iloc[0]}")
    if sky := tables["profiles"]["warning"].str.contains("sky wave").sum():
        sentences.append(f"Sky wave is likely at the far end of {count_text(sky, 'profile')}.")
    if readings.empty:
        return [*sentences, "The campaign has no readings: all that it gives is predicted, and nothing was measured."]
    fates = readings["fate"].value_counts()
    sentences.append(
        f"Of {count_text(len(readings), 'row')}: {fates.get('used', 0):,} used, {fates.get('outlier', 0):,} set "
        f"aside as outliers, {fates.get('skipped', 0):,} skipped."
    )
    return [sentence for sentence in sentences if sentence]


def headlines(tables: dict[str, pd.DataFrame]) -> list[dict[str, str]]:
    """Each path's name and status, and its main fitted parameter in words."""
    layers = tables["layers"]
    layers = layers.sort_values(
        "layer", key=lambda names: names != cautions.main_layer(tables["layers"]), kind="stable"
    )
    first = {row.path: row for row in layers[layers["status"] != "fixed"].drop_duplicates("path").itertuples()}
    lines = []
    for path in tables["paths"].itertuples():
        row, text, status = first.get(path.path), path.reason, path.status
        if row is not None and status not in ("misfit", "failed"):
            text, status = f"{quantity_text(row.layer, row.parameter)} {estimate_text(row)}", row.status
        lines.append({"name": path.path, "status": status, "text": text})
    return lines


def _parameter(layer: str, parameter: str, rows: pd.DataFrame, noun: str) -> str:
    name, unit = quantity_text(layer, parameter), QUANTITIES[parameter][1]
    name, total, rows = name[0].upper() + name[1:], len(rows), rows[rows["status"] != "misfit"]
    resolved = rows[rows["status"] == "resolved"]
    if len(rows) == 0:
        return ""
    if len(rows) == 1:
        row = next(rows.itertuples())
        tail = "" if row.status == "resolved" else f" Status {row.status}: {row.reason}."
        return f"{name} on {row.path}: {estimate_text(row)}.{tail}"
    if resolved.empty:
        common = rows["reason"].mode().iloc[0]
        return f"{name} is not resolved on any {noun}: {common}."
    least = next(resolved.nsmallest(1, "value").itertuples())
    if len(resolved) == 1:
        return f"{name} is resolved on 1 of {total:,} {noun}s, {least.path}: {estimate_text(least)}."
    span = with_unit(f"{number_text(least.value)} to {number_text(resolved['value'].max())}", unit)
    text = (
        f"{name} is resolved on {len(resolved):,} of {total:,} {noun}s, whose "
        f"{'means' if noun == 'path' else 'values'} run from {span}."
    )
    if parameter == "thickness_m":
        text += f" The thinnest of them is {least.path}, at {estimate_text(least)}."
        if len(thinner := rows[(rows["status"] != "resolved") & (rows["value_lo"] < least.value_lo)]):
            text += f" It may be thinner on {names_text(thinner['path'])}, where it is not resolved."
    return text


def _thinnest_stretch(tables: dict[str, pd.DataFrame]) -> str:
    rows = tables["sections"]
    rows = rows[rows["path"].isin(rows.loc[rows["start_m"] > 0, "path"]) & (rows["parameter"] == "thickness_m")]
    rows = rows[rows["status"].isin(["resolved", "bounded", "prior"])]
    if rows.empty:
        return ""
    row = next(rows.nsmallest(1, "value_hi").itertuples())
    where = f"on {row.path}, from {row.start_m / 1e3:.1f} to {row.end_m / 1e3:.1f} km"
    return f" The thinnest stretch is {where}: {estimate_text(row)}."


def _soundings(tables: dict[str, pd.DataFrame]) -> list[str]:
    """A few soundings are given in full; more are left to the tables."""
    rows = tables["impedance"].join(tables["derived"].drop(columns=tables["impedance"].columns, errors="ignore"))
    rows = rows[(rows["source"] == "sounding") & (rows["status"] == "resolved")]
    sentences = []
    for _, row in rows.iterrows() if len(rows) <= 3 else ():
        parts = {
            name: finding_text(row[name], row[f"{name}_lo"], row[f"{name}_hi"], "resolved", unit=QUANTITIES[name][1])
            for name in ("eps_eff", "sigma_eff_s_m", "phase_velocity_over_c")
        }
        sentences.append(
            f"The sounding on {row['path']} at {frequency_text(row['frequency_hz'])}, |δ| = {row['delta_abs']:.3g} at "
            f"{number_text(row['delta_phase_deg'])}°, gives "
            + ", ".join(f"{QUANTITIES[name][0]} {text}" for name, text in parts.items())
            + "."
        )
    return sentences


def _stations(stations: pd.DataFrame) -> list[str]:
    """At the frequency that the most stations have."""
    if stations["station"].nunique() <= 3:
        return []
    own = stations[stations["frequency_hz"] == stations["frequency_hz"].mode().iloc[-1]]
    modulus, phase, resistivity = (
        " to ".join(map(number_text, own[name].quantile([0.05, 0.95])))
        for name in ("delta_abs", "delta_phase_deg", "apparent_resistivity_ohm_m")
    )
    return [
        f"There are {stations['station'].nunique():,} sounding stations. At "
        f"{frequency_text(own['frequency_hz'].iloc[0])}, "
        f"nine in ten have |δ| from {modulus}, a phase from {phase}°, and an apparent resistivity from {resistivity} "
        "Ω m. "
        f"The ground is strongly inductive at {100 * own['strongly_inductive'].mean():.0f} % of them."
    ]
