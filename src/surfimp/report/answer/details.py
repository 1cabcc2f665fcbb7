"""What a campaign shows beyond its answer, in plain words."""

import pandas as pd

from surfimp.earth.quantities import REDUCED
from surfimp.report.selection import (
    always_there,
    changing,
    changing_along,
    conductivity_first,
    main_layer,
    noun,
    unexplained,
)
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
    """Sentences on the parameters, the findings and the paths that were not explained, the most important first."""
    sentences = [
        *_parameter_sentences(tables),
        *_finding_sentences(tables["findings"]),
        *_changing_ground_sentence(tables),
        *_unexplained_sentences(tables),
        *_surface_wave_sentence(tables["paths"]),
    ]
    return [sentence for sentence in sentences if sentence]


def _parameter_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    """A sentence on each fitted parameter that the data say something of, the main thickness first."""
    layers = tables["layers"]
    path_noun = noun(tables)
    fitted = always_there(layers[~layers["status"].isin(["fixed", "failed"])])
    main_thickness = (main_layer(layers), "thickness_m")
    if main_layer(layers) is None:
        fitted = conductivity_first(fitted)
    rows_by_parameter = dict(list(fitted.groupby(["layer", "parameter"], sort=False)))
    sentences = []
    for layer, parameter in sorted(rows_by_parameter, key=lambda key: key != main_thickness):
        rows = rows_by_parameter[layer, parameter]
        # A parameter that keeps its prior on every path is left to the error budget.
        if (layer, parameter) != main_thickness and rows["status"].isin(["prior", "misfit"]).all():
            continue
        thickness = fitted[(fitted["layer"] == layer) & (fitted["parameter"] == "thickness_m")]
        # h(1 − 1/ε) is worth a sentence only if more paths resolve it than resolve the thickness.
        if parameter != REDUCED or (rows["status"] == "resolved").sum() > (thickness["status"] == "resolved").sum():
            sentences.append(_parameter_sentence(layer, parameter, rows, path_noun))
    return sentences


def typical_sentence(tables: dict[str, pd.DataFrame]) -> list[str]:
    """The median over several paths, with its interval: of the main thickness, or else of what most paths resolve."""
    summary = tables["layer_summary"]
    rows = summary[(summary["paths"] > 0) & (summary["paths_fitted"] > 1) & (summary["parameter"] != REDUCED)]
    if rows.empty:
        return []
    is_main = (rows["layer"] == main_layer(tables["layers"])) & (rows["parameter"] == "thickness_m")
    row = next((rows[is_main] if is_main.any() else rows.nlargest(1, "paths")).itertuples())
    subject = f"The median {quantity_text(row.layer, row.parameter)} of {count_text(row.paths_fitted, noun(tables))}"
    unit = QUANTITIES[row.parameter][1]
    interval = with_unit(f"{number_text(row.value_lo)} to {number_text(row.value_hi)}", unit)
    if row.status != "resolved":
        return [f"{subject} is not resolved: its 95 % interval is {interval}."]
    return [f"{subject} is {with_unit(number_text(row.value), unit)}, with a 95 % interval of {interval}."]


def along_sentence(tables: dict[str, pd.DataFrame]) -> list[str]:
    """How many paths show a change of ground along them, and the first one's."""
    paths = changing_along(tables["paths"])
    if paths.empty:
        return []
    first = f"On {paths['path'].iloc[0]}, {paths['change_along'].iloc[0]}."
    if len(paths) == 1:
        return [f"{first} along.csv has it by distance."]
    of_all = f"{len(paths):,} of {count_text(len(tables['paths']), 'path')}"
    return [f"The ground is seen to change along {of_all}, and along.csv has it by distance. {first}"]


def rows_sentence(readings: pd.DataFrame) -> list[str]:
    """How many of the input's rows were used, set aside and skipped."""
    if len(readings) == 0:
        return []
    fates = readings["fate"].value_counts()
    return [
        f"Of {count_text(len(readings), 'row')}: {fates.get('used', 0):,} used, {fates.get('outlier', 0):,} set "
        f"aside as outliers, {fates.get('skipped', 0):,} skipped."
    ]


def _finding_sentences(findings: pd.DataFrame) -> list[str]:
    """A sentence on each cause, in the words of the path on which it is most likely."""
    sentences = []
    for _, cause_rows in findings.groupby("cause", sort=False):
        likeliest = next(cause_rows.nlargest(1, "probability").itertuples())
        other_paths = [path for path in cause_rows["path"].unique() if path != likeliest.path]
        elsewhere = f" The like shows on {names_text(other_paths)}." if other_paths else ""
        percent = 100 * min(likeliest.probability, 0.99)
        sentences.append(
            f"On {likeliest.path} ({percent:.0f} % likely): {likeliest.finding}{elsewhere} {likeliest.remedy}"
        )
    return sentences


def _parameter_sentence(layer: str, parameter: str, rows: pd.DataFrame, path_noun: str) -> str:
    """Where one parameter is resolved, and to what. Empty if every path is a misfit."""
    quantity = quantity_text(layer, parameter)
    subject = quantity[0].upper() + quantity[1:]
    unit = QUANTITIES[parameter][1]
    explained = rows[rows["status"] != "misfit"]
    resolved = explained[explained["status"] == "resolved"]
    if len(explained) == 0:
        return ""
    if len(explained) == 1:
        row = next(explained.itertuples())
        caveat = "" if row.status == "resolved" else f" Status {row.status}: {row.reason}."
        return f"{subject} on {row.path}: {estimate_text(row)}.{caveat}"
    if resolved.empty:
        commonest_reason = explained["reason"].mode().iloc[0]
        return f"{subject} is not resolved on any {path_noun}: {commonest_reason}."
    least = next(resolved.nsmallest(1, "value").itertuples())
    if len(resolved) == 1:
        return f"{subject} is resolved on 1 of {len(rows):,} {path_noun}s, {least.path}: {estimate_text(least)}."
    if resolved["value"].nunique() == 1:
        where = f"{len(resolved):,} of {len(rows):,} {path_noun}s"
        return f"{subject} is resolved on {where}, which share one value: {estimate_text(least)}."
    span = with_unit(f"{number_text(least.value)} to {number_text(resolved['value'].max())}", unit)
    text = (
        f"{subject} is resolved on {len(resolved):,} of {len(rows):,} {path_noun}s, whose "
        f"{'means' if path_noun == 'path' else 'values'} run from {span}."
    )
    if parameter == "thickness_m":
        text += f" The thinnest of them is {least.path}, at {estimate_text(least)}."
        thinner = explained[(explained["status"] != "resolved") & (explained["value_lo"] < least.value_lo)]
        if len(thinner):
            text += f" It may be thinner on {names_text(thinner['path'])}, where it is not resolved."
    return text


def _changing_ground_sentence(tables: dict[str, pd.DataFrame]) -> list[str]:
    paths = tables["paths"]
    sectioned = paths[paths["stretches"].fillna(0) > 1]
    if len(sectioned) == 0:
        return []
    return [
        f"The ground changes along {count_text(len(sectioned), 'path')}: "
        f"{names_text(sectioned['path'])}.{_thinnest_stretch(tables)}"
    ]


def _thinnest_stretch(tables: dict[str, pd.DataFrame]) -> str:
    rows = changing(tables["sections"])
    rows = rows[(rows["layer"] == main_layer(rows)) & (rows["parameter"] == "thickness_m")]
    rows = rows[rows["status"].isin(["resolved", "bounded", "prior"])]
    if rows.empty:
        return ""
    row = next(rows.nsmallest(1, "value_hi").itertuples())
    where = f"on {row.path}, from {row.start_m / 1e3:.1f} to {row.end_m / 1e3:.1f} km"
    return f" The thinnest stretch is {where}: {estimate_text(row)}."


def _unexplained_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    sentences = []
    for status, verdict in (("misfit", "The model does not explain"), ("failed", "No fit was possible for")):
        paths = unexplained(tables, status)
        if len(paths):
            sentences.append(
                f"{verdict} {count_text(len(paths), noun(tables))}: {names_text(paths['path'])}. "
                f"On {paths['path'].iloc[0]}, {paths['reason'].iloc[0]}."
            )
    return sentences


def _surface_wave_sentence(paths: pd.DataFrame) -> list[str]:
    seen = paths["surface_wave_seen"].dropna()
    if len(seen) == 0:
        return []
    where = f"{seen.sum()} of the {count_text(len(seen), 'path')} tested"
    return [f"A slow surface wave, which no uniform ground carries, shows on {where}."]


def stations_sentence(stations: pd.DataFrame) -> list[str]:
    """The range of the soundings at the frequency that the most stations have, if there are over three stations."""
    station_count = stations["station"].nunique()
    if station_count <= 3:
        return []
    soundings = stations[stations["frequency_hz"] == stations["frequency_hz"].mode().iloc[-1]]

    def range_text(column: str) -> str:
        return " to ".join(map(number_text, soundings[column].quantile([0.05, 0.95])))

    return [
        f"There are {station_count:,} sounding stations. At {frequency_text(soundings['frequency_hz'].iloc[0])}, "
        f"nine in ten have |δ| from {range_text('delta_abs')}, a phase from {range_text('delta_phase_deg')}°, "
        f"and an apparent resistivity from {range_text('apparent_resistivity_ohm_m')} Ω m. "
        f"The ground is strongly inductive at {100 * soundings['strongly_inductive'].mean():.0f} % of them."
    ]
