"""The path of one point on drifting ice."""

from typing import Any

import numpy as np

from surfimp.earth.places.geodesy import EARTH_RADIUS_M, from_unit_vectors, unit_vectors
from surfimp.physics.constants import FloatArray


class Drift:
    """A point's position against time, from fixes: rows of seconds, latitude and longitude.

    If no fix has a time, the point stays at the first.
    """

    def __init__(self, fixes: FloatArray) -> None:
        timed = fixes[np.isfinite(fixes[:, 0])]
        if len(timed):
            _, first_at_each_time = np.unique(timed[:, 0], return_index=True)
            fixes = timed[first_at_each_time]
        else:
            fixes = fixes[:1]
        self._time_s = fixes[:, 0]
        self._vectors = unit_vectors(fixes[:, 1], fixes[:, 2])

    def covers(self, time_s: Any) -> Any:
        return (time_s >= self._time_s[0]) & (time_s <= self._time_s[-1])

    def at(self, time_s: Any) -> tuple[Any, Any]:
        """Latitude and longitude at these times. Before the first fix or after the last, they are that fix's."""
        known_s, time_s = np.nan_to_num(self._time_s), np.nan_to_num(time_s)
        between = [np.interp(time_s, known_s, component) for component in self._vectors.T]
        return from_unit_vectors(np.stack(between, axis=-1))


def span_m(places: FloatArray) -> float:
    """The size of a cloud of latitudes and longitudes [place, 2], without the outermost 5 % on each side."""
    low, high = np.quantile(unit_vectors(*places.T), (0.05, 0.95), axis=0)
    return float(EARTH_RADIUS_M * np.linalg.norm(high - low))
