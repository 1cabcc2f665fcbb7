"""The one statement that bears on safety: the thickness that the ice very probably exceeds, and what that rests on."""

import math

import pandas as pd

from surfimp.earth.judgement import BELOW_THE_LIMIT
from surfimp.earth.roles import ICE, UNCLEAR
from surfimp.report.selection import changing, ice_layer, main_layer, noun
from surfimp.wording import count_text, names_text

SURE = f"{100 * (1 - BELOW_THE_LIMIT):g} %"
_RULED_OUT = " was ruled out in the campaign"


def least_by_path(tables: dict[str, pd.DataFrame]) -> pd.Series:
    """What the ice exceeds on each path, and on every stretch of it. NaN if the data set no limit."""
    sections = changing(tables["sections"])
    rows = pd.concat([tables["layers"][~tables["layers"]["path"].isin(sections["path"])], sections])
    rows = rows[(rows["layer"] == ice_layer(tables["layers"])) & (rows["parameter"] == "thickness_m")]
    least_m = rows["exceeds"].fillna(0).groupby(rows["path"]).min()
    return least_m.where(least_m > 0)


def rounded_down(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step + 1e-9) * step


def ice_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    layers, stated, kind = tables["layers"], tables["layer_summary"], noun(tables)
    if (layer := ice_layer(layers)) is None:
        if (stated["role"] == ICE).any():
            return ["The ice's thickness is stated, and no reading tests it, so no least thickness is given."]
        unclear = (layers.loc[layers["layer"] == main_layer(layers), "role"] == UNCLEAR).any()
        return [f"What the layer {main_layer(layers)!r} is, is not clear: give it a `role` in the campaign."] * int(
            unclear
        )
    least_m, sentences = least_by_path(tables), []
    name = "ice" if layer.casefold() == ICE else f"ice ({layer})"
    if len(known := least_m.dropna()):
        where = f"each of {len(known):,} {kind}s; least on {known.idxmin()}" if len(known) > 1 else known.index[0]
        where = f", as a mean along {where}" if kind == "path" else f" at {where}"
        sentences.append(f"The {name} very probably ({SURE}) exceeds {rounded_down(known.min()):g} m{where}.")
    if len(open_paths := least_m.index[least_m.isna()]):
        where = f"{count_text(len(open_paths), kind)}: {names_text(open_paths, 3)}"
        sentences.append(f"No least thickness of {name} can be given on {where}.")
    return sentences


def assumptions(tables: dict[str, pd.DataFrame]) -> list[str]:
    """Each once, in the words of the path on which its effect is typical."""
    rows, texts = tables["budget"][tables["budget"]["kind"] == "assumption"], []
    ruled_out = rows["description"].str.endswith(_RULED_OUT)
    kinds = rows["description"].str.replace(r"[-+]?[\d.]+(e[-+]\d+)?", "", regex=True)
    for _, own in rows[~ruled_out].groupby(kinds, sort=False):
        text = own.sort_values("shift", kind="stable")["description"].iloc[len(own) // 2]
        texts.append(text if len(own) == rows["path"].nunique() else f"{text} ({count_text(len(own), noun(tables))})")
    if len(faults := rows.loc[ruled_out, "description"].unique()):
        causes = ", ".join(rows.loc[ruled_out, "source"].unique()).replace("_", " ")
        texts.append(faults[0] if len(faults) == 1 else f"ruled out: {causes}")
    return texts
