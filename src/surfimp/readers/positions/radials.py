"""Splitting a drive or ski track into radials from the transmitter."""

import numpy as np
from numpy.typing import NDArray

from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray

HALF_WIDTH_DEG = 5
# Distances are counted in rings round the transmitter, each this many times as far out as the last.
_RING_RATIO = 1.04
# A radial has readings in this many rings, and its farthest is this many times as far out as its nearest.
_LEAST_RINGS = 5
_LEAST_RANGE_RATIO = 1.5


def name_radials(azimuth_deg: FloatArray, distance_m: FloatArray, stated: NDArray[np.bool_]) -> NDArray[np.object_]:
    """Names such as az045, or "" between radials. `stated` azimuths were written down, and not taken from a GPS."""
    labels = _split(azimuth_deg, distance_m, _LEAST_RINGS)
    if (labels < 0).any():
        _add_sparse_radials(labels, azimuth_deg, distance_m)
    # The label −1 takes the last name, which is empty.
    names = np.array([f"az{degree:03d}" for degree in range(360)] + [""], dtype=object)[labels]

    stated_deg = azimuth_deg[stated].round(2)
    bearings_deg, bearing_of_row, counts = np.unique(stated_deg, return_inverse=True, return_counts=True)
    if len(bearings_deg) > 1:
        far_apart = np.diff(bearings_deg).min() > 2 * HALF_WIDTH_DEG
        # A bearing that is read at each point wanders. One that is written for a radial stays for several rows.
        if far_apart or (counts.min() > 1 and _are_walks(bearing_of_row, distance_m[stated])):
            names[stated] = np.array(_bearing_names(bearings_deg))[bearing_of_row]
    return names


def _add_sparse_radials(labels: NDArray[np.int_], azimuth_deg: FloatArray, distance_m: FloatArray) -> None:
    """Look among the readings between radials for radials of only two or three rings, and put them in `labels`.

    They count only if that makes several radials. Those of two rings must also leave no reading over.
    """
    between = labels < 0
    for least_rings in (2, 3):
        new_labels = _split(azimuth_deg[between], distance_m[between], least_rings)
        sparse = between.sum() < _LEAST_RINGS * 2 * len(set(new_labels)) or between.all()
        several = len({*labels.tolist(), *new_labels.tolist()} - {-1}) > 1
        if sparse and several and (least_rings > 2 or new_labels.min() >= 0):
            labels[between] = new_labels
            return


def _bearing_names(bearings_deg: FloatArray) -> list[str]:
    """Names in whole degrees, or in tenths if whole degrees would not tell the bearings apart."""
    if len(set(bearings_deg.round())) == len(bearings_deg):
        return [f"az{round(bearing) % 360:03d}" for bearing in bearings_deg]
    return [f"az{bearing:05.1f}" for bearing in bearings_deg]


def _are_walks(labels: NDArray[np.intp], distance_m: FloatArray) -> bool:
    """Whether the labels come in few runs of rows, and each covers much of the ground that the others do."""
    walks_m = [distance_m[labels == label] for label in range(labels.max() + 1)]
    farthest_start_m = np.max([walk_m.min() for walk_m in walks_m])
    nearest_end_m = np.min([walk_m.max() for walk_m in walks_m])
    in_runs = np.count_nonzero(np.diff(labels)) < len(labels) / 2
    return bool(in_runs and farthest_start_m < nearest_end_m)


def _split(azimuth_deg: FloatArray, distance_m: FloatArray, least_rings: int) -> NDArray[np.int_]:
    """Each reading's radial, as its azimuth in whole degrees, or −1 between radials."""
    labels = np.full(len(azimuth_deg), -1)
    nearest_deg = np.full(len(azimuth_deg), HALF_WIDTH_DEG + 0.5)
    for centre_deg in _centres_deg(azimuth_deg, distance_m, least_rings):
        gap_deg = np.abs(wrap_deg(azimuth_deg - centre_deg))
        labels[gap_deg < nearest_deg] = round(centre_deg) % 360
        nearest_deg = np.minimum(nearest_deg, gap_deg)
    return labels


def _centres_deg(azimuth_deg: FloatArray, distance_m: FloatArray, least_rings: int) -> list[float]:
    """The azimuth of each radial, the fullest first.

    A radial is a narrow sector whose readings cover many distances. Only positions count, not their order,
    and neither a stop nor a leg across the fan covers enough distances to be one.
    """
    ring = (np.log(distance_m / distance_m.min()) / np.log(_RING_RATIO)).astype(int)
    degree = np.round(azimuth_deg).astype(int) % 360
    visited = np.zeros((360, ring.max() + 1), dtype=bool)
    visited[degree, ring] = True
    centres_deg: list[float] = []
    most_rings = 0
    while visited.any():
        sector_rings = _rings_within(visited, HALF_WIDTH_DEG)
        best_deg = int(np.argmax(sector_rings + 2 * _rings_within(visited, 1)))
        ring_count = sector_rings[best_deg]
        if ring_count < least_rings:
            break
        offset_deg = wrap_deg(azimuth_deg - best_deg)
        inside = (np.abs(offset_deg) <= HALF_WIDTH_DEG + 0.5) & visited[degree, ring]
        most_rings = max(most_rings, ring_count)
        if np.ptp(np.log(distance_m[inside])) >= np.log(_LEAST_RANGE_RATIO) and ring_count >= most_rings / 4:
            centres_deg.append(best_deg + float(np.median(offset_deg[inside])))
        visited[np.arange(best_deg - HALF_WIDTH_DEG, best_deg + HALF_WIDTH_DEG + 1) % 360] = False
    return centres_deg


def _rings_within(visited: NDArray[np.bool_], half_width_deg: int) -> NDArray[np.int_]:
    """For each whole degree, how many rings of `visited` [degree, ring] have a reading within this angle of it."""
    shifted = [np.roll(visited, shift, axis=0) for shift in range(-half_width_deg, half_width_deg + 1)]
    return np.any(shifted, axis=0).sum(axis=1)
