"""One table of the points at which a transmitter's field is predicted, with any fields that were measured there."""

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.inferences import infer
from surfimp.readers.positions.placing import locate
from surfimp.readers.positions.track_files import Tracks
from surfimp.readers.rows.measurements import read_measurements
from surfimp.readers.tables.columns import mapping_text
from surfimp.readers.tables.table import Table
from surfimp.readers.text.headers import Meaning, squash
from surfimp.readers.text.units import AT_THE_RECEIVER
from surfimp.wording import frequency_text

OTHER_TRANSMITTER = "it is of another transmitter"
PLACE_ROLES = {"latitude", "latitude_and_longitude", "easting", "distance"}

# The readings at one site lie within this ratio of distances.
_SITE_RATIO = 1.5


def read_points(table: Table, tracks: Tracks, campaign: Campaign) -> pd.DataFrame:
    """The points, each named in the column `station`. Those of a table with fields are of the kind `measurement`.

    `campaign` lists one transmitter and one frequency: those of the coverage.
    """
    has_fields = _has_fields(table)
    names = _transmitter_names(table, campaign.transmitters[0].id, has_fields)
    rows = _measured_points(table, tracks, campaign) if has_fields else _bare_points(table, tracks, campaign)
    of_row = np.searchsorted(table.rows, rows["row"])
    rows = rows.assign(station=_point_names(table, has_fields)[of_row], transmitter=names[of_row])
    if has_fields:
        _warn_if_sites_are_transmitters(table, rows)
    return rows


def _warn_if_sites_are_transmitters(table: Table, rows: pd.DataFrame) -> None:
    """A column `station` names where the receiver stood. If each name is read at many distances, it may not."""
    columns = [column for column, meaning in table.meanings.items() if meaning.role == "site"]
    if not columns or "transmitter" in table.read_as.values():
        return
    distances_m = rows[rows["reason"] == ""].groupby(["frequency_hz", "station"])["distance_m"]
    moves = distances_m.max() > _SITE_RATIO * distances_m.min()
    if (moves.groupby("frequency_hz").sum() > 1).any():
        header = table.cells.header[columns[0]]
        table.warnings.append(
            f"{table.name}: all its rows are taken to be of one transmitter; if {header!r} tells several apart, write "
            f"{mapping_text(table.source, {'transmitter': header})} and set `transmitter` for this file"
        )


def _field_columns(table: Table) -> list[int]:
    return [column for column, meaning in table.meanings.items() if meaning.role == "field"]


def _has_fields(table: Table) -> bool:
    """Whether a column holds fields in a known unit. One that only may hold them gets a warning."""
    columns = _field_columns(table)
    if any(map(table.known_unit, columns)):
        return True
    if columns:
        table.warnings.append(
            f"{table.name}: the column {table.cells.header[columns[0]]!r} has no unit, and is not used; if it holds "
            "measured fields, state the unit for this file, as in `field_unit: dBuV/m`"
        )
    elif "field_" in table.hint():
        table.warnings.append(f"{table.name}: no measured fields are read; if it has them, write {table.hint()}")
    return False


def _transmitter_names(table: Table, own_id: str, has_fields: bool) -> np.ndarray:
    """Each row's transmitter. Rows of any other are skipped, and the table is left to be read as of this one."""
    wanted = table.source.transmitter or own_id
    column = table.find("transmitter")
    if column is None and has_fields:
        column = _column_that_names(table, wanted)
    above_blocks = [name or wanted for name in table.facts("transmitter")]
    # A single name above the table is a title, and may be spelt any way.
    default = np.array(above_blocks, dtype=object)[table.block_of] if len(set(above_blocks)) > 1 else wanted
    names = table.text(column, default)
    others = [name for name in set(names) if squash(name) != squash(wanted)]
    table.skip(pd.Series(names).isin(others).to_numpy(), OTHER_TRANSMITTER)
    if column is not None:
        del table.meanings[column]
    table.source = table.source.model_copy(update={"transmitter": own_id})
    return names


def _column_that_names(table: Table, transmitter: str) -> int | None:
    """A column such as `station` or `call sign`, several of whose cells hold the transmitter's name."""
    if not any(map(str.isalpha, transmitter)):
        return None
    for column, header in enumerate(table.cells.header):
        role = table.meanings[column].role if column in table.meanings else ""
        if role not in ("", "site"):
            continue
        cells = pd.Series(table.cells.columns[column]).value_counts()
        if cells[cells.index.map(squash) == squash(transmitter)].sum() > 1:
            infer(
                "transmitter",
                table.name,
                conclusion=f"the column {header!r} names each row's transmitter",
                evidence=f"several of its cells say {transmitter!r}",
                override=f"{mapping_text(table.source, {'point': header})} for this file",
            )
            table.meanings[column] = Meaning("transmitter")
            return column
    return None


def _bare_points(table: Table, tracks: Tracks, campaign: Campaign) -> pd.DataFrame:
    mast = campaign.transmitters[0]
    by_track = not table.roles & PLACE_ROLES
    mast_latitude, mast_longitude = (np.full(len(table.rows), degrees) for degrees in (mast.latitude, mast.longitude))
    place, _ = locate(table, mast_latitude, mast_longitude, tracks, required=by_track or "easting" in table.roles)
    table.skip(np.isnan(place["distance_m"]), "no position or distance")
    return pd.DataFrame({"file": table.name, "row": table.rows, "kind": "point", **place, "reason": table.reasons})


def _measured_points(table: Table, tracks: Tracks, campaign: Campaign) -> pd.DataFrame:
    _assume_frequency(table, campaign.frequencies_khz[0])
    if table.source.antenna_factor_db is None and table.find("antenna_factor") is None:
        table.source = table.source.model_copy(update={"antenna_factor_db": 0.0})
    rows = read_measurements(table, tracks, campaign)
    rows["relative"] = rows["field_unit"] == ""
    units = {table.known_unit(column) for column in _field_columns(table) if column in table.read_as}
    if rows["relative"].any() and units & AT_THE_RECEIVER.keys():
        infer(
            "relative_level",
            table.name,
            conclusion="its levels count from an unknown zero, and give neither a bias nor a power",
            evidence="they were read at the receiver's input, and the antenna factor is not stated or is 0",
            override="the true `antenna_factor_db` for this file",
        )
    return rows


def _assume_frequency(table: Table, frequency_khz: float) -> None:
    """Give the transmitter's frequency to a table that states none anywhere."""
    source = table.source
    in_headers = "frequency" in table.roles or any(meaning.frequency_hz for meaning in table.meanings.values())
    if in_headers or any(table.facts("frequency")) or source.default_frequency_hz or source.frequencies_khz:
        return
    if "frequency_" in table.hint():
        # A column may hold the frequency under an unknown header, and the reader then asks.
        return
    table.source = source.model_copy(update={"frequency_khz": frequency_khz})
    infer(
        "frequency",
        table.name,
        conclusion=f"its rows are at {frequency_text(1e3 * frequency_khz)}",
        evidence="it states no frequency, and that is the transmitter's",
        override="`frequency_khz` for this file",
    )


def _point_names(table: Table, has_fields: bool) -> np.ndarray:
    """Each point's name: from a column of points or sites; in a list of places, the first unused; or else its row."""
    column = next((column for column, meaning in table.meanings.items() if meaning.role in ("point", "site")), None)
    for unused in range(len(table.cells.header)):
        is_name = not has_fields or squash(table.cells.header[unused]) in ("name", "id")
        if column is None and unused not in table.read_as and is_name:
            column = unused
            table.meanings[column] = Meaning("point")
    return table.text(column, np.array([f"row {row}" for row in table.rows], dtype=object))
