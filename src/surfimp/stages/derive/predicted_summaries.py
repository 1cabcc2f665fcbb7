"""The two short tables of a campaign with no readings, from its grids and its stated ground."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from surfimp.coverage.forecast import Forecast
from surfimp.earth.parameters import Parameter
from surfimp.earth.samples import WIDTH_95
from surfimp.mapping.drawing import Layout
from surfimp.mapping.layered import LocalLayers
from surfimp.stages.derive.impedance_rows import Row, delta_quantities
from surfimp.stages.derive.summaries import Frames, delta_summary, spread_of


def predicted_summaries(layout: Layout | None, forecasts: Sequence[Forecast]) -> Frames:
    """Summarise δ and the layers over the cells of the map, or else of the first coverage.

    Only those cells count that lie outside every region, and where the campaign's grids have values.
    """
    layout = layout or Layout(forecasts[0].grid, [], None, forecasts[0].stated_ground)
    assert layout.stated_ground is not None
    patch = layout.stated_ground.patches[0]
    places = np.array(layout.places()[1:])
    places = places[:, (layout.stated_ground.owners(*places) == 0) & patch.knows(*places)]
    local_layers = patch.at(*places)

    delta_rows = []
    for frequency_hz in sorted({*layout.frequencies_hz, *(forecast.frequency_hz for forecast in forecasts)}):
        deltas = local_layers.best_impedance(frequency_hz)
        cells = pd.DataFrame(delta_quantities(frequency_hz, deltas[np.isfinite(deltas) & (deltas != 0)]))
        head = {"frequency_hz": frequency_hz, "source": "predicted", "status": "predicted"}
        delta_rows.append(head | delta_summary(cells))

    layer_rows = []
    for parameter in patch.ground.variant().parameters:
        if parameter.low < math.inf:
            head = {"layer": parameter.layer, "role": patch.ground.roles[parameter.layer], "parameter": parameter.name}
            layer_rows.append(head | _parameter_summary(parameter, local_layers))

    frames = {"summary": pd.DataFrame(delta_rows), "layer_summary": pd.DataFrame(layer_rows)}
    return {name: frame.assign(paths=0, paths_tried=0) for name, frame in frames.items()}


def _parameter_summary(parameter: Parameter, local_layers: LocalLayers) -> Row:
    """The spread over the cells, if a grid gives the parameter; or else its stated value and range."""
    best = local_layers.best[parameter.key]
    if parameter.key in local_layers.mapped:
        return {"status": "predicted", **spread_of(pd.DataFrame({"value": best}), ["value"])}
    if parameter.fixed:
        return {"status": "fixed", "value": float(best), "value_lo": parameter.low, "value_hi": parameter.low}
    low, high = parameter.from_score(np.array([-0.5, 0.5]) * WIDTH_95)
    return {"status": "prior", "value": float(best), "value_lo": low, "value_hi": high}
