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

# A profile's lowest level is the least running median of this many bins, plus this many times the scatter.
_WINDOW, _SCATTERS = 5, 1.5


def with_floors_compared(paths: Sequence[PathData]) -> list[PathData]:
    """Mark a profile `floorless` if its tail is flat, but its receiver read well below that level on another path.

    Nothing else is changed, so adding a path seldom makes the cached fits of the others stale.
    """
    levels: dict[tuple, list[tuple[float, str]]] = defaultdict(list)
    if len(paths) > 1:
        for path in paths:
            for profile in path.profiles:
                levels[_receiver(path, profile)].append((_lowest_dbuv_m(profile), path.name))
    two_lowest = {receiver: sorted(path_levels)[:2] for receiver, path_levels in levels.items()}

    def compared(path: PathData, profile: Profile) -> Profile:
        others_dbuv_m = [level for level, name in two_lowest.get(_receiver(path, profile), ()) if name != path.name]
        if not others_dbuv_m or profile.noise_floor_dbuv_m is not None:
            return profile
        tail_dbuv_m = flat_tail_dbuv_m(profile)
        if tail_dbuv_m is not None and others_dbuv_m[0] < tail_dbuv_m - judgement.FLOOR_AGREES_DB:
            return replace(profile, floorless=True)
        return profile

    compared_paths = []
    for path in paths:
        compared_paths.append(replace(path, profiles=tuple(compared(path, profile) for profile in path.profiles)))
    return compared_paths


def _receiver(path: PathData, profile: Profile) -> tuple:
    """A key that is equal for profiles with one floor. Unnamed receivers count as one, unless they read relative dB."""
    name = profile.gear.receiver or (path.name if profile.relative else "")
    return name, profile.relative, profile.frequency_hz, profile.antenna


def _lowest_dbuv_m(profile: Profile) -> float:
    """The lowest level that the profile has surely read, allowing for its noise."""
    binned = bin_profile(profile)
    field = binned.relative_db + field_dbuv_m(binned.distance_m, 1.0)
    if len(field) < _WINDOW:
        return np.inf
    medians = np.sort(np.lib.stride_tricks.sliding_window_view(field, _WINDOW), axis=1)[:, _WINDOW // 2]
    return float(medians.min() + _SCATTERS * point_scatter(field))
