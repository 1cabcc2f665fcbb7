"""`surfimp check`."""

from collections import Counter
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from surfimp.earth.roles import UNCLEAR
from surfimp.errors import InputError
from surfimp.wording import (
    QUANTITIES,
    count_text,
    frequency_text,
    names_text,
    quantity_text,
    rows_text,
    with_unit,
)

if TYPE_CHECKING:
    import pandas as pd

    from surfimp.campaign.loading import LoadedCampaign
    from surfimp.earth.ground import Ground
    from surfimp.earth.paths import PathData
    from surfimp.earth.places.gridded import Field
    from surfimp.readers.survey.survey import SheetSummary
    from surfimp.stages.ingest.plan import Ingested

_MOST_PATHS, _MOST_ALIKE, _MOST_LINES = 30, 8, 6


def command(
    campaign: Annotated[Path, typer.Argument(metavar="CAMPAIGN.yaml", help="The campaign file.")],
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw the positions, fields, grids and outlines: .png, .pdf or .svg. Alone: check.png."),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="List every file and path, however many.")] = False,
) -> None:
    """Show how a campaign's files will be read, column by column. Nothing is fitted."""
    from surfimp.campaign.grounds import ground_of
    from surfimp.earth.paths import PathData
    from surfimp.earth.places.cells import crs_text
    from surfimp.readers.campaign_file import load_campaign
    from surfimp.readers.survey.survey import read_survey
    from surfimp.stages.ingest.division import soundings_of
    from surfimp.stages.ingest.plan import ingest

    loaded = load_campaign(campaign)
    survey = read_survey(loaded)
    found = ingest(loaded, survey)
    paths, stations, bulk, layout = found.paths.values(), found.readings.stations, found.stations, found.layout
    no_map, forecasts, warnings = found.plan["no_map"], found.forecasts.values(), found.plan["provenance"]["warnings"]
    if loaded.spec.simulated:
        print("Simulated data.")
    seen: Counter[str] = Counter()
    alike = []
    for sheet in survey.sheets:
        seen[key := repr([table.columns for table in sheet.tables])] += 1
        if seen[key] > _MOST_ALIKE and sheet.tables and not sheet.passed and not everything:
            alike.append(sheet)
        else:
            print(
                *_sheet_lines(sheet, survey.rows, seen[key] > 1 and not everything),
                sep="\n",
                end="\n" * bool(sheet.tables or sheet.passed),
            )
    if alike:
        rows = survey.rows[survey.rows["file"].isin([sheet.name for sheet in alike])]
        print(
            f"{len(alike):,} more like those above, with {count_text(len(rows), 'row')}: "
            f"{names_text(s.name for s in alike)}"
        )
        for (fate, reason), count in rows[rows["reason"] != ""].groupby(["fate", "reason"]).size().items():
            print(f"    {count:,} {fate}, {reason}")
    print(*(f"{note}\n" for note in (*survey.notes, *survey.frame)), sep="", end="")
    print(*(f"{note}\n" for note in (stations.notes if stations else ())), sep="", end="")
    for place, layers in loaded.grounds() if loaded.spec.ground else ():
        print(*_ground_lines(" ".join(map(str, place)), ground_of(layers)), sep="\n")
    total = len(paths) + (bulk.table["path"].nunique() if bulk else 0)
    print(f"\n{count_text(total, 'path')}:" if total else "The campaign has no readings.")
    together = (
        (PathData(name, bulk.ground, (), soundings_of(own)) for name, own in bulk.table.groupby("path")) if bulk else ()
    )
    shown = list(islice(chain(paths, together), None if everything else _MOST_PATHS))
    for path in shown:
        print(f"  {path.name}", *(f"    {part}" for part in _path_lines(path)), sep="\n")
    if total > len(shown):
        print(f"  and {total - len(shown):,} more; --all lists them")
    grid = layout.grid if layout else None
    print(
        f"\nMap: {grid.columns} × {grid.rows} cells of {grid.cell_m:g} m, in {crs_text(grid.crs)}"
        if grid
        else f"\nNo map: {no_map}."
    )
    for field in layout.stated_ground.patches[0].fields.items() if layout and layout.stated_ground else ():
        print(_grid_line(*field))
    for own in forecasts:
        cells = f"{own.grid.columns} × {own.grid.rows} cells of {own.grid.cell_m:g} m"
        print(
            f"Coverage of {own.name}: out to {own.disc.radius_m / 1e3:.4g} km, {cells}, "
            f"{count_text(len(own.points), 'point')}"
        )
    if plot:
        _plot(loaded, found, plot)
        print(f"Wrote {plot}")
    for warning in warnings:
        print(f"warning: {warning}")
    if warnings:
        print(f"The campaign will run, but read the {count_text(len(warnings), 'warning')} above first.")
    else:
        print("The campaign is ready to run.")


def _plot(campaign: "LoadedCampaign", found: "Ingested", file: Path) -> None:
    from surfimp.report.figures.stated import draw_stated
    from surfimp.report.figures.style import save_figure
    from surfimp.report.figures.survey import survey_figure

    if file.resolve() in {path.resolve() for path in campaign.input_files()}:
        raise InputError(f"{file} is one of the campaign's files; draw to another")
    spec, stated, panels = campaign.spec, None, 0
    masts = {own.id: (own.latitude, own.longitude) for own in spec.transmitters if own.latitude is not None}
    masts |= {name: place for (_, name), place in found.readings.masts.items()}
    if shown := found.layout or next(iter(found.forecasts.values()), None):
        ground, outline = shown.stated_ground, found.layout.outline if found.layout else None
        fields = [own for patch in ground.patches for own in patch.fields.items()] if ground else []
        every = masts | {own.id: (own.latitude, own.longitude) for own in spec.coverage}
        if ground or outline:
            stated = partial(
                draw_stated,
                grid=shown.grid,
                fields=fields,
                areas=ground.areas if ground else [],
                outline=outline,
                masts=every,
            )
            panels = max(len(fields), 1)
    save_figure(survey_figure(found.readings.rows, masts, stated, panels), file, spec.simulated, dpi=120)


def _ground_lines(key: str, ground: "Ground") -> list[str]:
    lines = [f"\nThe layers under `{key}`, top down:"]
    for own in ground.strata:
        advice = "; state its `role` if it has one" * (own.role == UNCLEAR)
        main = "; its least thickness is reported" * bool(
            ground.ice_thickness and ground.ice_thickness.layer == own.name
        )
        lines.append(f"  {own.name}: role {own.role}, material {own.material}{advice}{main}")
    return lines


def _grid_line(key: tuple[str, str], field: "Field") -> str:
    value, sd = field.bands[:, field.gaps == 0]
    span = with_unit(f"{value.min():.3g} to {value.max():.3g} ± {sd.mean():.2g}", QUANTITIES[key[1]][1])
    return (
        f"Grid {field.name}: {quantity_text(*key)} from {span}, in {len(value):,} cells of {field.cell_m / 1e3:.3g} km"
    )


def _sheet_lines(sheet: "SheetSummary", rows: "pd.DataFrame", as_before: bool) -> list[str]:
    lines = []
    for table in sheet.tables:
        own, width = rows.iloc[table.rows], max(len(header) for header, _ in table.columns)
        lines.append(f"{sheet.name} ({sheet.form}): {count_text(len(own), sheet.kind.replace('_', ' '))}")
        senses = [f"{header:<{width}}  ->  {sense}" for header, sense in table.columns]
        lines += [f"    {text}" for text in (*(["columns as above"] if as_before else senses), *table.notes)]
        for (fate, reason), alike in own[own["reason"] != ""].groupby(["fate", "reason"]):
            lines.append(f"    {len(alike):,} {fate}, {reason}: {rows_text(alike['row'])}")
    lines += [f"{sheet.name} ({sheet.form}): not read"] * (not sheet.tables and bool(sheet.passed))
    lines += [
        f"    {name}: {rows_text(own)}"
        for name, own in (("header", sheet.header_rows), ("notes", sheet.note_rows))
        if own
    ]
    for reason, count in Counter(sheet.passed.values()).items():
        lines.append(
            f"    {count:,} passed over, {reason}: {rows_text(r for r, own in sheet.passed.items() if own == reason)}"
        )
    return lines


def _path_lines(path: "PathData") -> list[str]:
    profiles = [
        f"{frequency_text(p.frequency_hz)}, {count_text(len(p.distance_m), 'reading')} from "
        f"{p.distance_m.min() / 1e3:.3f} to "
        f"{p.distance_m.max() / 1e3:.3f} km, {p.field_dbuv_m.min():.1f} to {p.field_dbuv_m.max():.1f} "
        f"dB{'' if p.relative else 'µV/m'}"
        + f"; flown at {np.min(p.rx_height_m):.0f} to {np.max(p.rx_height_m):.0f} m" * p.geometry.flown
        + ("" if p.azimuth_deg is None else f"; it swings {np.ptp(p.azimuth_deg):.0f}° round the mast")
        + (f"; over {np.ptp(p.reliefs[0].elevation_m):.0f} m of relief" if p.reliefs else "")
        + (f"; {count_text(len(p.base[0]), 'reading')} at a base station" if p.base else "")
        for p in path.profiles
    ]
    soundings = [f"{frequency_text(s.frequency_hz)}, sounding δ = {s.delta:.4g}" for s in path.soundings]
    holes = [f"drill hole, {hole.layer} {hole.thickness_m:g} m" for hole in path.drill_holes]
    lines = [f"receiver {path.receiver}"] * bool(path.receiver)
    for own, noun in ((profiles, "profile"), (soundings, "sounding"), (holes, "drill hole")):
        lines += (
            own
            if len(own) <= 2 * _MOST_LINES
            else [*own[:_MOST_LINES], f"and {count_text(len(own) - _MOST_LINES, f'more {noun}')}"]
        )
    return lines or ["no usable rows"]
