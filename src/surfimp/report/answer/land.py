"""How deep a survey of land sees, and how thick a layer must be whose base lies deeper."""

import pandas as pd

from surfimp.earth.roles import FROZEN_GROUND, SOIL, WATER
from surfimp.report.answer.ice_limit import SURE, rounded_down
from surfimp.report.selection import noun
from surfimp.wording import count_text, names_text


def land_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    layers = tables["layers"]
    if (layers["role"] == WATER).any():
        return []
    sentences = []
    depths_m = tables["paths"]["investigation_depth_m"].dropna()
    if len(depths_m):
        least, greatest = (f"{float(f'{depth_m:.2g}'):g}" for depth_m in (depths_m.min(), depths_m.max()))
        span = least if least == greatest else f"{least} to {greatest}"
        sentences.append(f"The depth of investigation is {span} m: nothing deeper shows in these data.")
    thicknesses = layers[layers["role"].isin([FROZEN_GROUND, SOIL]) & (layers["parameter"] == "thickness_m")]
    too_deep = thicknesses[(thicknesses["limit"] == "lower") & (thicknesses["exceeds"] > 0)]
    for layer, rows in too_deep.groupby("layer"):
        where = names_text(rows["path"]) if len(rows) < 3 else count_text(len(rows), noun(tables))
        least_m = rounded_down(rows["exceeds"].min())
        sentences.append(
            f"On {where} the base of {layer} is too deep to see; it very probably ({SURE}) passes {least_m:g} m."
        )
    return sentences
