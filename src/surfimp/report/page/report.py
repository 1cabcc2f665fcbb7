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
from surfimp.earth.coverage import CoverageMap
from surfimp.earth.places.rasters import Maps, Raster
from surfimp.earth.quantities import HIDDEN_LEAD, LOWER_LIMIT
from surfimp.earth.results import Curves
from surfimp.earth.roles import ICE
from surfimp.files import write_whole
from surfimp.report.answer.answer import answer_of
from surfimp.report.answer.exports import csv_text, latex_text
from surfimp.report.answer.holes import holes_sentence, holes_table
from surfimp.report.answer.map_sentences import extent_sentence, limit_sentence
from surfimp.report.answer.paths_table import paths_table, typical_path
from surfimp.report.answer.terminal import screen_text
from surfimp.report.figures.maps import map_figure
from surfimp.report.figures.style import save_figure
from surfimp.report.gis.vectors import path_lines
from surfimp.report.page import page_data
from surfimp.report.page.coverage_section import coverage_section
from surfimp.report.page.rendering import render
from surfimp.report.selection import ice_layer, noun

_MOST_FINDINGS, _MOST_ROWS = 50, 5000
# More stations than this have a row each, and no plots of their own.
_MOST_STATIONS = 300
# The interactive map holds about this many of the frequencies.
_MOST_FREQUENCIES = 6
_OF_ICE = (LOWER_LIMIT, HIDDEN_LEAD)
_PRINTED = (*_OF_ICE, "thickness_m", "permittivity", "conductivity_s_m", "measured")


@dataclass(frozen=True)
class Contents:
    title: str
    provenance: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    curves: Curves
    maps: Maps
    coverage: list[CoverageMap]


class _Maps:
    """The maps that the page shows. Limits and leads are spoken of for ice alone."""

    def __init__(self, contents: Contents, drawn: dict[str, pd.DataFrame]) -> None:
        ice = ice_layer(contents.tables["layers"])
        self.rasters = {
            stem: own
            for stem, own in contents.maps.rasters.items()
            if own.cells and (own.key[1] not in _OF_ICE or own.key[0] == ice)
        }
        self.lines, self.coasts = path_lines(drawn) if self.rasters else {}, contents.maps.coasts
        stations = contents.tables["stations"].dropna(subset="latitude").drop_duplicates("station")
        self.stations = stations[["latitude", "longitude", "layered"]].to_numpy(float)
        sizes = [
            (round(math.log2(own.cells)), own.key[2]) for own in self.rasters.values() if own.key[1] == "delta_abs"
        ]
        self.frequency_hz = max(sizes, default=(0, None))[1]
        """Of the widest map of δ."""

    def printed(self) -> dict[str, Raster]:
        return {
            stem: own
            for stem, own in self.rasters.items()
            if own.key[1] in _PRINTED or (own.key[2] == self.frequency_hz and own.key[1].startswith("delta"))
        }

    def figure(self, raster: Raster) -> Figure:
        return map_figure(raster, self.lines.values(), stations=self.stations, coasts=self.coasts)

    def record(self) -> dict[str, Any] | None:
        hertz = sorted({own.key[2] for own in self.rasters.values() if own.key[2]})
        explored = {None, self.frequency_hz, *hertz[:: math.ceil(len(hertz) / _MOST_FREQUENCIES) or 1]}
        rasters = [own for own in self.rasters.values() if own.key[2] in explored]
        rasters.sort(key=lambda own: own.key[2] not in (None, self.frequency_hz))
        return page_data.map_record(rasters, self.lines, self.stations, self.coasts) if rasters else None

    def sentences(self) -> tuple[list[str], list[str]]:
        """Of the lower limit, and of the first map of a layer."""
        own = {raster.key[1]: raster for raster in reversed(self.rasters.values()) if raster.key[0]}
        first = own.get("thickness_m") or next((own[name] for name in reversed(own) if name not in _OF_ICE), None)
        limit = [limit_sentence(*(own[name] for name in _OF_ICE))] if set(_OF_ICE) <= set(own) else []
        return limit, [extent_sentence(first)] if first else []


def write_report(page: Path, summary: Path, map_figures: Path, figures: Path, contents: Contents) -> None:
    """It draws the maps into the folder `map_figures`, and takes the other figures from the folder `figures`."""
    tables, simulated = contents.tables, contents.provenance["simulated"]

    def embedded(name: str, figure: Figure | None) -> str:
        return _address(save_figure(figure, map_figures / f"{name}.png", simulated)) if figure else ""

    drawn = _drawn(tables)
    maps, paths = _Maps(contents, drawn), paths_table(tables)
    coverage = [coverage_section(own) for own in contents.coverage]
    limit, extent = maps.sentences()
    answer = answer_of(
        tables, contents.provenance, contents.title, limit, [*(own.headline for own in coverage), *extent]
    )
    readings, shown = (
        tables["readings"],
        paths._replace(rows=paths.rows[:_MOST_ROWS], numbers=paths.numbers[:_MOST_ROWS]),
    )
    exported = {"impedance": answer.impedance, "layers": answer.layers, "paths": shown}
    exported |= {"holes": holes_table(tables["holes"])} if len(tables["holes"]) else {}
    text = render(
        "report.html",
        contents=contents,
        version=__version__,
        answer=answer,
        images=defaultdict(str, {path.stem: _address(path.read_bytes()) for path in figures.glob("*.png")}),
        maps=[(own.title, embedded(f"map_{stem}", maps.figure(own))) for stem, own in maps.printed().items()],
        coverage=[
            (own, embedded(facts.stem, own.figure)) for own, facts in zip(coverage, contents.coverage, strict=True)
        ],
        paths=shown,
        holes=exported.get("holes"),
        holes_sentence=holes_sentence(tables["holes"]),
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
    write_whole(summary, screen_text(answer) + "\n")
    write_whole(page, text)


def _address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _drawn(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables of the paths that the page can draw."""
    stations = tables["paths"].loc[tables["paths"]["kind"] == "station", "path"]
    if len(stations) <= _MOST_STATIONS:
        return tables
    return {name: own[~own["path"].isin(stations)] if "path" in own else own for name, own in tables.items()}
