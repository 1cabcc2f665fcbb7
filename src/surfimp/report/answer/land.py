"""How deep a survey of land sees, and how thick a layer must be whose base lies deeper."""

import pandas as pd

from surfimp.earth.roles import FROZEN_GROUND, SOIL, WATER
from surfimp.report.answer.ice_limit import SURE, rounded_down
from surfimp.report.selection import noun
from surfimp.wording import count_text, names_text


def land_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    layers, depths_m, sentences = tables["layers"], tables["paths"]["investigation_depth_m"].dropna(), []
    if (layers["role"] == WATER).any():
        return []
    if len(depths_m):
        span = " to ".join(dict.fromkeys(f"{float(f'{own:.2g}'):g}" for own in (depths_m.min(), depths_m.max())))
        sentences.append(f"The depth of investigation is {span} m: nothing deeper shows in these data.")
    deep = layers[layers["role"].isin([FROZEN_GROUND, SOIL]) & (layers["parameter"] == "thickness_m")]
    for layer, own in deep[(deep["limit"] == "lower") & (deep["exceeds"] > 0)].groupby("layer"):
        where = names_text(own["path"]) if len(own) < 3 else count_text(len(own), noun(tables))
        least_m = rounded_down(own["exceeds"].min())
        sentences.append(
            f"On {where} the base of {layer} is too deep to see; it very probably ({SURE}) passes {least_m:g} m."
        )
    return sentences
