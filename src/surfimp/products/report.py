"""report.html: one file that opens offline."""

import base64
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from surfimp import __version__
from surfimp.model.results import Curves
from surfimp.physics.constants import FloatArray
from surfimp.products import page_data
from surfimp.products.budget_figure import budget_figure
from surfimp.products.coverage_section import coverage_section
from surfimp.products.figures import layers_figure, sections_figure
from surfimp.products.files import write_whole
from surfimp.products.map_figures import map_figure
from surfimp.products.rasters import Raster, read_raster
from surfimp.products.station_figures import curves_figure, lines_figure
from surfimp.products.style import save_figure
from surfimp.products.summary import SIMULATED, answer, headlines, opening, without_lines
from surfimp.products.vectors import path_lines
from surfimp.products.wording import with_unit

# Up to this many paths are drawn when the page opens. More are drawn as each is opened.
_OPEN_PATHS = 12
_MOST_FINDINGS = 50
# More stations than this are left to the tables, the sections and the map.
_MOST_STATIONS = 300
# The interactive map holds about this many of the frequencies.
_MOST_FREQUENCIES = 6
_PRINTED = ("thickness_m_lo", "thickness_m", "permittivity", "conductivity_s_m", "hidden_lead_m", "measured")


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


def write_report(folder: Path, contents: Contents) -> None:
    """Write the figures, summary.txt and, last, report.html. The maps are read from `folder`."""
    tables, simulated = contents.tables, contents.provenance["simulated"]

    def embedded(name: str, figure: Figure | None) -> str:
        if figure is None:
            return ""
        content = save_figure(figure, folder / "figures" / f"{name}.png", simulated)
        return "data:image/png;base64," + base64.b64encode(content).decode()

    layers = [layer for layer in contents.map_layers if layer["cells"]]
    rasters = {layer["stem"]: read_raster(folder / "maps" / f"{layer['stem']}.tif") for layer in layers}
    listed = _listed(tables)
    lines = path_lines(listed) if rasters else {}
    stations = tables["stations"].dropna(subset="latitude").drop_duplicates("station")
    marks = stations[["latitude", "longitude", "layered"]].to_numpy(float)
    widest = max(
        layers,
        key=lambda own: (own["quantity"] == "delta_abs", round(math.log2(own["cells"])), own["frequency_hz"] or 0),
        default={},
    )
    printed = [
        layer["stem"]
        for layer in layers
        if layer["quantity"] in _PRINTED
        or (layer["frequency_hz"] == widest["frequency_hz"] and layer["quantity"].startswith("delta"))
    ]
    layers.sort(key=lambda own: own["frequency_hz"] not in (None, widest["frequency_hz"]))
    hertz = sorted({layer["frequency_hz"] for layer in layers} - {None})
    explored = {None, widest.get("frequency_hz"), *hertz[:: math.ceil(len(hertz) / _MOST_FREQUENCIES) or 1]}
    sentences = answer(tables, contents.provenance["warnings"], contents.provenance["notes"])
    at = len(opening(tables, contents.provenance["warnings"]))
    coverage = [coverage_section(folder / "maps", own) for own in contents.coverage]
    sentences[at:at] = [*_map_sentences(layers, rasters), *(own.headline for own in coverage)]

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("surfimp.products"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    readings = tables["readings"]
    aside = readings[readings["fate"] != "used"].groupby(["fate", "reason"]).size()
    page = environment.get_template("report.html").render(
        contents=contents,
        version=__version__,
        banner=SIMULATED if simulated else "",
        sentences=sentences,
        layers_image=embedded("layers", layers_figure(without_lines(tables)["layers"])),
        budget_image=embedded("budget", budget_figure(tables["budget"], tables["layers"])),
        findings=list(tables["findings"].head(_MOST_FINDINGS).itertuples()),
        more_findings=max(len(tables["findings"]) - _MOST_FINDINGS, 0),
        sections_image=embedded("sections", sections_figure(tables["sections"])),
        lines_image=embedded("lines", lines_figure(tables)),
        curves_image=embedded("sounding_curves", curves_figure(tables)),
        coverage=[
            (own, embedded(facts["stem"], own.figure)) for own, facts in zip(coverage, contents.coverage, strict=True)
        ],
        predicted=tables["readings"].empty,
        walked=(tables["paths"]["kind"] == "walk").any(),
        unlisted=len(tables["paths"]) - len(listed["paths"]),
        maps=[
            (
                rasters[stem].title,
                embedded(
                    f"map_{stem}", map_figure(rasters[stem], lines.values(), stations=marks, coasts=contents.coasts)
                ),
            )
            for stem in printed
        ],
        paths=headlines(listed),
        opened=len(listed["paths"]) <= _OPEN_PATHS,
        aside=[(*key, count) for key, count in aside.items()],
        data={
            "simulated": simulated,
            "impedanceHeader": page_data.IMPEDANCE_HEADER,
            "paths": page_data.path_records(listed, contents.curves),
            "map": page_data.map_record(
                [rasters[own["stem"]] for own in layers if own["frequency_hz"] in explored],
                lines,
                marks,
                contents.coasts,
            )
            if rasters
            else None,
        },
    )
    write_whole(
        folder / "summary.txt",
        "\n".join([contents.title, *[SIMULATED] * simulated, *(f"- {s}" for s in sentences), ""]),
    )
    write_whole(folder / "report.html", page)


def _listed(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables of the paths that get an entry each."""
    stations = tables["paths"].loc[tables["paths"]["kind"] == "station", "path"]
    if len(stations) <= _MOST_STATIONS:
        return tables
    return {name: table[~table["path"].isin(stations)] for name, table in tables.items()}


def _map_sentences(layers: list[dict], rasters: dict[str, Raster]) -> list[str]:
    own = {layer["quantity"]: rasters[layer["stem"]] for layer in layers[::-1] if not layer["frequency_hz"]}
    shown = next(
        (layer for layer in layers if not layer["frequency_hz"] and layer["quantity"] != "thickness_m_lo"), None
    )
    if shown is None:
        return []
    first = own.get("thickness_m", rasters[shown["stem"]])
    value, sd = (pd.Series(band.ravel()).dropna() for band in first.bands)
    span = with_unit(f"{value.quantile(0.01):.3g} to {value.quantile(0.99):.3g}", first.unit)
    area_km2 = float(f"{len(value) * first.grid.cell_m**2 / 1e6:.3g}")
    sentences = [
        f"The map{', which the grids fill in,' * (first.origin == 'mixed')} shows {first.title} from {span} over "
        f"{area_km2:,.10g} km², with a typical standard deviation of "
        f"{with_unit(f'{sd.median():.2g}', first.unit)}."
    ]
    if "hidden_lead_m" in own:
        least, hidden = (pd.Series(own[name].bands[0].ravel()).median() for name in ("thickness_m_lo", "hidden_lead_m"))
        sentences.append(
            "Plan by the map of its lower limit, which allows for thin features: over half of the area, that is "
            f"{least:.2g} m or less. "
            f"At a typical place, a lead up to {float(f'{hidden:.2g}'):g} m wide could hide."
        )
    return sentences
