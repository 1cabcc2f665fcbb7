"""The part of a grid that an area needs, and where that part lies."""

from typing import NamedTuple

import numpy as np
from pyproj import CRS, Transformer

from surfimp.campaign.limits import MAX_GRID_CELLS
from surfimp.earth.places.geodesy import EARTH_RADIUS_M, Disc, unit_vectors
from surfimp.physics.constants import FloatArray
from surfimp.readers.grids.grid_file import GridError, GridFile, Reader

# The window is found on a lattice of this many cells each way.
_LATTICE = 300
# A file's two statements of position disagree beyond this share of a cell.
_AGREE = 0.2


class Window(NamedTuple):
    rows: slice
    columns: list[slice]
    """Two where it runs over the seam of a grid that goes round the earth."""
    cell_m: float

    def read(self, reader: Reader) -> FloatArray:
        return np.hstack([reader(self.rows, own) for own in self.columns])

    def axes(self, source: GridFile) -> tuple[FloatArray, FloatArray]:
        assert source.axes is not None
        y, x = source.axes
        turn = 360 * np.sign(x[-1] - x[0])
        return y[self.rows], np.concatenate([x[own] + turn * index for index, own in enumerate(self.columns)])


def window_of(source: GridFile, disc: Disc | None) -> Window | None:
    """All of the grid if there is no disc. None if they do not meet."""
    if min(source.shape) < 2:
        raise GridError("it needs two rows and two columns at least")
    if source.places is None and any(abs(np.sign(np.diff(own)).sum()) != len(own) - 1 for own in source.axes or ()):
        raise GridError("its axes do not run one way")
    steps = [1 + (size - 1) // _LATTICE for size in source.shape]
    lattice = slice(0, source.shape[0], steps[0]), slice(0, source.shape[1], steps[1])
    points = _points(source, *lattice)
    spacings_m = np.array([np.linalg.norm(np.gradient(points, axis=axis), axis=-1) for axis in (0, 1)])
    needed = np.isfinite(spacings_m).all(axis=0)
    if not needed.any():
        raise GridError("its cells lie nowhere on the earth; check its CRS")
    if disc:
        centre = EARTH_RADIUS_M * unit_vectors(disc.latitude, disc.longitude)
        needed &= np.linalg.norm(points - centre, axis=-1) < 1.01 * disc.radius_m + 2 * spacings_m.max(axis=0)
        if not needed.any():
            return None
    cell_m = float(np.sqrt(np.median(spacings_m.prod(axis=0)[needed]) / np.prod(steps)))
    if source.places and source.axes:
        apart_m = np.linalg.norm(points - _points(source, *lattice, by_axes=True), axis=-1)[needed]
        if np.nanmedian(apart_m) > _AGREE * cell_m:
            span = " to ".join(dict.fromkeys(f"{own / 1e3:.2g}" for own in np.nanquantile(apart_m, [0, 1])))
            source.notes.append(
                f"its projection puts it {span} km from its own latitudes and longitudes, which are used"
            )

    def span_of(indices: np.ndarray, axis: int) -> slice:
        return slice(
            int(max(indices[0] - 2, 0)) * steps[axis], min(int(indices[-1] + 3) * steps[axis], source.shape[axis])
        )

    rows, columns = np.flatnonzero(needed.any(axis=1)), np.flatnonzero(needed.any(axis=0))
    parts = [span_of(columns, 1)]
    if _goes_round(source) and parts[0] == slice(0, source.shape[1]):
        cut = 1 + int(np.argmax(np.r_[np.diff(columns), 0]))
        if cut < len(columns) and columns[cut] - columns[cut - 1] > 5:
            parts = [span_of(columns[cut:], 1), span_of(columns[:cut], 1)]
        else:
            parts.append(slice(0, 1))
    window = Window(span_of(rows, 0), parts, cell_m)
    cells = (window.rows.stop - window.rows.start) * sum(own.stop - own.start for own in parts)
    if cells > MAX_GRID_CELLS:
        raise GridError(
            f"{cells:,} of its cells are needed, above the limit of {MAX_GRID_CELLS:,}; narrow `map.bounds` or "
            "`range_km`, or resample it"
        )
    return window


def _points(source: GridFile, rows: slice, columns: slice, by_axes: bool = False) -> FloatArray:
    if source.places and not by_axes:
        latitude, longitude = (own(rows, columns) for own in source.places)
    else:
        assert source.axes is not None
        places = np.meshgrid(source.axes[1][columns], source.axes[0][rows])
        longitude, latitude = Transformer.from_crs(source.crs, 4326, always_xy=True).transform(*places)
    placed = np.abs(latitude) <= 90
    return EARTH_RADIUS_M * unit_vectors(np.where(placed, latitude, np.nan), np.where(placed, longitude, np.nan))


def _goes_round(source: GridFile) -> bool:
    if source.places or source.axes is None or not CRS.from_user_input(source.crs).is_geographic:
        return False
    x = source.axes[1]
    return bool(0 < 360 - abs(x[-1] - x[0]) < 1.5 * abs(x[1] - x[0]))
