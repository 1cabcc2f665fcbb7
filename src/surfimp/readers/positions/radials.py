"""Splitting a drive or ski track into radials from the transmitter."""

import numpy as np
from numpy.typing import NDArray

from surfimp.earth.places.geodesy import wrap_deg
from surfimp.physics.constants import FloatArray

HALF_WIDTH_DEG = 5
_RING_RATIO = 1.04
_LEAST_RINGS = 5
_LEAST_RANGE_RATIO = 1.5


def name_radials(azimuth_deg: FloatArray, distance_m: FloatArray, stated: NDArray[np.bool_]) -> NDArray[np.object_]:
    """Names such as az045, or "" between radials. `stated` azimuths were written down, and not taken from a GPS."""
    labels = _split(azimuth_deg, distance_m, _LEAST_RINGS)
    for least in (2, 3) if (labels < 0).any() else ():
        # Sparse radials count if there are several, and if the sparsest leave no reading over.
        rest = _split(azimuth_deg[labels < 0], distance_m[labels < 0], least)
        sparse = (labels < 0).sum() < _LEAST_RINGS * 2 * len(set(rest)) or labels.max() < 0
        if sparse and len({*labels.tolist(), *rest.tolist()} - {-1}) > 1 and (least > 2 or rest.min() >= 0):
            labels[labels < 0] = rest
            break
    names = np.array([f"az{degree:03d}" for degree in range(360)] + [""], dtype=object)[labels]
    values, own, counts = np.unique(azimuth_deg[stated].round(2), return_inverse=True, return_counts=True)
    # A bearing that is read at each point wanders. One that is written for a radial stays for several rows.
    steady = len(values) > 1 and (counts.min() > 1 or np.diff(values).min() > 2 * HALF_WIDTH_DEG)
    if steady and (np.diff(values).min() > 2 * HALF_WIDTH_DEG or _are_walks(own, distance_m[stated])):
        whole = len(set(values.round())) == len(values)
        names[stated] = np.array([f"az{round(v) % 360:03d}" if whole else f"az{v:05.1f}" for v in values])[own]
    return names


def _are_walks(labels: NDArray[np.intp], distance_m: FloatArray) -> bool:
    """Whether the labels come in few runs of rows, and each covers much of the ground that the others do."""
    ends = np.array(
        [(distance_m[labels == own].min(), distance_m[labels == own].max()) for own in range(labels.max() + 1)]
    )
    in_runs = np.count_nonzero(np.diff(labels)) < len(labels) / 2
    return bool(in_runs and ends[:, 0].max() < ends[:, 1].min())


def _split(azimuth_deg: FloatArray, distance_m: FloatArray, least_rings: int) -> NDArray[np.int_]:
    """Each reading's radial, as its azimuth in whole degrees, or −1 between radials.

    A radial is a narrow sector whose readings cover many distances. Only positions count, not their order,
    and neither a stop nor a leg across the fan covers enough distances to be one.
    """
    ring = (np.log(distance_m / distance_m.min()) / np.log(_RING_RATIO)).astype(int)
    degree = np.round(azimuth_deg).astype(int) % 360
    visited = np.zeros((360, ring.max() + 1), dtype=bool)
    visited[degree, ring] = True
    centres: list[float] = []
    fullest = 0
    while visited.any():
        wide, narrow = (
            np.any([np.roll(visited, shift, axis=0) for shift in range(-half, half + 1)], axis=0).sum(axis=1)
            for half in (HALF_WIDTH_DEG, 1)
        )
        best = int(np.argmax(wide + 2 * narrow))
        if wide[best] < least_rings:
            break
        offset = wrap_deg(azimuth_deg - best)
        inside = (np.abs(offset) <= HALF_WIDTH_DEG + 0.5) & visited[degree, ring]
        fullest = max(fullest, wide[best])
        if np.ptp(np.log(distance_m[inside])) >= np.log(_LEAST_RANGE_RATIO) and wide[best] >= fullest / 4:
            centres.append(best + float(np.median(offset[inside])))
        visited[np.arange(best - HALF_WIDTH_DEG, best + HALF_WIDTH_DEG + 1) % 360] = False
    labels, nearest = np.full(len(azimuth_deg), -1), np.full(len(azimuth_deg), HALF_WIDTH_DEG + 0.5)
    for centre in centres:
        gap = np.abs(wrap_deg(azimuth_deg - centre))
        labels[gap < nearest] = round(centre) % 360
        nearest = np.minimum(nearest, gap)
    return labels
