"""report.html, one file that opens offline; with its figures, and the terminal's summary."""

import base64
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from surfimp import __version__
from surfimp.earth.results import Curves
from surfimp.earth.roles import ICE
from surfimp.files import write_whole
from surfimp.physics.constants import FloatArray
from surfimp.report.answer.answer import answer_of
from surfimp.report.answer.exports import csv_text, latex_text
from surfimp.report.answer.map_sentences import extent_sentence, limit_sentence
from surfimp.report.answer.paths_table import paths_table, typical_path
from surfimp.report.answer.terminal import screen_text
from surfimp.report.figures.budget import budget_figure
from surfimp.report.figures.layers import layers_figure, sections_figure
from surfimp.report.figures.maps import map_figure
from surfimp.report.figures.stations import curves_figure, lines_figure
from surfimp.report.figures.style import save_figure
from surfimp.report.figures.wave import impedance_figure, surface_wave_figure
from surfimp.report.gis.rasters import read_raster
from surfimp.report.gis.vectors import path_lines
from surfimp.report.page import page_data
from surfimp.report.page.coverage_section import coverage_section
from surfimp.report.page.rendering import render
from surfimp.report.selection import ice_layer, noun, without_lines

_MOST_FINDINGS, _MOST_ROWS = 50, 5000
# More stations than this have a row each, and no plots of their own.
_MOST_STATIONS = 300
# The interactive map holds about this many of the frequencies.
_MOST_FREQUENCIES = 6
_OF_ICE = ("thickness_m_lo", "hidden_lead_m")
_PRINTED = (*_OF_ICE, "thickness_m", "permittivity", "conductivity_s_m", "measured")


@dataclass(frozen=True)
class Contents:
    title: str
    provenance: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    curves: Curves
    map_layers: list[dict]
    map_notes: list[str]
    no_map: str
    coasts: list[FloatArray]
    coverage: list[dict[str, Any]]


class _Maps:
    """The maps that the page shows. Limits and leads are spoken of for ice alone."""

    def __init__(self, folder: Path, contents: Contents, drawn: dict[str, pd.DataFrame]) -> None:
        ice = ice_layer(contents.tables["layers"])
        self.layers = [
            own
            for own in contents.map_layers
            if own["cells"] and (own["quantity"] not in _OF_ICE or own["layer"] == ice)
        ]
        self.rasters = {own["stem"]: read_raster(folder / f"{own['stem']}.tif") for own in self.layers}
        self.lines, self.coasts = path_lines(drawn) if self.layers else {}, contents.coasts
        stations = contents.tables["stations"].dropna(subset="latitude").drop_duplicates("station")
        self.stations = stations[["latitude", "longitude", "layered"]].to_numpy(float)
        self.frequency_hz = max(
            self.layers,
            key=lambda own: (own["quantity"] == "delta_abs", round(math.log2(own["cells"])), own["frequency_hz"] or 0),
            default={},
        ).get("frequency_hz")
        """Of the widest map of δ."""

    def figures(self) -> dict[str, tuple[str, Figure]]:
        """Each printed map's title and figure, by its stem."""
        rasters = {
            own["stem"]: self.rasters[own["stem"]]
            for own in self.layers
            if own["quantity"] in _PRINTED
            or (own["frequency_hz"] == self.frequency_hz and own["quantity"].startswith("delta"))
        }
        return {
            stem: (own.title, map_figure(own, self.lines.values(), stations=self.stations, coasts=self.coasts))
            for stem, own in rasters.items()
        }

    def record(self) -> dict[str, Any] | None:
        hertz = sorted({own["frequency_hz"] for own in self.layers} - {None})
        explored = {None, self.frequency_hz, *hertz[:: math.ceil(len(hertz) / _MOST_FREQUENCIES) or 1]}
        layers = sorted(self.layers, key=lambda own: own["frequency_hz"] not in (None, self.frequency_hz))
        rasters = [self.rasters[own["stem"]] for own in layers if own["frequency_hz"] in explored]
        return page_data.map_record(rasters, self.lines, self.stations, self.coasts) if rasters else None

    def sentences(self) -> tuple[list[str], list[str]]:
        """Of the lower limit, and of the first map of a layer."""
        own = {
            layer["quantity"]: self.rasters[layer["stem"]] for layer in self.layers[::-1] if not layer["frequency_hz"]
        }
        first = own.get("thickness_m") or next((own[name] for name in reversed(own) if name not in _OF_ICE), None)
        limit = [limit_sentence(*(own[name] for name in _OF_ICE))] if set(_OF_ICE) <= set(own) else []
        return limit, [extent_sentence(first)] if first else []


def write_report(folder: Path, contents: Contents) -> None:
    """Write the figures, summary.txt and, last, report.html. The maps are read from `folder`."""
    tables, simulated = contents.tables, contents.provenance["simulated"]

    def embedded(name: str, figure: Figure | None) -> str:
        if figure is None:
            return ""
        content = save_figure(figure, folder / "figures" / f"{name}.png", simulated)
        return "data:image/png;base64," + base64.b64encode(content).decode()

    drawn = _drawn(tables)
    maps, paths = _Maps(folder / "maps", contents, drawn), paths_table(tables)
    coverage = [coverage_section(folder / "maps", own) for own in contents.coverage]
    limit, extent = maps.sentences()
    answer = answer_of(
        tables, contents.provenance, contents.title, limit, [*(own.headline for own in coverage), *extent]
    )
    figures = {
        "impedance": impedance_figure(tables["summary"]),
        "surface_wave": surface_wave_figure(tables["summary"]),
        "layers": layers_figure(without_lines(tables)["layers"]),
        "budget": budget_figure(tables["budget"], tables["layers"]),
        "sections": sections_figure(tables["sections"]),
        "lines": lines_figure(tables),
        "sounding_curves": curves_figure(tables),
    }
    readings, shown = (
        tables["readings"],
        paths._replace(rows=paths.rows[:_MOST_ROWS], numbers=paths.numbers[:_MOST_ROWS]),
    )
    exported = {"impedance": answer.impedance, "layers": answer.layers, "paths": shown}
    page = render(
        "report.html",
        contents=contents,
        version=__version__,
        answer=answer,
        images={name: embedded(name, figure) for name, figure in figures.items()},
        maps=[(title, embedded(f"map_{stem}", figure)) for stem, (title, figure) in maps.figures().items()],
        coverage=[
            (own, embedded(facts["stem"], own.figure)) for own, facts in zip(coverage, contents.coverage, strict=True)
        ],
        paths=shown,
        unlisted=len(paths.rows) - len(shown.rows),
        noun=noun(tables),
        has_ice=(tables["layer_summary"]["role"] == ICE).any(),
        walked=(tables["paths"]["kind"] == "walk").any(),
        findings=list(tables["findings"].head(_MOST_FINDINGS).itertuples()),
        more_findings=max(len(tables["findings"]) - _MOST_FINDINGS, 0),
        aside=[
            (*key, count)
            for key, count in readings[readings["fate"] != "used"].groupby(["fate", "reason"]).size().items()
        ],
        data={
            "simulated": simulated,
            "impedanceHeader": page_data.IMPEDANCE_HEADER,
            "paths": page_data.path_records(drawn, contents.curves),
            "typical": typical_path(paths, set(drawn["paths"]["path"])),
            "map": maps.record(),
            "exports": {
                name: {"CSV": csv_text(own), "LaTeX": latex_text(own, simulated)} for name, own in exported.items()
            },
        },
    )
    write_whole(folder / "summary.txt", screen_text(answer) + "\n")
    write_whole(folder / "report.html", page)


def _drawn(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables of the paths that the page can draw."""
    stations = tables["paths"].loc[tables["paths"]["kind"] == "station", "path"]
    if len(stations) <= _MOST_STATIONS:
        return tables
    return {name: own[~own["path"].isin(stations)] if "path" in own else own for name, own in tables.items()}
