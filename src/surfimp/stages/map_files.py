"""All of a campaign's maps, drawn on one grid and written out."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Transformer

from surfimp.earth.places.cells import unprojector
from surfimp.earth.results import Failure
from surfimp.mapping.kriged import Maps, impedance_maps, layer_maps
from surfimp.mapping.quantities import LOWER_LIMIT, map_quantities
from surfimp.physics.constants import FloatArray
from surfimp.report.gis.rasters import inside_outline, write_rasters
from surfimp.report.selection import main_layer
from surfimp.stages.ingest.layout import Layout
from surfimp.stages.tomography import Mapped
from surfimp.wording import names_text

# With fewer stations at a frequency, fitted layers give a better δ between them than kriging does.
_ENOUGH_TO_KRIGE = 8


def write_map_files(
    folder: Path, layout: Layout, mapped: Mapped | None, tables: dict[str, pd.DataFrame], simulated: bool
) -> dict[str, Any]:
    """Returns the maps that were written, notes on them, and why there are none."""
    cells = np.flatnonzero(inside_outline(layout.grid, layout.outline))
    x, y = (part.ravel()[cells] for part in layout.grid.centres())
    places = np.c_[Transformer.from_crs(layout.grid.crs, layout.plane, always_xy=True).transform(x, y)]
    places, stations = np.nan_to_num(places, posinf=1e9, neginf=-1e9), tables["stations"]
    values: Maps = {}
    origins: dict[Any, str] = {}
    coasts: list[FloatArray] = []
    notes: list[str] = []
    floors: dict[Any, float] = {}
    no_map = "the survey resolves the ground nowhere, so every cell is no-data"
    with np.errstate(all="ignore"):
        if mapped is None:
            values, notes = layer_maps(stations, tables["layers"], main_layer(tables["layers"]), layout.plane, places)
        elif isinstance(mapped.fit, Failure):
            no_map = mapped.fit.reason
            notes = [f"The layers are not mapped, because {no_map}."]
        else:
            values, notes = map_quantities(mapped.fit, places, layout.frequencies_hz, mapped.thin), mapped.notes
            if main := mapped.fit.fields.ground.main_thickness:
                floors[main.layer, LOWER_LIMIT, None] = main.low
        counts = stations.dropna(subset="latitude")["frequency_hz"].value_counts().sort_index()
        kriged = [
            hertz
            for hertz, count in counts.items()
            if (count >= _ENOUGH_TO_KRIGE and hertz not in layout.walked_hz)
            or not np.isfinite(values.get(("", "delta_abs", hertz), np.nan)).any()
        ]
        direct, more = impedance_maps(stations, layout.plane, places, kriged)
        values |= direct
        if layout.stated_ground:
            values, origins = _with_stated_ground(
                layout, values, set(direct), unprojector(layout.grid.crs)(x, y), tables["layers"]
            )
            coasts = layout.stated_ground.coasts(layout.grid.disc())
    layers = write_rasters(folder, layout.grid, cells, values, simulated, origins, floors) if values else []
    if origins:
        names = names_text(dict.fromkeys(own.name for own in layout.stated_ground.patches[0].fields.values()))  # type: ignore[union-attr]
        where = "Where the survey says nothing, the maps" if "mixed" in origins.values() else "These maps"
        notes.insert(0, f"{where} are predicted from {names} and the stated ground, and not measured.")
    no_map *= not any(own["cells"] for own in layers)
    return {"layers": layers, "notes": [*notes, *more], "no_map": no_map, "coasts": coasts}


def _with_stated_ground(
    layout: Layout, measured: Maps, kriged: set, places: tuple[FloatArray, FloatArray], layers: pd.DataFrame
) -> tuple[Maps, dict[Any, str]]:
    """Regions are taken off the fitted maps, and grids fill in what those leave. Also returns each map's origin."""
    from surfimp.mapping.predicted import predicted_maps, with_results

    assert layout.stated_ground is not None
    owners = layout.stated_ground.owners(*np.nan_to_num(places, posinf=0))
    maps = {key: own if key in kriged else np.where(owners > 0, np.nan, own) for key, own in measured.items()}
    if not layout.stated_ground.patches[0].fields:
        return maps, {}
    origins, shown = {}, np.zeros(len(owners))
    for key, own in predicted_maps(with_results(layout.stated_ground, layers), *places, layout.frequencies_hz).items():
        fitted = np.isfinite(maps[key][0]) if key in maps else np.zeros(len(owners), dtype=bool)
        maps[key], origins[key] = np.where(fitted, maps.get(key, own), own), "mixed" if fitted.any() else "predicted"
        shown = np.maximum(shown, fitted)
    if shown.any():
        maps["", "measured", None] = np.array([shown, 0 * shown], dtype=np.float32)
    return maps, origins
