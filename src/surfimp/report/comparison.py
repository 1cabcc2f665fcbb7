"""The files that `surfimp compare` writes: what changed between two sets of results, as a table and as maps."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from surfimp.earth.changes import compared_maps, map_change, path_changes
from surfimp.report.answer.season import map_change_sentence
from surfimp.report.figures.maps import map_figure, path_changes_figure
from surfimp.report.figures.style import save_figure
from surfimp.report.gis.rasters import read_raster, write_raster
from surfimp.report.gis.vectors import path_lines
from surfimp.report.tables.text_files import write_csv


class StoredSurvey(NamedTuple):
    """One survey's results, as an output folder holds them."""

    tables: dict[str, pd.DataFrame]
    map_files: dict[str, Path]
    simulated: bool


def compare_results(old: StoredSurvey, new: StoredSurvey, out: Path) -> tuple[pd.DataFrame, list[str]]:
    """Write changes.csv and the maps of change. Returns the table, and a sentence on each map."""
    simulated = old.simulated or new.simulated
    changes = path_changes(old.tables, new.tables).assign(simulated=simulated)
    lines = path_lines(new.tables)
    for stale_file in (*out.glob("change_*.tif"), *out.glob("change_*.png")):
        stale_file.unlink()
    write_csv(out / "changes.csv", changes)
    sentences = []
    for stem in compared_maps(old.map_files, new.map_files):
        change = map_change(read_raster(old.map_files[stem]), read_raster(new.map_files[stem]))
        if change.cells:
            write_raster(out / f"change_{stem}.tif", change)
            save_figure(map_figure(change, lines.values(), is_change=True), out / f"change_{stem}.png", simulated)
            sentences.append(map_change_sentence(change))
    figure = path_changes_figure(changes, lines)
    if figure is not None:
        save_figure(figure, out / "change_paths.png", simulated)
    elif not sentences:
        sentences.append(
            "There is no map, because the two surveys have no positioned paths or mapped ground in common."
        )
    return changes, sentences
