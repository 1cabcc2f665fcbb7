"""What a reader must know before any value: the least thickness, what it rests on, and what seems to be wrong."""

import math

import pandas as pd

from surfimp.products.wording import count_text, names_text

_STATED = ("resolved", "bounded", "unresolved", "prior")


def main_layer(layers: pd.DataFrame) -> str | None:
    """The fitted layer that can be thickest."""
    rows = layers[(layers["parameter"] == "thickness_m") & (layers["status"] != "fixed")].dropna(subset="value_hi")
    return None if rows.empty else str(rows.groupby("layer")["value_hi"].median().idxmax())


def noun(tables: dict[str, pd.DataFrame]) -> str:
    kinds = tables["paths"]["kind"]
    return "station" if len(kinds) > 1 and (kinds == "station").all() else "path"


def always_there(layers: pd.DataFrame) -> pd.DataFrame:
    """Less the parts that may be absent, of which the findings speak."""
    names = layers["layer"] + " " + layers["parameter"]
    return layers[~names.isin(names[layers["reason"].str.contains("it is there with probability")])]


def least_thickness(tables: dict[str, pd.DataFrame]) -> list[str]:
    layer, sections = main_layer(tables["layers"]), tables["sections"]
    changing = sections["path"].isin(sections.loc[sections["start_m"] > 0, "path"])
    rows = pd.concat([tables["layers"].assign(start_m=math.nan), sections[changing]], ignore_index=True)
    rows = rows[(rows["layer"] == layer) & (rows["parameter"] == "thickness_m")]
    # Where the interval reaches the bottom of the range, that is the campaign's number and no finding.
    limited = rows["status"].isin(_STATED) & (rows["value_lo"] > 0) & (rows["limit"] != "upper")
    limited &= (rows["status"] != "unresolved") | rows["reason"].str.contains("^the interval spans|^two solutions")
    whole = rows["start_m"].isna() & rows["path"].isin(rows.loc[rows["start_m"].notna(), "path"])
    open_paths = list(rows.loc[~limited & ~whole, "path"].unique())
    rows = rows[limited & ~rows["path"].isin(open_paths)]
    sentences = []
    if len(rows):
        row = next(rows.nsmallest(1, "value_lo").itertuples())
        step = 10.0 ** (math.floor(math.log10(row.value_lo)) - 1)
        count = rows["path"].nunique()
        where = f"along {row.path}" if count == 1 else f"along each of {count:,} paths; that limit is from {row.path}"
        where = (
            f", as a mean {where}"
            if noun(tables) == "path"
            else f" at each of {count_text(count, 'station')}; that limit is from {row.path}"
        )
        least_m = math.floor(row.value_lo / step + 1e-9) * step
        sentences.append(f"The {layer} very probably (97.5 %) exceeds {least_m:g} m{where}.")
    if open_paths:
        where = f"{count_text(len(open_paths), noun(tables))}: {names_text(open_paths)}"
        sentences.append(f"No least thickness of {layer} can be given on {where}.")
    return [" ".join(sentences)] if sentences else []


def assumptions(tables: dict[str, pd.DataFrame]) -> list[str]:
    """Each once, in the words of the path on which its effect is typical."""
    rows, texts = tables["budget"][tables["budget"]["kind"] == "assumption"], []
    kinds = rows["description"].str.replace(r"-?[\d.]+", "", regex=True)
    for _, own in rows.groupby(kinds, sort=False):
        text = own.sort_values("shift", kind="stable")["description"].iloc[len(own) // 2]
        texts.append(text if len(own) == rows["path"].nunique() else f"on {names_text(own['path'])}, {text}")
    return [f"The data cannot check this: {text}." for text in texts]


def findings(tables: dict[str, pd.DataFrame]) -> list[str]:
    sentences = []
    for _, own in tables["findings"].groupby("cause", sort=False):
        row = next(own.nlargest(1, "probability").itertuples())
        others = [name for name in own["path"].unique() if name != row.path]
        also = f" The like shows on {names_text(others)}." if others else ""
        sentences.append(
            f"On {row.path} ({100 * min(row.probability, 0.99):.0f} % likely): {row.finding}{also} {row.remedy}"
        )
    return sentences
