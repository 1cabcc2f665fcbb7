"""Every figure that needs only the result tables."""

from pathlib import Path

import pandas as pd

from surfimp.earth.tables import without_lines
from surfimp.report.figures.budget import budget_figure
from surfimp.report.figures.layers import layers_figure, sections_figure
from surfimp.report.figures.stations import curves_figure, lines_figure
from surfimp.report.figures.style import save_figure
from surfimp.report.figures.wave import impedance_figure, surface_wave_figure


def write_figures(folder: Path, tables: dict[str, pd.DataFrame], simulated: bool) -> None:
    figures = {
        "impedance": impedance_figure(tables["summary"]),
        "surface_wave": surface_wave_figure(tables["summary"]),
        "layers": layers_figure(without_lines(tables)["layers"]),
        "budget": budget_figure(tables["budget"], tables["layers"]),
        "sections": sections_figure(tables["sections"]),
        "lines": lines_figure(tables),
        "sounding_curves": curves_figure(tables),
    }
    for name, figure in figures.items():
        if figure is not None:
            save_figure(figure, folder / f"{name}.png", simulated)
