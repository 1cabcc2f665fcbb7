"""`surfimp check`."""

from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from surfimp.earth.roles import UNCLEAR
from surfimp.errors import InputError
from surfimp.inferences import Inference
from surfimp.wording import (
    QUANTITIES,
    count_text,
    dates_text,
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
    from surfimp.earth.paths import PathData, Profile
    from surfimp.earth.places.gridded import GriddedField
    from surfimp.readers.survey.field_data import SheetSummary
    from surfimp.stages.ingest.plan import Ingested

_MOST_PATHS, _MOST_ALIKE, _MOST_OF_A_TOPIC, _MOST_LINES = 30, 8, 4, 6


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
    from surfimp.readers.campaign_file import load_campaign
    from surfimp.readers.survey.field_data import read_field_data
    from surfimp.stages.ingest.plan import ingest_surveys
    from surfimp.stages.pipeline import latest

    loaded = load_campaign(campaign)
    field_data = read_field_data(loaded)
    plan, surveys = ingest_surveys(loaded, field_data)
    provenance = plan["provenance"]
    if loaded.spec.simulated:
        print("Simulated data.")
    _print_sheets(field_data.sheets, field_data.rows, everything)
    if loaded.spec.ground:
        for key, layers in loaded.grounds():
            print(*_ground_lines(" ".join(map(str, key)), ground_of(layers)), sep="\n")
    for ingested in surveys.values():
        _print_survey(ingested.record)
        _print_paths(ingested, everything)
        _print_maps(ingested, everything)
    if len(surveys) > 1:
        print(f"\nThe answer will be that of the latest of these {len(surveys)} surveys, {list(surveys)[-1]}.")
    _print_inferences(provenance["inferences"], everything)
    if plot:
        _plot(loaded, latest(surveys), plot)
        print(f"Wrote {plot}")
    warnings = provenance["warnings"]
    for warning in warnings:
        print(f"warning: {warning}")
    if warnings:
        print(f"The campaign will run, but read the {count_text(len(warnings), 'warning')} above first.")
    else:
        print("The campaign is ready to run.")


def _print_sheets(sheets: list["SheetSummary"], every_row: "pd.DataFrame", everything: bool) -> None:
    """Show how each sheet was read. Of many sheets with the same columns, the later ones are only counted."""
    seen_layouts: Counter[str] = Counter()
    unlisted = []
    for sheet in sheets:
        layout = repr([table.columns for table in sheet.tables])
        seen_layouts[layout] += 1
        if seen_layouts[layout] > _MOST_ALIKE and sheet.tables and not sheet.passed and not everything:
            unlisted.append(sheet.name)
        else:
            lines = _sheet_lines(sheet, every_row, as_before=seen_layouts[layout] > 1 and not everything)
            print(*lines, sep="\n", end="\n" if sheet.tables or sheet.passed else "")
    if unlisted:
        rows = every_row[every_row["file"].isin(unlisted)]
        print(f"{len(unlisted):,} more like those above, with {count_text(len(rows), 'row')}: {names_text(unlisted)}")
        for (fate, reason), count in rows[rows["reason"] != ""].groupby(["fate", "reason"]).size().items():
            print(f"    {count:,} {fate}, {reason}")


def _print_survey(record: dict[str, Any]) -> None:
    """The heading of one survey, with its dates, and its notes."""
    if record["name"]:
        dates = dates_text(record["start"], record["end"]) or "with no dates"
        print(f"\nSurvey {record['name']}: {count_text(record['rows'], 'row')}, {dates}.")
    elif record["rows"] and record["ground_can_change"]:
        print("\nThe rows have no dates, so it is assumed that all files are of one date.")
    for note in record["notes"]:
        print(note)


def _print_paths(ingested: "Ingested", everything: bool) -> None:
    """List the paths, and then the stations that are fitted together."""
    from surfimp.earth.paths import PathData
    from surfimp.stages.ingest.division import soundings_of

    paths: Iterable[PathData] = ingested.paths.values()
    total = len(ingested.paths)
    bulk = ingested.stations
    if bulk:
        total += bulk.table["path"].nunique()
        stations = (PathData(name, bulk.ground, (), soundings_of(rows)) for name, rows in bulk.table.groupby("path"))
        paths = chain(paths, stations)
    print(f"\n{count_text(total, 'path')}:" if total else "The campaign has no readings.")
    shown = list(islice(paths, None if everything else _MOST_PATHS))
    for path in shown:
        print(f"  {path.name}", *(f"    {line}" for line in _path_lines(path)), sep="\n")
    if total > len(shown):
        print(f"  and {total - len(shown):,} more; --all lists them")


def _print_maps(ingested: "Ingested", everything: bool) -> None:
    """Describe the map, the grids that state its ground, and each coverage."""
    from surfimp.earth.coverage import COMPARED, PREDICTED
    from surfimp.earth.places.cells import crs_text

    layout = ingested.layout
    grid = layout.grid if layout else None
    if grid:
        print(f"\nMap: {grid.columns} × {grid.rows} cells of {grid.cell_m:g} m, in {crs_text(grid.crs)}")
    else:
        print(f"\nNo map: {ingested.record['no_map']}.")
    if layout and layout.stated_ground:
        for (layer, parameter), field in layout.stated_ground.patches[0].fields.items():
            print(_grid_line(layer, parameter, field))
    for forecast in ingested.forecasts.values():
        cells = f"{forecast.grid.columns} × {forecast.grid.rows} cells of {forecast.grid.cell_m:g} m"
        fates = Counter(forecast.points["fate"])
        points = count_text(fates[PREDICTED] + fates[COMPARED], "point")
        if fates[COMPARED]:
            points += f", at {fates[COMPARED]:,} of which a measured field is compared with the prediction"
        print(f"Coverage of {forecast.name}: out to {forecast.disc.radius_m / 1e3:.4g} km, {cells}, {points}")
        if forecast.points["in_fit"].any():
            print(f"The check is not independent: {forecast.points['in_fit'].sum():,} of its readings are also fitted.")
        point_files = ingested.point_files[forecast.name]
        _print_sheets(point_files.sheets, point_files.rows, everything)
        if forecast.elevation:
            print(forecast.elevation.description)
    for line in ingested.elevations:
        print(line)


def _print_inferences(records: list[dict[str, str]], everything: bool) -> None:
    """List what was concluded and not stated. Of many on one topic, the later ones are only counted."""
    by_topic: dict[str, list[Inference]] = {}
    for record in records:
        by_topic.setdefault(record["topic"], []).append(Inference(**record))
    if by_topic:
        print("\nInferred, and not stated:")
    for inferences in by_topic.values():
        shown = inferences if everything else inferences[:_MOST_OF_A_TOPIC]
        for inference in shown:
            print(f"  - {inference}")
        if len(inferences) > len(shown):
            print(f"    and {len(inferences) - len(shown):,} more of that kind; --all lists them")


def _plot(campaign: "LoadedCampaign", ingested: "Ingested", file: Path) -> None:
    from surfimp.report.figures.stated import draw_stated
    from surfimp.report.figures.style import save_figure
    from surfimp.report.figures.survey import survey_figure

    if file.resolve() in {path.resolve() for path in campaign.input_files()}:
        raise InputError(f"{file} is one of the campaign's files; draw to another")
    spec = campaign.spec
    masts = {mast.id: (mast.latitude, mast.longitude) for mast in spec.transmitters if mast.latitude is not None}
    masts |= {name: place for (_, name), place in ingested.readings.masts.items()}
    # The stated ground is drawn over the map's area, or else over the first coverage's.
    area = ingested.layout or next(iter(ingested.forecasts.values()), None)
    ground = area.stated_ground if area else None
    outline = ingested.layout.outline if ingested.layout else None
    draw_ground = None
    panel_count = 0
    if area and (ground or outline):
        fields = list(chain.from_iterable(patch.fields.items() for patch in ground.patches)) if ground else []
        draw_ground = partial(
            draw_stated,
            grid=area.grid,
            fields=fields,
            areas=ground.areas if ground else [],
            outline=outline,
            masts=masts | {mast.id: (mast.latitude, mast.longitude) for mast in spec.coverage},
        )
        panel_count = max(len(fields), 1)
    save_figure(survey_figure(ingested.readings.rows, masts, draw_ground, panel_count), file, spec.simulated, dpi=120)


def _ground_lines(key: str, ground: "Ground") -> list[str]:
    lines = [f"\nThe layers under `{key}`, top down:"]
    for stratum in ground.strata:
        line = f"  {stratum.name}: role {stratum.role}, material {stratum.material}"
        if stratum.role == UNCLEAR:
            line += "; state its `role` if it has one"
        if ground.ice_thickness and ground.ice_thickness.layer == stratum.name:
            line += "; its least thickness is reported"
        lines.append(line)
    return lines


def _grid_line(layer: str, parameter: str, field: "GriddedField") -> str:
    values, sds = field.bands[:, field.gaps == 0]
    _, unit = QUANTITIES[parameter]
    span = with_unit(f"{values.min():.3g} to {values.max():.3g} ± {sds.mean():.2g}", unit)
    cells = f"{len(values):,} cells of {field.cell_m / 1e3:.3g} km"
    return f"Grid {field.name}: {quantity_text(layer, parameter)} from {span}, in {cells}"


def _sheet_lines(sheet: "SheetSummary", rows: "pd.DataFrame", as_before: bool) -> list[str]:
    """How a sheet's columns were read, and what became of its rows. `as_before` leaves out the columns."""
    lines = []
    for table in sheet.tables:
        table_rows = rows.iloc[table.rows]
        lines.append(f"{sheet.name} ({sheet.form}): {count_text(len(table_rows), sheet.kind.replace('_', ' '))}")
        if as_before:
            lines.append("    columns as above")
        else:
            width = max(len(header) for header, _ in table.columns)
            lines += [f"    {header:<{width}}  ->  {meaning}" for header, meaning in table.columns]
        lines += [f"    {note}" for note in table.notes]
        for (fate, reason), alike in table_rows[table_rows["reason"] != ""].groupby(["fate", "reason"]):
            lines.append(f"    {len(alike):,} {fate}, {reason}: {rows_text(alike['row'])}")
    if sheet.passed and not sheet.tables:
        lines.append(f"{sheet.name} ({sheet.form}): not read")
    if sheet.header_rows:
        lines.append(f"    header: {rows_text(sheet.header_rows)}")
    if sheet.note_rows:
        lines.append(f"    notes: {rows_text(sheet.note_rows)}")
    passed_by_reason: dict[str, list[int]] = {}
    for row, reason in sheet.passed.items():
        passed_by_reason.setdefault(reason, []).append(row)
    for reason, passed_rows in passed_by_reason.items():
        lines.append(f"    {len(passed_rows):,} passed over, {reason}: {rows_text(passed_rows)}")
    return lines


def _path_lines(path: "PathData") -> list[str]:
    profiles = [_profile_line(profile) for profile in path.profiles]
    soundings = [
        f"{frequency_text(sounding.frequency_hz)}, sounding δ = {sounding.delta:.4g}" for sounding in path.soundings
    ]
    holes = [f"drill hole, {hole.layer} {hole.thickness_m:g} m" for hole in path.drill_holes]
    lines = [f"receiver {path.receiver}"] if path.receiver else []
    lines += _shortened(profiles, "profile") + _shortened(soundings, "sounding") + _shortened(holes, "drill hole")
    return lines or ["no usable rows"]


def _profile_line(profile: "Profile") -> str:
    distance_m, field_db = profile.distance_m, profile.field_dbuv_m
    unit = "dB" if profile.relative else "dBµV/m"
    line = (
        f"{frequency_text(profile.frequency_hz)}, {count_text(len(distance_m), 'reading')} from "
        f"{distance_m.min() / 1e3:.3f} to {distance_m.max() / 1e3:.3f} km, "
        f"{field_db.min():.1f} to {field_db.max():.1f} {unit}"
    )
    if profile.geometry.flown:
        line += f"; flown at {np.min(profile.rx_height_m):.0f} to {np.max(profile.rx_height_m):.0f} m"
    if profile.azimuth_deg is not None:
        line += f"; it swings {np.ptp(profile.azimuth_deg):.0f}° round the mast"
    if profile.reliefs:
        line += f"; over {np.ptp(profile.reliefs[0].elevation_m):.0f} m of relief"
    if profile.base:
        base_times_s, _ = profile.base
        line += f"; {count_text(len(base_times_s), 'reading')} at a base station"
    return line


def _shortened(lines: list[str], noun: str) -> list[str]:
    """The lines, or the first few and a count of the rest."""
    if len(lines) <= 2 * _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"and {count_text(len(lines) - _MOST_LINES, f'more {noun}')}"]
