"""The two short tables of a campaign with no readings, from its grids and its stated ground."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from surfimp.coverage.forecast import Forecast
from surfimp.earth.places.cells import unprojector
from surfimp.earth.samples import WIDTH_95
from surfimp.mapping.predicted import impedance_of
from surfimp.report.gis.rasters import inside_outline
from surfimp.stages.derive.impedance_rows import delta_quantities
from surfimp.stages.derive.summaries import Frames, delta_summary, spread_of
from surfimp.stages.ingest.layout import Layout


def predicted_summaries(layout: Layout | None, forecasts: Sequence[Forecast]) -> Frames:
    """Over the cells of the map, or else of the first coverage, where the campaign's own ground lies and is known."""
    grid, stated_ground = (
        (layout.grid, layout.stated_ground) if layout else (forecasts[0].grid, forecasts[0].stated_ground)
    )
    assert stated_ground is not None
    cells = inside_outline(grid, layout.outline if layout else None)
    latitude, longitude = np.nan_to_num(unprojector(grid.crs)(*(own[cells] for own in grid.centres())), posinf=0)
    patch = stated_ground.patches[0]
    known = (stated_ground.owners(latitude, longitude) == 0) & (patch.sample(latitude, longitude).away == 0)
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
