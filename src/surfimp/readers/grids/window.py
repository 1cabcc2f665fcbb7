"""The part of a grid that an area needs, and where that part lies."""

from typing import NamedTuple

import numpy as np
from pyproj import CRS

from surfimp.campaign.limits import MAX_GRID_CELLS
from surfimp.earth.places.cells import unprojector
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, Disc, unit_vectors
from surfimp.earth.places.gridded import GriddedField
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError, GridFile, Reader, true_positions

# The window is found on a lattice of this many cells each way, and then again within itself.
_LATTICE = 300
# A file's two statements of position disagree beyond this share of a cell.
_AGREE = 0.2
# A mesh is folded if this share of its lines turn back on themselves.
_FOLDED = 0.3
# This many of a model's outermost cells may repeat others, and are not tested for folds.
_HALO = 2


class Window(NamedTuple):
    """The rows and columns of a grid that are read."""

    rows: slice
    columns: list[slice]
    """Two slices where the window runs over the seam of a grid that goes round the earth."""
    cell_m: float

    @property
    def cell_count(self) -> int:
        return (self.rows.stop - self.rows.start) * sum(columns.stop - columns.start for columns in self.columns)

    def read(self, reader: Reader) -> FloatArray:
        return np.hstack([reader(self.rows, columns) for columns in self.columns])

    def blank_field(self, source: GridFile, name: str) -> GriddedField:
        """A field that locates the window's cells, and has no values yet."""
        if source.places:
            latitude, longitude = true_positions(*map(self.read, source.places))
            _refuse_folds(latitude, longitude)
            return GriddedField(name, np.empty(0), np.empty(0), "", latitude, longitude, self.cell_m)
        assert source.axes is not None
        y, x = source.axes
        # Past the seam, longitudes run on by a whole turn.
        turn_deg = 360 * np.sign(x[-1] - x[0])
        window_x = np.concatenate([x[columns] + turn_deg * turns for turns, columns in enumerate(self.columns)])
        return GriddedField(name, np.empty(0), np.empty(0), source.crs, y[self.rows], window_x, self.cell_m)


class _NeededLines(NamedTuple):
    """The rows and the columns that a disc needs, of a lattice that takes one in each step of the grid's."""

    rows: np.ndarray
    columns: np.ndarray
    row_step: int
    column_step: int
    cell_m: float


def _span(indices: np.ndarray, step: int, within: slice) -> slice:
    """The grid's lines from the first to the last of these lines of a lattice, with a margin of two steps."""
    margin = 2 * step
    return slice(max(int(indices[0]) - margin, within.start), min(int(indices[-1]) + margin + step, within.stop))


def window_of(source: GridFile, disc: Disc | None) -> Window | None:
    """The window that covers a disc, or the whole grid if there is no disc. None if the grid misses the disc."""
    if min(source.shape) < 2:
        raise GridError("it needs two rows and two columns at least")
    if source.places is None and not all(_runs_one_way(axis) for axis in source.axes or ()):
        raise GridError("its axes do not run one way")
    every_row, every_column = (slice(0, size) for size in source.shape)
    needed = _needed_lines(source, disc, every_row, every_column, check_positions=True)
    if needed is None:
        return None
    window = Window(_span(needed.rows, needed.row_step, every_row), _column_spans(source, needed), needed.cell_m)
    while disc and window.cell_count > _LATTICE**2:
        narrower = _narrowed(source, disc, window)
        if narrower.cell_count >= window.cell_count / 2:
            break
        window = narrower
    if window.cell_count > MAX_GRID_CELLS:
        raise GridError(
            f"{window.cell_count:,} of its cells are needed, above the limit of {MAX_GRID_CELLS:,}; "
            "narrow `map.bounds` or `range_km`, or resample it"
        )
    return window


def _runs_one_way(axis: FloatArray) -> bool:
    return bool(abs(np.sign(np.diff(axis)).sum()) == len(axis) - 1)


def _column_spans(source: GridFile, needed: _NeededLines) -> list[slice]:
    """One span of columns; or two, if they meet at the seam of a grid that goes round the earth."""
    every_column = slice(0, source.shape[1])
    columns, step = needed.columns, needed.column_step
    span = _span(columns, step, every_column)
    reaches_an_edge = span.start == 0 or span.stop == every_column.stop
    if not (_goes_round(source) and reaches_an_edge):
        return [span]
    after_widest_gap = 1 + int(np.argmax(np.r_[np.diff(columns), 0]))
    if after_widest_gap < len(columns) and columns[after_widest_gap] - columns[after_widest_gap - 1] > 5 * step:
        before_seam, after_seam = columns[after_widest_gap:], columns[:after_widest_gap]
        return [_span(before_seam, step, every_column), _span(after_seam, step, every_column)]
    # The first column is repeated after the last, to close the circle.
    return [span, slice(0, 1)] if span == every_column else [span]


def _narrowed(source: GridFile, disc: Disc, window: Window) -> Window:
    """Search again within a window. Its lattice is finer than the whole grid's, and so needs less of a margin."""
    parts, spans = [], []
    for columns in window.columns:
        needed = _needed_lines(source, disc, window.rows, columns) if columns.stop - columns.start > 1 else None
        if needed is not None:
            parts.append(needed)
            spans.append(_span(needed.columns, needed.column_step, columns))
    if not parts:
        return window
    if spans[-1].stop == source.shape[1]:
        # Keep the column that closes the circle.
        spans += [columns for columns in window.columns if columns == slice(0, 1)]
    rows = np.sort(np.concatenate([part.rows for part in parts]))
    return Window(_span(rows, parts[0].row_step, window.rows), spans, parts[0].cell_m)


def _needed_lines(
    source: GridFile, disc: Disc | None, rows: slice, columns: slice, check_positions: bool = False
) -> _NeededLines | None:
    """Lay a lattice over these rows and columns, and find its lines that come near the disc. None if none do."""
    row_step = 1 + (rows.stop - rows.start - 1) // _LATTICE
    column_step = 1 + (columns.stop - columns.start - 1) // _LATTICE
    lattice = slice(rows.start, rows.stop, row_step), slice(columns.start, columns.stop, column_step)
    points_m = _points_m(source, *lattice)
    spacings_m = np.array([_spacings_m(points_m, axis) for axis in (0, 1)])
    needed = np.isfinite(spacings_m).all(axis=0)
    if check_positions and not needed.any():
        raise GridError("its cells lie nowhere on the earth; check its CRS")
    if disc:
        centre_m = EARTH_RADIUS_M * unit_vectors(disc.latitude, disc.longitude)
        needed &= np.linalg.norm(points_m - centre_m, axis=-1) < 1.01 * disc.radius_m + 2 * spacings_m.max(axis=0)
    if not needed.any():
        return None
    cell_m = float(np.sqrt(np.median(spacings_m.prod(axis=0)[needed]) / (row_step * column_step)))
    if check_positions and source.places and source.axes:
        apart_m = np.linalg.norm(points_m - _points_m(source, *lattice, by_axes=True), axis=-1)[needed]
        if np.nanmedian(apart_m) > _AGREE * cell_m:
            span = " to ".join(dict.fromkeys(f"{end_m / 1e3:.2g}" for end_m in np.nanquantile(apart_m, [0, 1])))
            source.notes.append(
                f"its projection puts it {span} km from its own latitudes and longitudes, which are used"
            )
    needed_rows = rows.start + row_step * np.flatnonzero(needed.any(axis=1))
    needed_columns = columns.start + column_step * np.flatnonzero(needed.any(axis=0))
    return _NeededLines(needed_rows, needed_columns, row_step, column_step, cell_m)


def _spacings_m(points_m: FloatArray, axis: int) -> FloatArray:
    """The distance from each point to the farther of its two neighbours along an axis, of those with a position."""
    steps_m = np.linalg.norm(np.diff(points_m, axis=axis, prepend=np.nan, append=np.nan), axis=-1)
    return np.fmax(np.delete(steps_m, 0, axis), np.delete(steps_m, -1, axis))


def _points_m(source: GridFile, rows: slice, columns: slice, by_axes: bool = False) -> FloatArray:
    """These cells as vectors from the earth's centre, with NaN where they have no position."""
    if source.places and not by_axes:
        read_latitude, read_longitude = source.places
        latitude, longitude = true_positions(read_latitude(rows, columns), read_longitude(rows, columns))
    else:
        assert source.axes is not None
        y, x = source.axes
        latitude, longitude = unprojector(source.crs)(*np.meshgrid(x[columns], y[rows]))
    on_earth = np.abs(latitude) <= 90
    return EARTH_RADIUS_M * unit_vectors(np.where(on_earth, latitude, np.nan), np.where(on_earth, longitude, np.nan))


def _refuse_folds(latitude: FloatArray, longitude: FloatArray) -> None:
    """Values are interpolated between neighbours in the array, which must then be neighbours on the earth."""
    if min(latitude.shape) > 4 * _HALO:
        latitude = latitude[_HALO:-_HALO, _HALO:-_HALO]
        longitude = longitude[_HALO:-_HALO, _HALO:-_HALO]
    if _folded_share(latitude, longitude) > _FOLDED or _folded_share(latitude.T, longitude.T) > _FOLDED:
        raise GridError("its mesh folds back on itself; its rows and columns may have been swapped in reshaping it")


def _folded_share(latitude: FloatArray, longitude: FloatArray) -> float:
    """The share of the rows in which some step turns back against the one before."""
    stride = 1 + len(latitude) // _LATTICE
    steps = np.diff(unit_vectors(latitude[::stride], longitude[::stride]), axis=1)
    turns_back = np.einsum("lpi,lpi->lp", steps[:, 1:], steps[:, :-1]) < -1e-16
    return float(turns_back.any(axis=1).mean())


def _goes_round(source: GridFile) -> bool:
    if source.places or source.axes is None or not CRS.from_user_input(source.crs).is_geographic:
        return False
    _, x = source.axes
    return bool(0 < 360 - abs(x[-1] - x[0]) < 1.5 * abs(x[1] - x[0]))
