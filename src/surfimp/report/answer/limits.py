"""The statements of limits: the thickness that the ice very probably exceeds, and how deep a survey of land sees.

The ice's limit bears on safety, so its assumptions are worded here too, and so are the ranges and limits of the maps.
"""

import math

import numpy as np
import pandas as pd

from surfimp.earth.judgement import BELOW_THE_LIMIT
from surfimp.earth.places.cells import Raster
from surfimp.earth.roles import FROZEN_GROUND, ICE, SOIL, UNCLEAR, WATER
from surfimp.report.selection import changing, ice_layer, main_layer, noun
from surfimp.wording import count_text, names_text, two_digits_text, with_unit

_CONFIDENCE = f"{100 * (1 - BELOW_THE_LIMIT):g} %"


def least_by_path(tables: dict[str, pd.DataFrame]) -> pd.Series:
    """The thickness in metres that the ice exceeds on every stretch of each path. NaN if the data set no limit."""
    sections = changing(tables["sections"])
    rows = pd.concat([tables["layers"][~tables["layers"]["path"].isin(sections["path"])], sections])
    rows = rows[(rows["layer"] == ice_layer(tables["layers"])) & (rows["parameter"] == "thickness_m")]
    least_m = rows["exceeds"].fillna(0).groupby(rows["path"]).min()
    return least_m.where(least_m > 0)


def rounded_down(value: float) -> float:
    """Round down to two significant digits, so that a lower limit is never overstated."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step + 1e-9) * step


def ice_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    """The least thickness of the ice over all paths, and the paths that give none."""
    layer = ice_layer(tables["layers"])
    if layer is None:
        return _no_fitted_ice_sentence(tables)
    path_noun = noun(tables)
    ice_name = "ice" if layer.casefold() == ICE else f"ice ({layer})"
    least_m = least_by_path(tables)
    sentences = []
    known_m = least_m.dropna()
    if len(known_m):
        paths = known_m.index[0]
        if len(known_m) > 1:
            paths = f"each of {len(known_m):,} {path_noun}s; least on {known_m.idxmin()}"
        where = f", as a mean along {paths}" if path_noun == "path" else f" at {paths}"
        sentences.append(
            f"The {ice_name} very probably ({_CONFIDENCE}) exceeds {rounded_down(known_m.min()):g} m{where}."
        )
    without_limit = least_m.index[least_m.isna()]
    if len(without_limit):
        where = f"{count_text(len(without_limit), path_noun)}: {names_text(without_limit, 3)}"
        sentences.append(f"No least thickness of {ice_name} can be given on {where}.")
    return sentences


def _no_fitted_ice_sentence(tables: dict[str, pd.DataFrame]) -> list[str]:
    """Why no least thickness is given, if the ground has ice or may have."""
    if (tables["layer_summary"]["role"] == ICE).any():
        return ["The ice's thickness is stated, and no reading tests it, so no least thickness is given."]
    layers = tables["layers"]
    layer = main_layer(layers)
    if (layers.loc[layers["layer"] == layer, "role"] == UNCLEAR).any():
        return [f"What the layer {layer!r} is, is not clear: give it a `role` in the campaign."]
    return []


def assumptions(tables: dict[str, pd.DataFrame]) -> list[str]:
    """Each assumption of the error budget once, in the words of the path on which its effect is the median."""
    budget = tables["budget"]
    rows = budget[budget["kind"] == "assumption"]
    ruled_out = rows["basis"] == "ruled_out"
    texts = []
    for (source, *_), assumption_rows in rows[~ruled_out].groupby(
        ["source", "basis", "layer", "parameter"], sort=False
    ):
        path_count = len(assumption_rows)
        text = assumption_rows.sort_values("shift", kind="stable")["description"].iloc[path_count // 2]
        if source == "clock_offset" and assumption_rows["description"].nunique() > 1:
            text = "each log's clock differs from its track's by just what its `clock_offset_s` states"
        if path_count != rows["path"].nunique():
            text = f"{text} ({count_text(path_count, noun(tables))})"
        texts.append(text)
    faults = rows.loc[ruled_out, "description"].unique()
    if len(faults):
        causes = ", ".join(rows.loc[ruled_out, "source"].unique()).replace("_", " ")
        texts.append(faults[0] if len(faults) == 1 else f"ruled out: {causes}")
    return texts


def land_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    """The depth of investigation, and each layer whose base lies below it. There are none if the ground has water."""
    layers = tables["layers"]
    if (layers["role"] == WATER).any():
        return []
    sentences = []
    depths_m = tables["paths"]["investigation_depth_m"].dropna()
    if len(depths_m):
        least, greatest = (two_digits_text(depth_m) for depth_m in (depths_m.min(), depths_m.max()))
        span = least if least == greatest else f"{least} to {greatest}"
        sentences.append(f"The depth of investigation is {span} m: nothing deeper shows in these data.")
    thicknesses = layers[layers["role"].isin([FROZEN_GROUND, SOIL]) & (layers["parameter"] == "thickness_m")]
    too_deep = thicknesses[(thicknesses["limit"] == "lower") & (thicknesses["exceeds"] > 0)]
    for layer, rows in too_deep.groupby("layer"):
        where = names_text(rows["path"]) if len(rows) < 3 else count_text(len(rows), noun(tables))
        least_m = rounded_down(rows["exceeds"].min())
        sentences.append(
            f"On {where} the base of {layer} is too deep to see; it very probably ({_CONFIDENCE}) passes {least_m:g} m."
        )
    return sentences


def extent_sentence(raster: Raster) -> str:
    """The range of a map's values, its area and its typical error."""
    value, sd = raster.bands[:, np.isfinite(raster.bands[0])]
    low, high = np.quantile(value, [0.01, 0.99])
    span = with_unit(f"{low:.3g} to {high:.3g}", raster.unit)
    area_km2 = float(f"{len(value) * raster.grid.cell_m**2 / 1e6:.3g}")
    subject = "The map, which the grids fill in," if raster.origin == "mixed" else "The map"
    typical_sd = with_unit(f"{np.median(sd):.2g}", raster.unit)
    return (
        f"{subject} shows {raster.title} from {span} over {area_km2:,.10g} km², "
        f"with a typical standard deviation of {typical_sd}."
    )


def limit_sentence(limit: Raster, hidden_lead: Raster) -> str:
    """The ice's typical lower limit, and the width of a lead that could hide, over the cells that have a limit."""
    # A cell at the stated minimum has no limit from the data.
    has_limit = np.isfinite(limit.bands[0]) & ~limit.at_floor
    if not has_limit.any():
        return "The map gives no lower limit: a lead could hide anywhere on it."
    least_m = float(np.median(limit.bands[0][has_limit]))
    lead_width_m = float(np.median(hidden_lead.bands[0][has_limit]))
    return (
        f"Plan by the map of its lower limit: typically {rounded_down(least_m):g} m, where a lead "
        f"{two_digits_text(lead_width_m)} m wide could hide."
    )
