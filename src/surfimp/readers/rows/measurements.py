"""One table of measurements or drill holes, as rows in SI units."""

from typing import Any

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign
from surfimp.earth.roles import ICE, SNOW
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import field_dbuv_m, near_field_factor
from surfimp.readers.positions.heights import heights_m, logged_altitudes, warn_if_flown
from surfimp.readers.positions.joining import Fixes, by_time
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.rows.shared_columns import common_values, frequencies_hz, phase_sign, phases_deg, positive
from surfimp.readers.rows.snow import snow_layers
from surfimp.readers.tables.table import Table
from surfimp.readers.text.units import AT_THE_RECEIVER, LINEAR_FIELD_UNITS, METRES_PER, to_dbuv_m

# 10 kV/m, which no receiver stands; and far below any receiver's noise. Decibels from any zero stay within the latter.
_MOST_DBUV_M, _FARTHEST_DB = 200.0, 300.0
# |W| peaks near 2√(πp), which takes a loss-free surface and a long path to reach this.
_MOST_W_DB = 34.0
# The strongest stations radiate 2 MW, or 33 dB above the level 0, and ice may add 15 dB more.
_MOST_LEVEL_DB = 50.0
_RULER_SD_M = 0.02


def read_measurements(table: Table, tracks: Tracks, campaign: Campaign) -> pd.DataFrame:
    """Field strengths. A table with a column for each frequency gives a row for each of its cells."""
    tuned = sorted({s.frequency_hz for s in table.meanings.values() if s.role == "field" and s.frequency_hz})
    if not tuned:
        table.require("field", "name it and its unit with `columns`, such as {field_dbuv_m: ...} or {field_mv_m: ...}")
    common, joined = common_values(table, tracks, campaign, "measurement")
    default = table.source.receiver or campaign.receiver.id or ""
    common |= {"receiver": table.text(table.find("receiver"), default)}
    logged_m = _logged_heights_m(table, tracks, campaign, joined, common["time_s"])
    with table.optional():
        common |= {} if (column := table.find("heading")) is None else {"heading_deg": table.numbers(column)}
    shared_reasons, frames = table.reasons, []
    for frequency_hz in tuned or [None]:  # type: ignore[list-item]
        table.reasons = shared_reasons.copy()
        values = common | {"frequency_hz": frequencies_hz(table, frequency_hz)}
        values |= _fields(table, campaign, values, frequency_hz)
        values["height_m"] = _heights_m(table, campaign, values, logged_m)
        frames.append(pd.DataFrame(values | {"reason": table.reasons}))
    return pd.concat(frames).sort_values("row", kind="stable")


def _logged_heights_m(
    table: Table, tracks: Tracks, campaign: Campaign, joined: Fixes | None, time_s: FloatArray
) -> FloatArray | None:
    """The receiver's, from the table's own columns, or else from its track."""
    source = table.source
    fixes = logged_altitudes(table, source, time_s) or joined
    if fixes is None and source.altitude and table.find("time") is not None and tracks.of_receiver():
        fixes = by_time(table, tracks.of_receiver())
    found_m = heights_m(table, fixes, source)
    if found_m is None and source.rx_height_m is None and ICE in ground_of(campaign.ground).roles.values():
        warn_if_flown(table, fixes)
    return found_m


def _heights_m(table: Table, campaign: Campaign, values: dict[str, Any], logged_m: FloatArray | None) -> Any:
    """A gap in a profile that was flown is no reading on the ground."""
    usual_m = campaign.receiver.height_m if table.source.rx_height_m is None else table.source.rx_height_m
    if logged_m is None:
        return usual_m
    aloft = pd.Series(np.isfinite(logged_m) & (logged_m != usual_m))
    flown = aloft.groupby([values["path"], np.nan_to_num(values["frequency_hz"])]).transform("any").to_numpy()
    table.skip(flown & np.isnan(logged_m), "no height")
    return np.where(flown | aloft, logged_m, usual_m)


def _fields(table: Table, campaign: Campaign, values: dict[str, Any], frequency_hz: float | None) -> dict[str, Any]:
    source, column = table.source, table.find("field", frequency_hz)
    assert column is not None
    unit, field = table.unit(column), table.numbers(column)
    table.skip(np.isnan(field), "no field strength")
    if unit in LINEAR_FIELD_UNITS:
        table.refuse_cells(column, field < 0, "is negative, which only a value in dB can be")
        table.skip(field == 0, "the field strength is zero")
    field = to_dbuv_m(field, unit)
    if unit in AT_THE_RECEIVER:
        if table.find("antenna_factor") is None and source.antenna_factor_db is None:
            table.refuse_header(
                f"{table.cells.header[column]!r} is a level at the receiver; set `antenna_factor_db` for this file, "
                "to 0 if it is not known"
            )
        field += table.numbers(table.find("antenna_factor"), source.antenna_factor_db)
        table.skip(np.isnan(field), "no antenna factor")
    _check_fields(table, column, unit, field, values["distance_m"], values["frequency_hz"])
    antenna = source.antenna or campaign.receiver.antenna or ("loop" if unit == "dbua_m" else "whip")
    if unit in ("w", "w_db"):
        distance = np.where(values["distance_m"] > 0, values["distance_m"], np.nan)
        levels = {transmitter.id: transmitter.known_level_db or 0.0 for transmitter in campaign.transmitters}
        level = np.array([levels.get(name, 0.0) for name in values["transmitter"]])
        with np.errstate(invalid="ignore"):
            field += field_dbuv_m(distance, near_field_factor(values["frequency_hz"], distance, antenna), level)

    sd_column = table.find("sd", frequency_hz)
    sd_column = table.find("sd") if sd_column is None else sd_column
    if sd_column is not None and table.meanings[sd_column].unit is None and unit in LINEAR_FIELD_UNITS:
        table.refuse_header(f"the column {table.cells.header[sd_column]!r} has no unit; give errors in dB, as sd_db")
    floor = campaign.receiver.noise_floor_dbuv_m if source.noise_floor_dbuv_m is None else source.noise_floor_dbuv_m
    floors = table.numbers(table.find("floor"), floor)
    return {
        "field_dbuv_m": field,
        "sd_db": positive(table, sd_column, source.sd_db),
        "phase_deg": phases_deg(table, table.find("phase", frequency_hz)) * phase_sign(table, campaign),
        "antenna": antenna,
        "relative": unit == "db",
        "noise_floor_dbuv_m": floors,
    }


def _check_fields(
    table: Table, column: int, unit: str, field_db: FloatArray, distance_m: FloatArray, hertz: FloatArray
) -> None:
    if unit in ("w", "w_db"):
        fix = f", as in {hint}" if (hint := table.hint(taken=[column])) else ""
        table.refuse_cells(
            column, field_db > _MOST_W_DB, f"is impossible for |W|; name the field's column with `columns`{fix}"
        )
    near_m = np.fmax(distance_m, 1)
    with np.errstate(invalid="ignore"):
        strongest_db = field_dbuv_m(near_m, near_field_factor(hertz, near_m), _MOST_LEVEL_DB)
    # Within metres of the mast, a model's near field passes what any receiver stands.
    most_db = _FARTHEST_DB if unit == "db" else np.fmax(_MOST_DBUV_M, strongest_db)
    table.refuse_impossible(
        column, (field_db > most_db) | (field_db < -_FARTHEST_DB), "no field is so, so check its unit"
    )
    if unit not in ("db", "w", "w_db"):
        table.warn_rows(
            field_db > strongest_db,
            lambda i: (
                f"{field_db[i]:.0f} dBµV/m at {distance_m[i] / 1e3:,.1f} km is more than any transmitter gives; check "
                "the units and the position"
            ),
        )


def read_drill_holes(table: Table, tracks: Tracks, campaign: Campaign) -> pd.DataFrame:
    """Thicknesses at points. A column of snow depths gives rows of its own."""
    values = common_values(table, tracks, campaign, "drill_hole")[0]
    table.skip((values["path"] == "") & np.isnan(values["latitude"]), "neither a path nor a position")
    grounds = [campaign.ground, *(path.ground or [] for path in campaign.paths.values())]
    names = sorted({top.name for ground in grounds for top in ground[:-1]})
    snow = next(iter(snow_layers(campaign)), None)
    # Unless it is named, a hole is in the top layer that is not snow.
    strata = ground_of(campaign.ground).strata
    drilled = next((top for top in strata[:-1] if top.role != SNOW), strata[0]).name
    columns = {}
    if snow and (column := table.find("snow")) is not None:
        columns[column] = np.full(len(table.rows), snow, dtype=object)
    if not columns or table.find("thickness") is not None:
        column = table.require("thickness", "add thickness_m, or for snow depths a layer named snow to `ground`")
        stated = table.text(table.find("layer"), table.source.layer or drilled)
        spellings = {name.casefold(): name for name in names}
        columns[column] = np.array([spellings.get(name.casefold(), name) for name in stated], dtype=object)
    sd_column = table.find("thickness_sd")
    sd = positive(table, sd_column) * (1 if sd_column is None else METRES_PER[table.unit(sd_column)])
    shared_reasons, frames = table.reasons, []
    for column, layer in columns.items():
        table.reasons = shared_reasons.copy()
        thickness = table.lengths_m(column)
        table.refuse_cells(column, thickness < 0, "is negative")
        table.skip(np.isnan(thickness), "no thickness")
        table.refuse_rows(
            ~np.isin(layer, names),
            lambda i, own=layer: f"{own[i]!r} is not a layer of `ground` that has a thickness",  # type: ignore[misc]
        )
        own = {"layer": layer, "thickness_m": thickness, "thickness_sd_m": np.nan_to_num(sd, nan=_RULER_SD_M)}
        frames.append(pd.DataFrame(values | own | {"reason": table.reasons}))
    return pd.concat(frames).sort_values("row", kind="stable")
