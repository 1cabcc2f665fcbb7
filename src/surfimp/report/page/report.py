"""report.html, one file that opens offline; with its maps, and the terminal's summary."""

import base64
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from surfimp import __version__
from surfimp.earth.changes import survey_name
from surfimp.earth.coverage import CoverageMap
from surfimp.earth.places.cells import Maps, Raster
from surfimp.earth.quantities import HIDDEN_LEAD, LOWER_LIMIT
from surfimp.earth.results import Curves
from surfimp.earth.roles import ICE
from surfimp.files import write_whole
from surfimp.report.answer.answer import Answer, answer_of
from surfimp.report.answer.exports import csv_text, latex_text
from surfimp.report.answer.holes import holes_table
from surfimp.report.answer.limits import extent_sentence, limit_sentence
from surfimp.report.answer.paths_table import paths_table, typical_path
from surfimp.report.answer.season import changes_table, map_change_sentence
from surfimp.report.answer.terminal import screen_text
from surfimp.report.answer.transmitters import emissions_of, pattern_table
from surfimp.report.charts import charts_of
from surfimp.report.figures.maps import map_figure
from surfimp.report.figures.style import save_figure
from surfimp.report.gis.vectors import path_lines
from surfimp.report.page import page_data
from surfimp.report.page.coverage_section import coverage_section
from surfimp.report.page.rendering import render
from surfimp.report.selection import ice_layer, noun
from surfimp.report.units import as_read, raster_as_read

_MOST_FINDINGS = 50
_MOST_ROWS = 5000
# More stations than this have a row each, and no plots of their own.
_MOST_STATIONS = 300
# The interactive map holds about this many of the frequencies.
_MOST_FREQUENCIES = 6
_OF_ICE = (LOWER_LIMIT, HIDDEN_LEAD)
_PRINTED = (*_OF_ICE, "thickness_m", "permittivity", "conductivity_s_m", "measured")


@dataclass(frozen=True)
class Contents:
    """What the page shows of one survey."""

    title: str
    provenance: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    curves: Curves
    maps: Maps
    change_maps: dict[str, Raster]
    coverage: list[CoverageMap]


class _ShownMaps:
    """The maps that the page shows. Those of a lower limit or a hidden lead are shown only for ice."""

    def __init__(self, contents: Contents, drawable: dict[str, pd.DataFrame]) -> None:
        ice = ice_layer(contents.tables["layers"])
        self.rasters: dict[str, Raster] = {}
        for stem, raster in contents.maps.rasters.items():
            layer, quantity, _ = raster.key
            if raster.cells and (quantity not in _OF_ICE or layer == ice):
                self.rasters[stem] = raster_as_read(raster, contents.tables)
        self.lines = path_lines(drawable) if self.rasters else {}
        self.changes = {stem: raster_as_read(raster, contents.tables) for stem, raster in contents.change_maps.items()}
        self.coasts = contents.maps.coasts
        stations = contents.tables["stations"].dropna(subset="latitude").drop_duplicates("station")
        self.stations = stations[["latitude", "longitude", "layered"]].to_numpy(float)
        self.main_frequency_hz = self._widest_frequency_hz()

    def _widest_frequency_hz(self) -> float | None:
        """The frequency whose map of δ has the most cells. Of maps that are about as wide, the highest."""
        candidates = []
        for raster in self.rasters.values():
            _, quantity, frequency_hz = raster.key
            if quantity == "delta_abs":
                candidates.append((round(math.log2(raster.cells)), frequency_hz))
        _, widest_hz = max(candidates, default=(0, None))
        return widest_hz

    def printed(self) -> dict[str, Raster]:
        """The maps that get a figure: those of the layers, and of δ at the main frequency."""
        rasters = {}
        for stem, raster in self.rasters.items():
            _, quantity, frequency_hz = raster.key
            if quantity in _PRINTED or (frequency_hz == self.main_frequency_hz and quantity.startswith("delta")):
                rasters[stem] = raster
        return rasters

    def figure(self, raster: Raster, is_change: bool = False) -> Figure:
        return map_figure(raster, self.lines.values(), is_change, stations=self.stations, coasts=self.coasts)

    def record(self) -> dict[str, Any] | None:
        """The interactive map's data: first the layers and the main frequency, then some of the other frequencies."""
        frequencies_hz = sorted(filter(None, {_frequency_hz(raster) for raster in self.rasters.values()}))
        step = math.ceil(len(frequencies_hz) / _MOST_FREQUENCIES) or 1
        leading_hz = (None, self.main_frequency_hz)
        included_hz = {*leading_hz, *frequencies_hz[::step]}
        rasters = [raster for raster in (self.rasters | self.changes).values() if _frequency_hz(raster) in included_hz]
        rasters.sort(key=lambda raster: _frequency_hz(raster) not in leading_hz)
        return page_data.map_record(rasters, self.lines, self.stations, self.coasts) if rasters else None

    def sentences(self) -> tuple[list[str], list[str]]:
        """A sentence on the ice's lower limit, and one on the map of a thickness or else of another parameter."""
        first_by_quantity = {}
        for raster in reversed(self.rasters.values()):
            layer, quantity, _ = raster.key
            if layer:
                first_by_quantity[quantity] = raster
        limit = []
        if LOWER_LIMIT in first_by_quantity and HIDDEN_LEAD in first_by_quantity:
            limit.append(limit_sentence(first_by_quantity[LOWER_LIMIT], first_by_quantity[HIDDEN_LEAD]))
        parameters = [quantity for quantity in reversed(first_by_quantity) if quantity not in _OF_ICE]
        if not parameters:
            return limit, []
        described = "thickness_m" if "thickness_m" in parameters else parameters[0]
        return limit, [extent_sentence(first_by_quantity[described])]


def _frequency_hz(raster: Raster) -> float | None:
    _, _, frequency_hz = raster.key
    return frequency_hz


def write_report(page: Path, summary: Path, map_figures: Path, figures: Path, surveys: list[Contents]) -> None:
    """Write the page of all the surveys, from the earliest on, and the terminal's summary of the latest.

    The latest's maps are drawn into the folder `map_figures`, and its other figures are read from the folder
    `figures`. An earlier survey has only the maps and plots that the browser draws.
    """
    *earlier, latest = surveys
    bodies = []
    for contents in earlier:
        _, body = _survey_body(contents, {}, None)
        bodies.append(body)
    images = {file.stem: _data_url(file.read_bytes()) for file in figures.glob("*.png")}
    answer, body = _survey_body(latest, images, map_figures)
    write_whole(summary, screen_text(answer) + "\n")
    write_whole(page, render("frame.html", title=latest.title, bodies=[*bodies, body]))


def _survey_body(contents: Contents, images: dict[str, str], map_figures: Path | None) -> tuple[Answer, str]:
    """One survey's answer, and its part of the page. Its maps get figures if there is a folder for them."""
    tables = as_read(contents.tables)
    simulated = contents.provenance["simulated"]

    def save_and_embed(stem: str, figure: Figure | None) -> str:
        return _data_url(save_figure(figure, map_figures / f"{stem}.png", simulated)) if figure and map_figures else ""

    drawable = _drawable_tables(tables)
    maps = _ShownMaps(contents, drawable)
    all_paths = paths_table(tables)
    listed_paths = all_paths._replace(rows=all_paths.rows[:_MOST_ROWS], numbers=all_paths.numbers[:_MOST_ROWS])
    coverage_sections = [coverage_section(coverage) for coverage in contents.coverage]
    limit_sentences, extent_sentences = maps.sentences()
    highlights = [*(section.headline for section in coverage_sections), *extent_sentences]
    answer = answer_of(tables, contents.provenance, contents.title, limit_sentences, highlights)
    exported = {"impedance": answer.impedance, "layers": answer.layers, "paths": listed_paths}
    if answer.transmitters.rows:
        exported["transmitters"] = answer.transmitters
    if pattern := pattern_table(emissions_of(tables)):
        exported["pattern"] = pattern
    if len(tables["holes"]):
        exported["holes"] = holes_table(tables["holes"])
    if changes := changes_table(tables):
        exported["changes"] = changes
    printed_maps = maps.printed() if map_figures else {}
    change_maps = []
    for stem, raster in maps.changes.items():
        figure = maps.figure(raster, is_change=True) if map_figures else None
        change_maps.append((map_change_sentence(raster), save_and_embed(f"map_{stem}", figure)))
    html = render(
        "report.html",
        contents=contents,
        version=__version__,
        answer=answer,
        images=defaultdict(str, images),
        survey_name=survey_name(tables),
        has_season=bool(changes or change_maps or "season" in images),
        changes=changes,
        change_maps=change_maps,
        maps=[
            (raster.title, save_and_embed(f"map_{stem}", maps.figure(raster))) for stem, raster in printed_maps.items()
        ],
        coverage=[
            (
                section,
                save_and_embed(coverage.stem, section.figure),
                save_and_embed(f"check_of_{coverage.stem}", section.check_figure),
            )
            for section, coverage in zip(coverage_sections, contents.coverage, strict=True)
        ],
        paths=listed_paths,
        pattern=pattern,
        holes=exported.get("holes"),
        unlisted=len(all_paths.rows) - len(listed_paths.rows),
        noun=noun(tables),
        has_ice=(tables["layer_summary"]["role"] == ICE).any(),
        walked=(tables["paths"]["kind"] == "walk").any(),
        findings=list(tables["findings"].head(_MOST_FINDINGS).itertuples()),
        more_findings=max(len(tables["findings"]) - _MOST_FINDINGS, 0),
        aside=_unused_row_counts(tables["readings"]),
        data={
            "simulated": simulated,
            **page_data.path_data(drawable, contents.curves, charts_of(tables, contents.provenance["settings"])),
            "typical": typical_path(all_paths, set(drawable["paths"]["path"])),
            "map": maps.record(),
            "exports": {
                name: {"CSV": csv_text(table), "LaTeX": latex_text(table, simulated)}
                for name, table in exported.items()
            },
        },
    )
    return answer, html


def _unused_row_counts(readings: pd.DataFrame) -> list[tuple[str, str, int]]:
    counts = readings[readings["fate"] != "used"].groupby(["fate", "reason"]).size()
    return [(fate, reason, count) for (fate, reason), count in counts.items()]


def _data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _drawable_tables(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables without the stations' rows, if there are too many stations to draw each."""
    paths = tables["paths"]
    stations = paths.loc[paths["kind"] == "station", "path"]
    if len(stations) <= _MOST_STATIONS:
        return tables
    return {name: table[~table["path"].isin(stations)] if "path" in table else table for name, table in tables.items()}
