"""The columns that measurements, soundings and drill holes have in common."""

import math
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.physics.limits import MAX_FREQUENCY_HZ, MIN_FREQUENCY_HZ
from surfimp.readers.positions.joining import Fixes
from surfimp.readers.positions.placing import locate
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.positions.transmitters import transmitter_places
from surfimp.readers.tables.cells import Block
from surfimp.readers.tables.columns import mapping_text
from surfimp.readers.tables.dates import days_of
from surfimp.readers.tables.facts import is_aside
from surfimp.readers.tables.table import Table
from surfimp.readers.tables.times import DAY_S, reading_times_s
from surfimp.readers.text.headers import squash
from surfimp.readers.text.units import HERTZ_PER
from surfimp.wording import names_text

OUT_OF_BAND = "its frequency is outside 1 kHz to 100 MHz"

# Loggers write these for a phase that they lack.
_PHASE_GAPS = (999.0, 9999.0)
# The start of 1971. A smaller time counts from midnight, or from switching on.
_FIRST_DATE_S = 365 * DAY_S


def common_values(table: Table, tracks: Tracks, campaign: Campaign, kind: str) -> tuple[dict[str, Any], Fixes | None]:
    """Origin, path, transmitter, place and time of each row; and its track's fixes, if the place is from one."""
    needs_distance = kind == "measurement"
    transmitters = _transmitter_names(table, campaign, required=needs_distance)
    masts = transmitter_places(table, transmitters, tracks if needs_distance else None, campaign)
    paths = _path_names(table, kind)
    place, track_fixes = locate(table, masts["mast_latitude"], masts["mast_longitude"], tracks, needs_distance)
    origin = {"file": table.name, "row": table.rows, "kind": kind, "path": paths, "transmitter": transmitters}
    time_s = reading_times_s(table)
    return {**origin, **place, **masts, "time_s": time_s, **_survey_columns(table, time_s, track_fixes)}, track_fixes


def _survey_columns(table: Table, time_s: FloatArray, track_fixes: Fixes | None) -> dict[str, Any]:
    """What tells each row's survey: its stated name, and its time by the file's own clock or else noon of its date."""
    columns: dict[str, Any] = {"survey": table.text(table.find("survey"), table.source.survey or "")}
    for utc_s in (time_s, track_fixes.time_s if track_fixes else None):
        if utc_s is not None and (utc_s > _FIRST_DATE_S).any():
            return columns | {"date_s": utc_s + 3600 * (table.source.utc_offset_h or 0)}
    dates = _written_dates(table)
    if not (dates != "").any():
        return columns
    try:
        return columns | {"date_s": DAY_S * (days_of(table, dates, None) + 0.5)}
    except InputError:
        return columns | {"doubtful_date": dates}


def _written_dates(table: Table) -> np.ndarray:
    """Each row's date as text: from before the clock in its time, a column of dates, or a line above its block."""
    time_column = table.find("time")
    if time_column is not None:
        before_clocks = pd.Series(table.cells.columns[time_column]).str.extract(r"^(.*?)[ ,T_]+\d\d?:\d\d")[0]
        if before_clocks.notna().any():
            return before_clocks.fillna("").to_numpy(object)
    block_dates = np.array([date or "" for date in table.facts("date")], dtype=object)
    return table.text(table.find("date"), block_dates[table.block_of])


def _transmitter_names(table: Table, campaign: Campaign, required: bool) -> np.ndarray:
    """Each row's transmitter: from its column, the file's setting, the lines above its block, or the only one."""
    known = [transmitter.id for transmitter in campaign.transmitters]
    only_one = known[0] if len(known) == 1 else ""
    default: Any = table.source.transmitter or only_one
    column = table.find("transmitter")
    above_blocks = [name or "" for name in table.facts("transmitter")]
    if column is None and not table.source.transmitter and (len(set(above_blocks)) > 1 or not only_one):
        spellings = {squash(name): name for name in known}
        default = np.array([spellings.get(squash(name), name) for name in above_blocks], dtype=object)[table.block_of]
    names = table.text(column, default)
    if known:
        listed = ", ".join(known)
        unknown = ~pd.Series(names).isin([*known, ""]).to_numpy()
        table.refuse_rows(unknown, lambda i: f"transmitter {names[i]!r} is not in the campaign, which has {listed}")
        if required:
            if column is None and len(names) and (names == "").all():
                table.refuse_header(f"no transmitter column; set `transmitter` for this file to one of {listed}")
            table.skip(names == "", "no transmitter")
    return names


def _path_names(table: Table, kind: str) -> np.ndarray:
    """Each row's path: from its column, the file's setting, or the lines above its block. It may be empty."""
    column = table.find("path")
    if column is None and kind != "measurement":
        column = table.find("site")
    block_defaults = []
    for path, site in zip(table.facts("path"), table.facts("site"), strict=True):
        sounding_site = site if kind == "sounding" else None
        block_defaults.append(table.source.path or path or sounding_site or "")
    paths = table.text(column, np.array(block_defaults, dtype=object)[table.block_of])
    if column is not None and kind != "drill_hole":
        table.skip(paths == "", "no path name")
    return paths


def frequencies_hz(table: Table, from_header_hz: float | None) -> FloatArray:
    """Each row's frequency: from the field column's header, a column of its own, or what is stated for the file."""
    column = None if from_header_hz else table.find("frequency")
    default_hz: Any
    if from_header_hz:
        default_hz = from_header_hz
    elif column is None:
        default_hz = _stated_hz(table, table.source.default_frequency_hz)
    elif table.cells.fixed:
        default_hz = None
    else:
        default_hz = table.source.default_frequency_hz
    hertz = table.numbers(column)
    if column is not None:
        hertz = hertz * HERTZ_PER[table.unit(column)]
    if default_hz is not None:
        hertz = np.where(np.isnan(hertz), default_hz, hertz)
    # Rounded, so that 0.279 MHz and 279 kHz are one frequency.
    hertz = np.round(hertz, 1)
    table.skip(np.isnan(hertz), "no frequency")
    out_of_band = (hertz < MIN_FREQUENCY_HZ) | (hertz > MAX_FREQUENCY_HZ)
    # A sounding's band may run on past ours. With none inside it, the unit is more likely wrong.
    if table.kind == "sounding" and (table.cells.fixed or (~out_of_band & ~np.isnan(hertz)).any()):
        table.skip(out_of_band, OUT_OF_BAND)
    table.refuse_rows(
        out_of_band,
        lambda i: f"the frequency, {hertz[i] / 1e3:g} kHz, is outside 1 kHz to 100 MHz",
    )
    return hertz


def _stated_hz(table: Table, setting_hz: float | None) -> Any:
    """The frequency from the lines above each block. The file's setting overrules them, if they are all alike."""
    _drop_asides(table, setting_hz)
    blocks_hz = table.facts("frequency")
    distinct_hz = sorted(set(blocks_hz) - {None})
    listed = ", ".join(f"{block_hz / 1e3:g} kHz" for block_hz in distinct_hz)
    if not setting_hz and not distinct_hz and len(table.source.frequencies_khz) == 1:
        setting_hz = 1e3 * table.source.frequencies_khz[0]
    if setting_hz and len(set(blocks_hz)) < 2:
        if distinct_hz and not math.isclose(distinct_hz[0], setting_hz, rel_tol=1e-3):
            table.warnings.append(
                f"{table.name}: the file says {listed}, but its setting, {setting_hz / 1e3:g} kHz, is used"
            )
        return setting_hz
    hertz = np.array([block_hz or setting_hz or np.nan for block_hz in blocks_hz])[table.block_of]
    if not distinct_hz:
        table.require("frequency", "or set `frequency_khz` for this file, as in `frequency_khz: 1530`")
    table.refuse_rows(
        np.isnan(hertz), lambda _: "no frequency is stated above these rows; set `frequency_khz` for them"
    )
    remarks = [repr(remark[:60]) for remark in dict.fromkeys(table.facts("remark")) if remark]
    if (remarks or any(table.facts("cover"))) and not table.source.frequencies_khz:
        key = "`frequency_khz`" if len(set(blocks_hz)) == 1 else "the true ones as `frequencies_khz`"
        infer(
            "frequency",
            table.name,
            conclusion=f"its rows are at {listed}" if None not in blocks_hz else f"some rows are at {listed}",
            evidence=f"it says {names_text(remarks)} above them" if remarks else "a cover sheet names only that one",
            override=f"{key} for this file",
        )
    else:
        table.notes.append(f"the frequency is from the lines above the table: {listed}")
    return hertz


def _drop_asides(table: Table, setting_hz: float | None) -> None:
    """Give a block the frequency of the one before it, if the settings show that its remark names no carrier.

    With no setting, the user is asked about a remark that would change the frequency and may be about something else.
    """
    blocks = table.cells.blocks
    earlier: set[tuple[float, str]] = set()
    carriers_hz = 1e3 * np.array(table.source.frequencies_khz)
    above: dict[str, Any] = {"frequency": None, "remark": ""}
    for block in blocks:
        frequency_hz, remark = block.facts.get("frequency"), block.facts.get("remark", "")

        if not remark or frequency_hz is None:
            dropped = False
        elif len(carriers_hz):
            dropped = not np.isclose(carriers_hz, frequency_hz).any()
        else:
            changes = above["frequency"] not in (None, frequency_hz)
            dropped = changes and is_aside(remark, (text for _, text in earlier))
            if dropped and not setting_hz:
                _ask_about_remark(table, block)
        if dropped:
            block.facts.update(above)
        elif frequency_hz:
            earlier.add((frequency_hz, remark))
        above = {"frequency": block.facts.get("frequency") or setting_hz, "remark": block.facts.get("remark", "")}


def _ask_about_remark(table: Table, block: Block) -> NoReturn:
    def setting(frequencies_hz: list[float]) -> str:
        return "`frequencies_khz: [" + ", ".join(f"{hertz / 1e3:.10g}" for hertz in sorted(frequencies_hz)) + "]`"

    frequency_hz = block.facts["frequency"]
    others_hz = list(set(table.facts("frequency")) - {None, frequency_hz})
    raise InputError(
        f"{table.name}, row {table.rows[min(block.start, len(table.rows) - 1)]}: the remark above, "
        f"{block.facts['remark'][:60]!r}, may give these rows' frequency or be about something else; set "
        f"{setting([*others_hz, frequency_hz])} for this file if they are at {frequency_hz / 1e3:g} kHz, or else "
        f"{setting(others_hz)}"
    )


def positive(table: Table, column: int | None, default: float | None = None) -> FloatArray:
    """The column's numbers, which are refused unless they are above zero."""
    values = table.numbers(column, default)
    if column is not None:
        table.refuse_cells(column, values <= 0, "must be above zero")
    return values


def phases_deg(table: Table, column: int | None, most_deg: float = math.inf) -> FloatArray:
    """The column's phases in degrees. With no stated unit, they are refused unless they can only be degrees."""
    phases = table.numbers(column)
    if column is None:
        return phases
    header = table.cells.header[column]
    unit = table.known_unit(column)
    if unit == "mrad":
        return np.degrees(phases / 1e3)
    is_gap = np.isin(phases, _PHASE_GAPS)
    large = (np.abs(phases) > most_deg / 2) & ~is_gap
    mostly_large = 2 * large.sum() > np.isfinite(phases).sum()
    if unit is None and mostly_large and (np.abs(phases[large]) > most_deg).any():
        hint = mapping_text(table.source, {"phase_mrad": header})
        table.refuse_header(f"{header!r} is too large for degrees; if it is in milliradians, write {hint}")
    table.refuse_impossible(column, (np.abs(phases) > most_deg) | is_gap, "a turn is 360°")
    if unit is None and not np.nanmax(np.abs(phases), initial=0) > 2 * math.pi:
        hint = mapping_text(table.source, {"phase_deg": header})
        table.refuse_header(f"{header!r} could be in degrees or radians; say which, as in {hint}")
    if unit is None:
        infer(
            "unit",
            table.name,
            conclusion=f"{header!r} is in degrees",
            evidence="it states no unit, and has values too large for radians",
            override=f"{mapping_text(table.source, {'phase_mrad': header})} for this file, or `phase_rad` there",
        )
    return np.degrees(phases) if unit == "rad" else phases


def phase_sign(table: Table, campaign: Campaign) -> int:
    """The sign that brings the table's phases into the exp(−iωt) convention."""
    return -1 if (table.source.time_convention or campaign.time_convention) == "exp(+jwt)" else 1
