"""What a campaign shows beyond its answer, in plain words."""

import pandas as pd

from surfimp.earth.quantities import REDUCED
from surfimp.report.selection import always_there, changing, main_layer, noun, unexplained
from surfimp.wording import (
    QUANTITIES,
    count_text,
    estimate_text,
    frequency_text,
    names_text,
    number_text,
    quantity_text,
    with_unit,
)


def details(tables: dict[str, pd.DataFrame]) -> list[str]:
    """Sentences, the most important first."""
    layers, paths, kind = tables["layers"], tables["paths"], noun(tables)
    sentences = []
    fitted = always_there(layers[~layers["status"].isin(["fixed", "failed"])])
    main = (main_layer(layers), "thickness_m")
    for (layer, parameter), rows in sorted(
        fitted.groupby(["layer", "parameter"], sort=False), key=lambda own: own[0] != main
    ):
        # What is still the prior on every path is no news. The budget says what it costs.
        if (layer, parameter) != main and rows["status"].isin(["prior", "misfit"]).all():
            continue
        thickness = fitted[(fitted["layer"] == layer) & (fitted["parameter"] == "thickness_m")]
        # h(1 − 1/ε) is news only where it is known better than the thickness.
        if parameter != REDUCED or (rows["status"] == "resolved").sum() > (thickness["status"] == "resolved").sum():
            sentences.append(_parameter(layer, parameter, rows, kind))
    sentences += _findings(tables["findings"])
    sectioned = paths[paths["stretches"].fillna(0) > 1]
    if len(sectioned):
        sentences.append(
            f"The ground changes along {count_text(len(sectioned), 'path')}: "
            f"{names_text(sectioned['path'])}.{_thinnest_stretch(tables)}"
        )
    for status, verdict in (("misfit", "The model does not explain"), ("failed", "No fit was possible for")):
        if len(own := unexplained(tables, status)):
            sentences.append(
                f"{verdict} {count_text(len(own), kind)}: {names_text(own['path'])}. On {own['path'].iloc[0]}, "
                f"{own['reason'].iloc[0]}."
            )
    tested = paths["surface_wave_seen"].dropna()
    if len(tested):
        seen = f"{tested.sum()} of the {count_text(len(tested), 'path')} tested"
        sentences.append(f"A slow surface wave, which no uniform ground carries, shows on {seen}.")
    return [sentence for sentence in sentences if sentence]


def rows_sentence(readings: pd.DataFrame) -> list[str]:
    fates = readings["fate"].value_counts()
    return [
        f"Of {count_text(len(readings), 'row')}: {fates.get('used', 0):,} used, {fates.get('outlier', 0):,} set "
        f"aside as outliers, {fates.get('skipped', 0):,} skipped."
    ] * bool(len(readings))


def _findings(findings: pd.DataFrame) -> list[str]:
    sentences = []
    for _, own in findings.groupby("cause", sort=False):
        row = next(own.nlargest(1, "probability").itertuples())
        others = [name for name in own["path"].unique() if name != row.path]
        also = f" The like shows on {names_text(others)}." if others else ""
        sentences.append(
            f"On {row.path} ({100 * min(row.probability, 0.99):.0f} % likely): {row.finding}{also} {row.remedy}"
        )
    return sentences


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
    rows = changing(tables["sections"])
    rows = rows[(rows["layer"] == main_layer(rows)) & (rows["parameter"] == "thickness_m")]
    rows = rows[rows["status"].isin(["resolved", "bounded", "prior"])]
    if rows.empty:
        return ""
    row = next(rows.nsmallest(1, "value_hi").itertuples())
    where = f"on {row.path}, from {row.start_m / 1e3:.1f} to {row.end_m / 1e3:.1f} km"
    return f" The thinnest stretch is {where}: {estimate_text(row)}."


def stations_sentence(stations: pd.DataFrame) -> list[str]:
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
