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
    """Summarise δ and the layers of each ground, over its cells of the map, or else of the first coverage.

    Only those cells count where the ground's grids have values.
    """
    layout = layout or Layout(forecasts[0].grid, [], None, forecasts[0].stated_ground)
    frequencies_hz = sorted({*layout.frequencies_hz, *(forecast.frequency_hz for forecast in forecasts)})
    delta_rows, layer_rows = [], []
    for name, local_layers in _layers_by_ground(layout).items():
        for frequency_hz in frequencies_hz:
            deltas = local_layers.best_impedance(frequency_hz)
            cells = pd.DataFrame(delta_quantities(frequency_hz, deltas[np.isfinite(deltas) & (deltas != 0)]))
            head = {"ground": name, "frequency_hz": frequency_hz, "source": "predicted", "status": "predicted"}
            delta_rows.append(head | delta_summary(cells))
        ground = local_layers.ground
        for parameter in ground.variant().parameters:
            if parameter.low < math.inf:
                head = {"ground": name, "layer": parameter.layer, "role": ground.roles[parameter.layer]}
                layer_rows.append(head | {"parameter": parameter.name} | _parameter_summary(parameter, local_layers))

    frames = {"summary": pd.DataFrame(delta_rows), "layer_summary": pd.DataFrame(layer_rows)}
    return {name: frame.assign(paths=0, paths_fitted=0, paths_tried=0) for name, frame in frames.items()}


def _layers_by_ground(layout: Layout) -> dict[str, LocalLayers]:
    """The layers at the cells of the campaign's own ground, and of each region that has cells.

    A ground is named by its layers, as in `ice/water`, and by its region's number if that name is taken. A campaign
    with no regions has one ground, whose name is "".
    """
    stated = layout.stated_ground
    assert stated is not None
    places = np.array(layout.places()[1:])
    owners = stated.owners(*places)
    layers_by_ground: dict[str, LocalLayers] = {}
    for number, patch in enumerate(stated.patches):
        patch_places = places[:, owners == number]
        if stated.areas and not patch_places.size:
            continue
        name = "/".join(patch.ground.layer_names) if stated.areas else ""
        if name in layers_by_ground:
            name += f", region {number}"
        layers_by_ground[name] = patch.at(*patch_places[:, patch.knows(*patch_places)])
    return layers_by_ground


def _parameter_summary(parameter: Parameter, local_layers: LocalLayers) -> Row:
    """The spread over the cells, if a grid gives the parameter; or else its stated value and range."""
    best = local_layers.best[parameter.key]
    if parameter.key in local_layers.mapped:
        return {"status": "predicted", **spread_of(pd.DataFrame({"value": best}), ["value"])}
    if parameter.fixed:
        return {"status": "fixed", "value": float(best), "value_lo": parameter.low, "value_hi": parameter.low}
    low, high = parameter.from_score(np.array([-0.5, 0.5]) * WIDTH_95)
    return {"status": "prior", "value": float(best), "value_lo": low, "value_hi": high}
