"""The two short tables of a campaign with no readings, from its grids and its stated ground."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from surfimp.coverage.forecast import Forecast
from surfimp.earth.samples import WIDTH_95
from surfimp.mapping.drawing import Layout
from surfimp.stages.derive.impedance_rows import delta_quantities
from surfimp.stages.derive.summaries import Frames, delta_summary, spread_of


def predicted_summaries(layout: Layout | None, forecasts: Sequence[Forecast]) -> Frames:
    """Over the cells of the map, or else of the first coverage, where the campaign's own ground lies and is known."""
    layout = layout or Layout(forecasts[0].grid, [], None, forecasts[0].stated_ground)
    assert layout.stated_ground is not None
    patch, places = layout.stated_ground.patches[0], np.array(layout.places()[1:])
    places = places[:, (layout.stated_ground.owners(*places) == 0) & patch.knows(*places)]
    local, of_delta, of_layers = patch.at(*places), [], []
    for hertz in sorted({*layout.frequencies_hz, *(own.frequency_hz for own in forecasts)}):
        deltas = local.best_impedance(hertz)
        rows = pd.DataFrame(delta_quantities(hertz, deltas[np.isfinite(deltas) & (deltas != 0)]))
        of_delta.append({"frequency_hz": hertz, "source": "predicted", "status": "predicted", **delta_summary(rows)})
    for own in (own for own in patch.ground.variant().parameters if own.low < math.inf):
        if own.key in local.mapped:
            numbers = {"status": "predicted", **spread_of(pd.DataFrame({"value": local.best[own.key]}), ["value"])}
        else:
            ends = [own.low] * 2 if own.fixed else own.from_score(np.array([-0.5, 0.5]) * WIDTH_95)
            numbers = {"status": "fixed" if own.fixed else "prior", "value": float(local.best[own.key])}
            numbers |= {"value_lo": ends[0], "value_hi": ends[1]}
        of_layers.append({"layer": own.layer, "role": patch.ground.roles[own.layer], "parameter": own.name, **numbers})
    frames = {"summary": pd.DataFrame(of_delta), "layer_summary": pd.DataFrame(of_layers)}
    return {name: own.assign(paths=0, paths_tried=0) for name, own in frames.items()}
