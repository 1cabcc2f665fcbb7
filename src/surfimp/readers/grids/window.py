"""The part of a grid that an area needs, and where that part lies."""

from typing import NamedTuple

import numpy as np
from pyproj import CRS

from surfimp.campaign.limits import MAX_GRID_CELLS
from surfimp.earth.places.cells import unprojector
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, Disc, unit_vectors
from surfimp.earth.places.gridded import Field
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError, GridFile, Reader
from surfimp.readers.grids.marks import placed

# The window is found on a lattice of this many cells each way, and then again within itself.
_LATTICE = 300
# A file's two statements of position disagree beyond this share of a cell.
_AGREE = 0.2
# A mesh is folded if this share of its lines turn back on themselves. Models' outermost cells may, as a halo.
_FOLDED, _HALO = 0.3, 2


class Window(NamedTuple):
    rows: slice
    columns: list[slice]
    """Two where it runs over the seam of a grid that goes round the earth."""
    cell_m: float

    def read(self, reader: Reader) -> FloatArray:
        return np.hstack([reader(self.rows, own) for own in self.columns])

    def field(self, source: GridFile, name: str) -> Field:
        """Its cells, with no values yet."""
        if source.places:
            first, second = placed(*map(self.read, source.places))
            _refuse_folds(first, second)
        else:
            assert source.axes is not None
            (y, x), turn = source.axes, 360 * np.sign(source.axes[1][-1] - source.axes[1][0])
            first, second = y[self.rows], np.concatenate([x[own] + turn * n for n, own in enumerate(self.columns)])
        return Field(name, np.empty(0), np.empty(0), "" if source.places else source.crs, first, second, self.cell_m)


class _Sought(NamedTuple):
    """The rows and the columns of a lattice that a disc needs."""

    rows: np.ndarray
    columns: np.ndarray
    steps: list[int]
    cell_m: float

    def span(self, indices: np.ndarray, axis: int, within: slice) -> slice:
        margin = 2 * self.steps[axis]
        return slice(
            max(int(indices[0]) - margin, within.start), min(int(indices[-1]) + margin + self.steps[axis], within.stop)
        )


def window_of(source: GridFile, disc: Disc | None) -> Window | None:
    """All of the grid if there is no disc. None if they do not meet."""
    if min(source.shape) < 2:
        raise GridError("it needs two rows and two columns at least")
    if source.places is None and any(abs(np.sign(np.diff(own)).sum()) != len(own) - 1 for own in source.axes or ()):
        raise GridError("its axes do not run one way")
    every_row, every_column = (slice(0, size) for size in source.shape)
    if (found := _sought(source, disc, every_row, every_column, first=True)) is None:
        return None
    rows, parts = found.span(found.rows, 0, every_row), [found.span(found.columns, 1, every_column)]
    if _goes_round(source) and (parts[0].start == 0 or parts[0].stop == source.shape[1]):
        cut = 1 + int(np.argmax(np.r_[np.diff(found.columns), 0]))
        if cut < len(found.columns) and found.columns[cut] - found.columns[cut - 1] > 5 * found.steps[1]:
            parts = [found.span(own, 1, every_column) for own in (found.columns[cut:], found.columns[:cut])]
        elif parts[0] == every_column:
            parts.append(slice(0, 1))
    window = Window(rows, parts, found.cell_m)
    while (
        disc and _cells(window) > _LATTICE**2 and _cells(finer := _narrowed(source, disc, window)) < _cells(window) / 2
    ):
        window = finer
    if _cells(window) > MAX_GRID_CELLS:
        raise GridError(
            f"{_cells(window):,} of its cells are needed, above the limit of {MAX_GRID_CELLS:,}; narrow `map.bounds` "
            "or `range_km`, or resample it"
        )
    return window


def _cells(window: Window) -> int:
    return (window.rows.stop - window.rows.start) * sum(own.stop - own.start for own in window.columns)


def _narrowed(source: GridFile, disc: Disc, window: Window) -> Window:
    """A coarse lattice needs a wide margin, which a finer one does not."""
    every = [(own, _sought(source, disc, window.rows, own)) for own in window.columns if own.stop - own.start > 1]
    found = [(within, own) for within, own in every if own]
    if not found:
        return window
    rows = np.sort(np.concatenate([own.rows for _, own in found]))
    parts = [own.span(own.columns, 1, within) for within, own in found]
    closing = [own for own in window.columns if own == slice(0, 1) and parts[-1].stop == source.shape[1]]
    return Window(found[0][1].span(rows, 0, window.rows), [*parts, *closing], found[0][1].cell_m)


def _sought(source: GridFile, disc: Disc | None, rows: slice, columns: slice, first: bool = False) -> _Sought | None:
    steps = [1 + (own.stop - own.start - 1) // _LATTICE for own in (rows, columns)]
    lattice = slice(rows.start, rows.stop, steps[0]), slice(columns.start, columns.stop, steps[1])
    points = _points(source, *lattice)
    spacings_m = np.array([_spacings_m(points, axis) for axis in (0, 1)])
    needed = np.isfinite(spacings_m).all(axis=0)
    if first and not needed.any():
        raise GridError("its cells lie nowhere on the earth; check its CRS")
    if disc:
        centre = EARTH_RADIUS_M * unit_vectors(disc.latitude, disc.longitude)
        needed &= np.linalg.norm(points - centre, axis=-1) < 1.01 * disc.radius_m + 2 * spacings_m.max(axis=0)
    if not needed.any():
        return None
    cell_m = float(np.sqrt(np.median(spacings_m.prod(axis=0)[needed]) / np.prod(steps)))
    if first and source.places and source.axes:
        apart_m = np.linalg.norm(points - _points(source, *lattice, by_axes=True), axis=-1)[needed]
        if np.nanmedian(apart_m) > _AGREE * cell_m:
            span = " to ".join(dict.fromkeys(f"{own / 1e3:.2g}" for own in np.nanquantile(apart_m, [0, 1])))
            source.notes.append(
                f"its projection puts it {span} km from its own latitudes and longitudes, which are used"
            )
    found = (own.start + own.step * np.flatnonzero(needed.any(axis=1 - axis)) for axis, own in enumerate(lattice))
    return _Sought(next(found), next(found), steps, cell_m)


def _spacings_m(points: FloatArray, axis: int) -> FloatArray:
    """To the farther of each point's neighbours along an axis, of those that have a position."""
    steps = np.linalg.norm(np.diff(points, axis=axis, prepend=np.nan, append=np.nan), axis=-1)
    return np.fmax(np.delete(steps, 0, axis), np.delete(steps, -1, axis))


def _points(source: GridFile, rows: slice, columns: slice, by_axes: bool = False) -> FloatArray:
    if source.places and not by_axes:
        latitude, longitude = placed(*(own(rows, columns) for own in source.places))
    else:
        assert source.axes is not None
        places = np.meshgrid(source.axes[1][columns], source.axes[0][rows])
        latitude, longitude = unprojector(source.crs)(*places)
    on_earth = np.abs(latitude) <= 90
    return EARTH_RADIUS_M * unit_vectors(np.where(on_earth, latitude, np.nan), np.where(on_earth, longitude, np.nan))


def _refuse_folds(latitude: FloatArray, longitude: FloatArray) -> None:
    """Values are interpolated between neighbours in the array, which must then be neighbours on the earth."""
    inner = (slice(_HALO, -_HALO),) * 2 if min(latitude.shape) > 4 * _HALO else ...
    for north, east in ((latitude[inner], longitude[inner]), (latitude[inner].T, longitude[inner].T)):
        some = slice(None, None, 1 + len(north) // _LATTICE)
        steps = np.diff(unit_vectors(north[some], east[some]), axis=1)
        if (np.einsum("lpi,lpi->lp", steps[:, 1:], steps[:, :-1]) < -1e-16).any(axis=1).mean() > _FOLDED:
            raise GridError("its mesh folds back on itself; its rows and columns may have been swapped in reshaping it")


def _goes_round(source: GridFile) -> bool:
    if source.places or source.axes is None or not CRS.from_user_input(source.crs).is_geographic:
        return False
    x = source.axes[1]
    return bool(0 < 360 - abs(x[-1] - x[0]) < 1.5 * abs(x[1] - x[0]))
