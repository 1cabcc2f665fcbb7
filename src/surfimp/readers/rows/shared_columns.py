"""The columns that measurements, soundings and drill holes have in common."""

import math
from typing import Any

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.physics.constants import FloatArray
from surfimp.physics.limits import MAX_FREQUENCY_HZ, MIN_FREQUENCY_HZ
from surfimp.readers.positions.joining import Fixes
from surfimp.readers.positions.placing import locate
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.positions.transmitters import transmitter_places
from surfimp.readers.tables.columns import mapping_text
from surfimp.readers.tables.table import Table
from surfimp.readers.tables.times import reading_times_s
from surfimp.readers.text.headers import squash
from surfimp.readers.text.units import HERTZ_PER

OUT_OF_BAND = "its frequency is outside 1 kHz to 100 MHz"

# Loggers write these for a phase that they lack.
_PHASE_GAPS = (999.0, 9999.0)


def common_values(table: Table, tracks: Tracks, campaign: Campaign, kind: str) -> tuple[dict[str, Any], Fixes | None]:
    """Origin, path, transmitter, place and time of each row; and its track's fixes, if the place is from one."""
    needs_distance = kind == "measurement"
    known = {transmitter.id: transmitter for transmitter in campaign.transmitters}
    only = next(iter(known)) if len(known) == 1 else ""
    default: Any = table.source.transmitter or only
    stated = [own or "" for own in table.facts("transmitter")]
    if table.find("transmitter") is None and (len(set(stated)) > 1 or not default) and not table.source.transmitter:
        spellings = {squash(name): name for name in known}
        default = np.array([spellings.get(squash(own), own) for own in stated], dtype=object)[table.block_of]
    names = table.text(table.find("transmitter"), default)
    listed = ", ".join(known)
    if known:
        unknown = ~pd.Series(names).isin([*known, ""]).to_numpy()
        table.refuse_rows(unknown, lambda i: f"transmitter {names[i]!r} is not in the campaign, which has {listed}")
        if needs_distance and table.find("transmitter") is None and len(names) and not (names != "").any():
            table.refuse_header(f"no transmitter column; set `transmitter` for this file to one of {listed}")
        table.skip((names == "") & needs_distance, "no transmitter")
    masts = transmitter_places(table, names, tracks if needs_distance else None, campaign)
    path_column = table.find("path")
    if path_column is None and not needs_distance:
        path_column = table.find("site")
    stated = [
        table.source.path or own or (site if kind == "sounding" else "") or ""
        for own, site in zip(table.facts("path"), table.facts("site"), strict=True)
    ]
    paths = table.text(path_column, np.array(stated, dtype=object)[table.block_of])
    if path_column is not None and kind != "drill_hole":
        table.skip(paths == "", "no path name")
    place, joined = locate(table, masts["mast_latitude"], masts["mast_longitude"], tracks, needs_distance)
    origin = {"file": table.name, "row": table.rows, "kind": kind, "path": paths, "transmitter": names}
    return {**origin, **place, **masts, "time_s": reading_times_s(table)}, joined


def frequencies_hz(table: Table, from_header_hz: float | None) -> FloatArray:
    column = None if from_header_hz else table.find("frequency")
    default: Any = from_header_hz or (
        None if column is not None and table.cells.fixed else table.source.default_frequency_hz
    )
    if column is None and not from_header_hz:
        default = _stated_hz(table, default)
    hertz = table.numbers(column) * (1 if column is None else HERTZ_PER[table.unit(column)])
    # Rounded, so that 0.279 MHz and 279 kHz are one frequency.
    hertz = np.round(np.where(np.isnan(hertz), np.nan if default is None else default, hertz), 1)
    table.skip(np.isnan(hertz), "no frequency")
    beyond = (hertz < MIN_FREQUENCY_HZ) | (hertz > MAX_FREQUENCY_HZ)
    # A sounding's band may run on past ours. With none inside it, the unit is more likely wrong.
    if table.kind == "sounding" and (table.cells.fixed or (~beyond & ~np.isnan(hertz)).any()):
        table.skip(beyond, OUT_OF_BAND)
    table.refuse_rows(
        beyond,
        lambda i: f"the frequency, {hertz[i] / 1e3:g} kHz, is outside 1 kHz to 100 MHz",
    )
    return hertz


def _stated_hz(table: Table, setting_hz: float | None) -> Any:
    """From the lines above each block. The file's setting overrules them, unless they differ among themselves."""
    stated = table.facts("frequency")
    distinct = sorted(set(stated) - {None})
    listed = ", ".join(f"{own / 1e3:g} kHz" for own in distinct)
    if setting_hz and len(distinct) < 2:
        if distinct and not math.isclose(distinct[0], setting_hz, rel_tol=1e-3):
            table.warnings.append(
                f"{table.name}: the file says {listed}, but its setting, {setting_hz / 1e3:g} kHz, is used"
            )
        return setting_hz
    hertz = np.array([own or setting_hz or np.nan for own in stated])[table.block_of]
    if not distinct:
        table.require("frequency", "or set `frequency_khz` for this file, as in `frequency_khz: 1530`")
    table.refuse_rows(
        np.isnan(hertz), lambda _: "no frequency is stated above these rows; set `frequency_khz` for them"
    )
    table.notes.append(f"the frequency is from the lines above the table: {listed}")
    return hertz


def positive(table: Table, column: int | None, default: float | None = None) -> FloatArray:
    values = table.numbers(column, default)
    if column is not None:
        table.refuse_cells(column, values <= 0, "must be above zero")
    return values


def phases_deg(table: Table, column: int | None, most_deg: float = math.inf) -> FloatArray:
    values = table.numbers(column)
    if column is None:
        return values
    unit = table.known_unit(column)
    if unit == "mrad":
        return np.degrees(values / 1e3)
    beyond = (np.abs(values) > most_deg / 2) & ~np.isin(values, _PHASE_GAPS)
    if unit is None and 2 * beyond.sum() > np.isfinite(values).sum() and (np.abs(values[beyond]) > most_deg).any():
        hint = mapping_text(table.source, {"phase_mrad": table.cells.header[column]})
        table.refuse_header(
            f"{table.cells.header[column]!r} is too large for degrees; if it is in milliradians, write {hint}"
        )
    table.refuse_impossible(column, (np.abs(values) > most_deg) | np.isin(values, _PHASE_GAPS), "a turn is 360°")
    if unit is None and not np.nanmax(np.abs(values), initial=0) > 2 * math.pi:
        table.refuse_header(
            f"{table.cells.header[column]!r} could be in degrees or radians; "
            f"say which, as in {mapping_text(table.source, {'phase_deg': table.cells.header[column]})}"
        )
    return np.degrees(values) if unit == "rad" else values


def phase_sign(table: Table, campaign: Campaign) -> int:
    return -1 if (table.source.time_convention or campaign.time_convention) == "exp(+jwt)" else 1
