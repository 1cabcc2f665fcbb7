"""The two short tables of a campaign with no readings, from its grids and its stated ground."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from surfimp.analysis.forecasts import Forecast
from surfimp.analysis.impedance_rows import delta_quantities
from surfimp.analysis.layout import Layout
from surfimp.analysis.predicted_maps import impedance_of
from surfimp.analysis.summaries import Frames, delta_summary, spread_of
from surfimp.model.samples import WIDTH_95
from surfimp.products.rasters import inside_outline
from surfimp.survey.grid import unprojector


def predicted_summaries(layout: Layout | None, forecasts: Sequence[Forecast]) -> Frames:
    """Over the cells of the map, or else of the first coverage, where the campaign's own ground lies and is known."""
    grid, terrain = (layout.grid, layout.terrain) if layout else (forecasts[0].grid, forecasts[0].terrain)
    assert terrain is not None
    cells = inside_outline(grid, layout.outline if layout else None)
    latitude, longitude = np.nan_to_num(unprojector(grid.crs)(*(own[cells] for own in grid.centres())), posinf=0)
    patch = terrain.patches[0]
    known = (terrain.owners(latitude, longitude) == 0) & (patch.sample(latitude, longitude).away == 0)
    sample = patch.sample(latitude[known], longitude[known])
    values, of_delta, of_layers = patch.cases(sample)[0], [], []
    for hertz in sorted({*(layout.frequencies_hz if layout else ()), *(own.frequency_hz for own in forecasts)}):
        deltas = np.atleast_1d(impedance_of(patch.ground, values, hertz))
        rows = pd.DataFrame(delta_quantities(hertz, deltas[np.isfinite(deltas) & (deltas != 0)]))
        of_delta.append({"frequency_hz": hertz, "source": "predicted", "status": "predicted", **delta_summary(rows)})
    for own in (own for own in patch.ground.variant().parameters if own.low < math.inf):
        if own.key in sample.grids:
            numbers = {"status": "predicted", **spread_of(pd.DataFrame({"value": values[own.key]}), ["value"])}
        else:
            ends = [own.low] * 2 if own.fixed else own.from_score(np.array([-0.5, 0.5]) * WIDTH_95)
            numbers = {"status": "fixed" if own.fixed else "prior", "value": float(values[own.key])}
            numbers |= {"value_lo": ends[0], "value_hi": ends[1]}
        of_layers.append({"layer": own.layer, "role": patch.ground.roles[own.layer], "parameter": own.name, **numbers})
    frames = {"summary": pd.DataFrame(of_delta), "layer_summary": pd.DataFrame(of_layers)}
    return {name: own.assign(paths=0, paths_tried=0) for name, own in frames.items()}
