"""One table of measurements or drill holes, as rows in SI units."""

from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from surfimp.campaign.file_specs import Antenna
from surfimp.campaign.grounds import ground_of
from surfimp.campaign.schema import Campaign
from surfimp.earth.roles import SNOW
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import FIELD_UNITS, field_dbuv_m, near_field_factor
from surfimp.readers.positions.clocks import join_columns
from surfimp.readers.positions.heights import heights_m, logged_altitudes, warn_if_flown
from surfimp.readers.positions.joining import Fixes, by_time
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.rows.shared_columns import common_values, frequencies_hz, phase_sign, phases_deg, positive
from surfimp.readers.rows.snow import snow_layers
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import RADIAL_LABEL, squash
from surfimp.readers.text.units import AT_THE_RECEIVER, LINEAR_FIELD_UNITS, METRES_PER, to_dbuv_m

NO_FIELD = "no field strength"

# 10 kV/m, which no receiver stands; and far below any receiver's noise. Decibels from any zero stay within the latter.
_MOST_DBUV_M, _FARTHEST_DB = 200.0, 300.0
# |W| peaks near 2√(πp), which takes a loss-free surface and a long path to reach this.
_MOST_W_DB = 34.0
# The strongest stations radiate 2 MW, or 33 dB above the level 0, and ice may add 15 dB more.
_MOST_LEVEL_DB = 50.0
_RULER_SD_M = 0.02


def read_measurements(table: Table, tracks: Tracks, campaign: Campaign) -> pd.DataFrame:
    """Field strengths. A table with a column for each frequency gives a row for each of its cells."""
    field_meanings = [meaning for meaning in table.meanings.values() if meaning.role == "field"]
    header_frequencies_hz = sorted({meaning.frequency_hz for meaning in field_meanings if meaning.frequency_hz})
    if not header_frequencies_hz:
        table.require("field", "name it and its unit with `columns`, such as {field_dbuv_m: ...} or {field_mv_m: ...}")
    common, track_fixes = common_values(table, tracks, campaign, "measurement")
    default_receiver = table.source.receiver or campaign.receiver.id or ""
    common["receiver"] = table.text(table.find("receiver"), default_receiver)
    logged_m = _logged_heights_m(table, tracks, campaign, track_fixes, common["time_s"])
    common |= join_columns(table, common)
    common["radial_label"] = _radial_labels(table)
    with table.optional():
        heading_column = table.find("heading")
        if heading_column is not None:
            common["heading_deg"] = table.numbers(heading_column)
    shared_reasons = table.reasons
    frames = []
    for frequency_hz in header_frequencies_hz or [None]:  # type: ignore[list-item]
        # A gap at one frequency does not skip the row at the others.
        table.reasons = shared_reasons.copy()
        columns = common | {"frequency_hz": frequencies_hz(table, frequency_hz)}
        columns |= _field_columns(table, campaign, columns, frequency_hz)
        columns["height_m"] = _receiver_heights_m(table, campaign, columns, logged_m)
        frames.append(pd.DataFrame(columns | {"reason": table.reasons}))
    return pd.concat(frames).sort_values("row", kind="stable")


def _radial_labels(table: Table) -> np.ndarray | str:
    """The text that may give each row's azimuth: its cell under `Radial`, or its block's, sheet's or file's title."""
    column = table.find("path")
    if column is not None:
        header = squash(table.cells.header[column])
        if not header.startswith(("radial", "радиал")):
            return ""
        return "azimuth " + table.text(column) if "deg" in header else table.text(column)
    labels = []
    for block in table.cells.blocks:
        stated = block.facts.get("path") or block.facts.get("name")
        titles = (block.title, table.sheet.title, PurePosixPath(table.name).stem)
        labels.append(stated or next(filter(RADIAL_LABEL.fullmatch, titles), ""))
    return np.array(labels, dtype=object)[table.block_of]


def _logged_heights_m(
    table: Table, tracks: Tracks, campaign: Campaign, track_fixes: Fixes | None, time_s: FloatArray
) -> FloatArray | None:
    """The receiver's heights, from the table's own columns or else from its track; None if neither logs any."""
    source = table.source
    fixes = logged_altitudes(table, source, time_s) or track_fixes
    if fixes is None and source.altitude and table.find("time") is not None and tracks.of_receiver():
        fixes = by_time(table, tracks.of_receiver())
    elif source.track and track_fixes is None:
        remedy = "" if fixes else "; to take their heights from it, set `altitude`"
        table.warnings.append(f"{table.name}: its `track` is not used, since its rows have their own places{remedy}")
    logged_m = heights_m(table, fixes, source)
    if logged_m is None and source.rx_height_m is None:
        warn_if_flown(table, fixes)
    return logged_m


def _receiver_heights_m(table: Table, campaign: Campaign, columns: dict[str, Any], logged_m: FloatArray | None) -> Any:
    """The logged heights in profiles that were flown, and the stated height elsewhere.

    A flown reading with no height is skipped, since it was not taken on the ground.
    """
    usual_m = campaign.receiver.height_m if table.source.rx_height_m is None else table.source.rx_height_m
    if logged_m is None:
        return usual_m
    aloft = pd.Series(np.isfinite(logged_m) & (logged_m != usual_m))
    flown = aloft.groupby([columns["path"], np.nan_to_num(columns["frequency_hz"])]).transform("any").to_numpy()
    table.skip(flown & np.isnan(logged_m), "no height")
    return np.where(flown | aloft, logged_m, usual_m)


def _field_columns(
    table: Table, campaign: Campaign, columns: dict[str, Any], frequency_hz: float | None
) -> dict[str, Any]:
    """The field in dBµV/m, with its error, phase and noise floor. `frequency_hz` is that of its header, if any."""
    source = table.source
    field_column = table.find("field", frequency_hz)
    assert field_column is not None
    unit = table.unit(field_column)
    field_db = _field_in_db(table, field_column, unit)
    _check_fields(table, field_column, unit, field_db, columns["distance_m"], columns["frequency_hz"])
    antenna = source.antenna or campaign.receiver.antenna or _antenna_of_unit(table, unit)
    if unit in ("w", "w_db"):
        # The attenuation function W is relative to the field over a perfect conductor.
        distance_m = np.where(columns["distance_m"] > 0, columns["distance_m"], np.nan)
        levels_db = {transmitter.id: transmitter.known_level_db or 0.0 for transmitter in campaign.transmitters}
        level_db = np.array([levels_db.get(name, 0.0) for name in columns["transmitter"]])
        with np.errstate(invalid="ignore"):
            near_field = near_field_factor(columns["frequency_hz"], distance_m, antenna)
            field_db += field_dbuv_m(distance_m, near_field, level_db)

    sd_column = table.find("sd", frequency_hz)
    if sd_column is None:
        sd_column = table.find("sd")
    if sd_column is not None and table.meanings[sd_column].unit is None and unit in LINEAR_FIELD_UNITS:
        table.refuse_header(f"the column {table.cells.header[sd_column]!r} has no unit; give errors in dB, as sd_db")
    floor_db = campaign.receiver.noise_floor_dbuv_m if source.noise_floor_dbuv_m is None else source.noise_floor_dbuv_m
    floors_db = table.numbers(table.find("floor"), floor_db)
    return {
        "field_dbuv_m": field_db,
        "sd_db": positive(table, sd_column, source.sd_db),
        "phase_deg": phases_deg(table, table.find("phase", frequency_hz)) * phase_sign(table, campaign),
        "antenna": antenna,
        "relative": unit == "db",
        "field_unit": _absolute_unit(table, unit),
        "noise_floor_dbuv_m": floors_db,
    }


def _absolute_unit(table: Table, unit: str) -> str:
    """The unit in which the fields are shown; "" if their scale is not absolute. An antenna factor of 0 is unknown."""
    if unit in AT_THE_RECEIVER:
        return "dbuv_m" if table.source.antenna_factor_db or table.find("antenna_factor") is not None else ""
    return unit if unit in FIELD_UNITS else ""


def _antenna_of_unit(table: Table, unit: str) -> Antenna:
    if unit != "dbua_m":
        return "whip"
    infer(
        "antenna",
        table.name,
        conclusion="it was read with a loop",
        evidence="its fields are magnetic, in dBµA/m",
        override="`antenna: whip` for this file",
    )
    return "loop"


def _field_in_db(table: Table, column: int, unit: str) -> FloatArray:
    """The column in decibels, with the antenna factor added to a level that was read at the receiver."""
    readings = table.numbers(column)
    table.skip(np.isnan(readings), NO_FIELD)
    if unit in LINEAR_FIELD_UNITS:
        table.refuse_cells(column, readings < 0, "is negative, which only a value in dB can be")
        table.skip(readings == 0, "the field strength is zero")
    field_db = to_dbuv_m(readings, unit)
    if unit in AT_THE_RECEIVER:
        factor_column = table.find("antenna_factor")
        if factor_column is None and table.source.antenna_factor_db is None:
            table.refuse_header(
                f"{table.cells.header[column]!r} is a level at the receiver; set `antenna_factor_db` for this file, "
                "to 0 if it is not known"
            )
        field_db += table.numbers(factor_column, table.source.antenna_factor_db)
        table.skip(np.isnan(field_db), "no antenna factor")
    return field_db


def _check_fields(
    table: Table, column: int, unit: str, field_db: FloatArray, distance_m: FloatArray, frequency_hz: FloatArray
) -> None:
    """Refuse fields that are impossible, and warn of those that are stronger than any transmitter gives."""
    if unit in ("w", "w_db"):
        hint = table.hint(taken=[column])
        example = f", as in {hint}" if hint else ""
        table.refuse_cells(
            column, field_db > _MOST_W_DB, f"is impossible for |W|; name the field's column with `columns`{example}"
        )
    near_m = np.fmax(distance_m, 1)
    with np.errstate(invalid="ignore"):
        strongest_db = field_dbuv_m(near_m, near_field_factor(frequency_hz, near_m), _MOST_LEVEL_DB)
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
    common, _ = common_values(table, tracks, campaign, "drill_hole")
    table.skip((common["path"] == "") & np.isnan(common["latitude"]), "neither a path nor a position")
    layer_names = _layers_with_thickness(campaign)
    layers_by_column = _layers_by_column(table, campaign, layer_names)
    sd_column = table.find("thickness_sd")
    sd_m = positive(table, sd_column)
    if sd_column is not None:
        sd_m = sd_m * METRES_PER[table.unit(sd_column)]
    shared_reasons = table.reasons
    frames = []
    for column, layers in layers_by_column.items():
        table.reasons = shared_reasons.copy()
        thickness_m = table.lengths_m(column)
        table.refuse_cells(column, thickness_m < 0, "is negative")
        table.skip(np.isnan(thickness_m), "no thickness")
        _refuse_unknown_layers(table, layers, layer_names)
        holes = {"layer": layers, "thickness_m": thickness_m, "thickness_sd_m": np.nan_to_num(sd_m, nan=_RULER_SD_M)}
        frames.append(pd.DataFrame(common | holes | {"reason": table.reasons}))
    return pd.concat(frames).sort_values("row", kind="stable")


def _layers_with_thickness(campaign: Campaign) -> list[str]:
    """The names of the layers above the half-space, in all the campaign's grounds."""
    names = {layer.name for layer in campaign.ground[:-1]}
    for path in campaign.paths.values():
        if path.ground:
            names.update(layer.name for layer in path.ground[:-1])
    return sorted(names)


def _layers_by_column(table: Table, campaign: Campaign, layer_names: list[str]) -> dict[int, np.ndarray]:
    """For each column of thicknesses, the layer that each row measures."""
    snow_names = snow_layers(campaign)
    # Unless it is named, a hole is in the top layer that is not snow.
    strata = ground_of(campaign.ground).strata
    default_layer = next((stratum for stratum in strata[:-1] if stratum.role != SNOW), strata[0]).name
    layers_by_column = {}
    snow_column = table.find("snow") if snow_names else None
    if snow_column is not None:
        layers_by_column[snow_column] = np.full(len(table.rows), snow_names[0], dtype=object)
    if snow_column is None or table.find("thickness") is not None:
        column = table.require("thickness", "add thickness_m, or for snow depths a layer named snow to `ground`")
        stated = table.text(table.find("layer"), table.source.layer or "")
        other_names = [name for name in layer_names if name != default_layer]
        if other_names and (stated == "").any():
            infer(
                "hole_layer",
                table.name,
                conclusion=f"thicknesses that name no layer are those of {default_layer!r}",
                evidence="that is the top layer, not counting snow",
                override=f"`layer: {other_names[0]}` for this file",
            )
        stated[stated == ""] = default_layer
        spellings = {name.casefold(): name for name in layer_names}
        layers_by_column[column] = np.array([spellings.get(name.casefold(), name) for name in stated], dtype=object)
    return layers_by_column


def _refuse_unknown_layers(table: Table, layers: np.ndarray, layer_names: list[str]) -> None:
    table.refuse_rows(
        ~np.isin(layers, layer_names), lambda i: f"{layers[i]!r} is not a layer of `ground` that has a thickness"
    )
