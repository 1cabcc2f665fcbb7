"""What grids and tables of elevations share: their unit and their voids. And the reading of such a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy import ndimage

from surfimp.campaign.file_specs import ElevationSpec
from surfimp.campaign.limits import ELEVATIONS_M
from surfimp.campaign.loading import DataFile
from surfimp.earth import judgement
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GRID_FORMATS, GridError, GridFile, infer_voids, looks_like_a_mark
from surfimp.readers.grids.units import conversion
from surfimp.readers.rows.file_rows import all_tables, tables_of
from surfimp.readers.tables.table import Table
from surfimp.wording import count_text

# So many different values above the highest summit are no marks, but heights in a smaller unit.
_MOST_MARKS = 5
_LINES_SAMPLED = 300


def grid_unit_m(source: GridFile, raw: FloatArray, name: str, spec: ElevationSpec) -> float:
    """The size of the unit of a grid's elevations. One that states none is in metres, unless anything suggests feet."""
    axes = CRS.from_user_input(source.crs).axis_info if source.crs else []
    vertical_unit = next((axis.unit_name for axis in axes if axis.direction == "up"), None)
    file_unit = source.values.unit
    if vertical_unit and not file_unit:
        file_unit = vertical_unit
    if not (file_unit or spec.unit):
        ask = "say which they are in, with `unit: ft` or `unit: m`"
        if any("foot" in axis.unit_name.lower() for axis in axes):
            raise GridError(f"its CRS is in feet, and its elevations state no unit; {ask}")
        too_high = np.unique(raw[raw > ELEVATIONS_M[1]])
        too_high = too_high[~looks_like_a_mark(too_high)]
        if len(too_high) > _MOST_MARKS:
            raise GridError(
                f"it states no unit, and {too_high[-1]:g} is too high for metres; give one, as in `unit: ft`"
            )
        evidence = "it states no unit, and its CRS is not in feet"
        infer("unit", name, conclusion="its elevations are in metres", evidence=evidence, override="`unit: ft`")
    return conversion(file_unit, spec.unit, "thickness_m")[0]


def voids_in(
    raw: FloatArray, unit_m: float, cell_m: float, name: str, spec: ElevationSpec, notes: list[str]
) -> np.ndarray:
    """Which cells hold a number that is no elevation. Those that `missing` does not list are added to `notes`."""
    listed = np.isin(raw.astype(np.float32), _numbers(spec.missing).astype(np.float32))
    lowest_m, highest_m = ELEVATIONS_M
    voids = ((raw < lowest_m / unit_m) | (raw > highest_m / unit_m)) & ~listed
    if spec.find_voids:
        walled = _walled_patches(np.where(voids | listed, np.nan, raw), unit_m, cell_m)
        if walled.any():
            infer_voids(name, raw[walled], "behind a cliff from every elevation around it")
        voids |= walled
    if voids.any():
        count = count_text(voids.sum(), "value")
        notes.append(f"impossible elevations, such as {raw[voids][0]:g}, are taken as gaps: {count}")
    return voids | listed


def _numbers(texts: Sequence[str]) -> FloatArray:
    return pd.to_numeric(pd.Series(texts, dtype=str), errors="coerce").to_numpy(float)


def _walled_patches(raw: FloatArray, unit_m: float, cell_m: float) -> np.ndarray:
    """The patches of one suspect number that a cliff parts from every neighbour, as no true ground at −999 m is.

    The suspects are the usual marks; and 0 and the lowest value, which a sea may have too.
    """
    suspect = looks_like_a_mark(raw) | (raw == 0) | (raw == np.nanmin(raw, initial=0))
    values, step_m = raw[suspect], unit_m * _least_steps(raw, suspect)
    usual_step_m = unit_m * _usual_step(np.where(suspect, np.nan, raw))
    cliff_m = max(judgement.VOID_CLIFF_M, judgement.VOID_CLIFF_STEPS * usual_step_m)
    at_edge = np.ones(raw.shape, dtype=bool)
    at_edge[slice(1, -1) if len(raw) > 1 else slice(None), 1:-1] = False

    walled = np.zeros(raw.shape, dtype=bool)
    for value in np.unique(values[step_m > cliff_m]):
        cells = raw == value
        patches, count = ndimage.label(cells, np.ones((3, 3)))
        wall_m = np.full(count + 1, np.inf)
        np.minimum.at(wall_m, patches[cells], step_m[values == value])
        if value < 0 and looks_like_a_mark(value):
            is_void = wall_m > cliff_m
        else:
            # Between far samples, true ground may rise as much.
            is_void = np.isfinite(wall_m) & (wall_m > max(cliff_m, judgement.VOID_CLIFF_SLOPE * cell_m))
        if not looks_like_a_mark(value):
            is_open = np.isin(np.arange(count + 1), patches[at_edge])
            is_void &= ~is_open | (value * unit_m + wall_m > judgement.HIGHEST_COAST_M)
        walled |= cells & is_void[patches]
    return walled


def _least_steps(raw: FloatArray, cells: np.ndarray) -> FloatArray:
    """For each of these cells, the least step to a neighbour with another value. Infinite if it has none."""
    rows, columns = np.nonzero(cells)
    padded, values = np.pad(raw, 1, mode="edge"), raw[cells]
    least = np.full(len(rows), np.inf)
    for down, across in np.ndindex(3, 3):
        step = np.abs(padded[rows + down, columns + across] - values)
        least = np.where(step > 0, np.minimum(least, step), least)
    return least


def _usual_step(raw: FloatArray) -> float:
    """The step between neighbours that a tenth of them exceed."""
    stride = 1 + max(raw.shape) // _LINES_SAMPLED
    steps = np.abs(np.r_[np.diff(raw[::stride], axis=1).ravel(), np.diff(raw[:, ::stride], axis=0).ravel()])
    steps = steps[np.isfinite(steps)]
    return float(np.quantile(steps, 0.9)) if steps.size else 0.0


def read_elevation_table(file: DataFile, warnings: list[str]) -> pd.DataFrame:
    """Rows of `file`, `row`, `path`, `distance_m` and `elevation_m`, which is NaN in a void. It adds to `warnings`."""
    spec = file.source
    assert isinstance(spec, ElevationSpec)
    frames = []
    for table in all_tables(tables_of(file)):
        frames.append(_elevation_rows(table, spec))
        warnings += table.warnings
    if not frames:
        raise InputError(f"{file.name}, row 1: neither a table of elevations, nor a grid in {GRID_FORMATS}")
    return pd.concat(frames)


def _elevation_rows(table: Table, spec: ElevationSpec) -> pd.DataFrame:
    paths = table.text(table.find("path"), spec.path or "")
    hint = f"a table of elevations has path, distance_m and elevation_m, and a grid is in {GRID_FORMATS}"
    distance_column, elevation_column = table.require("distance", hint), table.require("altitude", hint)
    distance_m, raw = table.lengths_m(distance_column), table.numbers(elevation_column)
    # A field file's usual marks, such as −999, are judged here as those of a grid are.
    raw = np.where(np.isnan(raw), _numbers(table.cells.columns[elevation_column]), raw)
    column_unit = table.known_unit(elevation_column) if spec.unit else table.unit(elevation_column)
    try:
        unit_m, _ = conversion(column_unit, spec.unit, "thickness_m")
    except GridError as error:
        table.refuse_header(str(error))
    table.refuse_rows(paths == "", lambda _: "the row names no path; add a column, or set `path` for this file")
    table.refuse_cells(distance_column, distance_m < 0, "is negative")
    unread = (table.reasons != "") | np.isnan(distance_m + raw)
    # A table warns only of rows that it has not skipped.
    table.reasons[:] = ""
    table.warn_rows(unread, lambda _: "no distance or no elevation; the relief runs straight across the gap")
    rows = pd.DataFrame({"file": table.name, "row": table.rows, "path": paths, "distance_m": distance_m, "raw": raw})
    rows = rows[~unread].sort_values("distance_m", kind="stable")

    notes: list[str] = []
    rows["elevation_m"] = unit_m * rows["raw"]
    for _, line in rows.groupby("path"):
        spacing_m = np.ptp(line["distance_m"]) / max(len(line) - 1, 1)
        (voids,) = voids_in(line["raw"].to_numpy()[None], unit_m, spacing_m, table.name, spec, notes)
        rows.loc[line.index[voids], "elevation_m"] = np.nan
    table.warnings.extend(f"{table.name}: {note}" for note in notes)
    return rows.drop(columns="raw")
