"""A receiver's noise floor must agree across its paths.

Behind thin ice the field can stay level for kilometres, and one path alone cannot tell that from a floor.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import PathData, Profile
from surfimp.inversion.likelihood.binning import bin_profile, point_scatter
from surfimp.inversion.paths.search.floor import flat_tail_dbuv_m
from surfimp.physics.field import field_dbuv_m

# A level counts as read if it is the median of this many neighbours, and by this many times their scatter.
_WINDOW, _SCATTERS = 5, 1.5


def with_floors_compared(paths: Sequence[PathData]) -> list[PathData]:
    """A path changes only if it has a flat tail that another refutes, so that new paths seldom make old ones stale."""
    lowest: dict[tuple, list[tuple[float, str]]] = defaultdict(list)
    for path in paths if len(paths) > 1 else ():
        for profile in path.profiles:
            lowest[_receiver(path, profile)].append((_lowest_dbuv_m(profile), path.name))
    two_lowest = {key: sorted(own)[:2] for key, own in lowest.items()}

    def compared(path: PathData, profile: Profile) -> Profile:
        others = [level for level, name in two_lowest.get(_receiver(path, profile), ()) if name != path.name]
        floor = flat_tail_dbuv_m(profile) if others and profile.noise_floor_dbuv_m is None else None
        refuted = floor is not None and others[0] < floor - judgement.FLOOR_AGREES_DB
        return replace(profile, floorless=True) if refuted else profile

    return [replace(path, profiles=tuple(compared(path, own) for own in path.profiles)) for path in paths]


def _receiver(path: PathData, profile: Profile) -> tuple:
    """Receivers with no name count as one, unless each reads from an arbitrary zero."""
    name = profile.gear.receiver or (path.name if profile.relative else "")
    return name, profile.relative, profile.frequency_hz, profile.antenna


def _lowest_dbuv_m(profile: Profile) -> float:
    binned = bin_profile(profile)
    field = binned.relative_db + field_dbuv_m(binned.distance_m, 1.0)
    if len(field) < _WINDOW:
        return np.inf
    medians = np.sort(np.lib.stride_tricks.sliding_window_view(field, _WINDOW), axis=1)[:, _WINDOW // 2]
    return float(medians.min() + _SCATTERS * point_scatter(field))
