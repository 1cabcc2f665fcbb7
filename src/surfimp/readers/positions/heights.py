"""An antenna's height above the surface, from what a drone logs. A bare altitude is used only if that is asked for."""

from typing import NamedTuple

import numpy as np

from surfimp.campaign.schema import Moving
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.physics.limits import MAX_HEIGHT_M
from surfimp.readers.positions.joining import Fixes, first_altitude_m
from surfimp.readers.tables.table import Table

# A barometer or a GPS may put a drone this far under the surface that it stands on.
_UNDER_M = 6.0
# A GPS on level ice keeps within this span.
_FLOWN_M = 25.0


class _SurfaceLevel(NamedTuple):
    """Where the surface lies on the scale of a log's altitudes."""

    altitude_m: float | FloatArray
    words: str
    """What the heights count from, for the table's notes."""
    remedy: str
    """What to check if a height comes out impossible."""


def logged_altitudes(table: Table, moving: Moving, time_s: FloatArray) -> Fixes | None:
    """The altitudes in the table's own columns; None if it has none to use.

    A column that does not say what it counts from is used only if the setting `altitude` asks for it.
    """
    roles = ["rx_height", "takeoff_height"]
    if moving.altitude:
        roles.append("altitude")
    role = next((role for role in roles if role in table.roles), None)
    if role is None:
        return None
    altitude_m = table.lengths_m(table.require(role, ""))
    takeoff_m = np.full(len(altitude_m), first_altitude_m(time_s, altitude_m))
    no_positions = np.empty(0)
    return Fixes(no_positions, no_positions, altitude_m, takeoff_m, zero="" if role == "altitude" else role)


def heights_m(table: Table, fixes: Fixes | None, moving: Moving, whose: str = "") -> FloatArray | None:
    """Each row's height above the surface, or NaN where it has none. None if no height is logged at all.

    `whose` goes into the messages, as in " of the transmitter".
    """
    if fixes is None or fixes.altitude_m is None or not (fixes.zero or moving.altitude):
        if moving.altitude:
            table.refuse_header(f"`altitude` is set{whose}, but there is no column of altitudes, and no timed `track`")
        return None
    if moving.altitude and (table.reasons == "").any():
        _check_altitudes(table, fixes, moving, whose)
    surface = _surface_level(table, fixes, moving, whose)
    height_m = fixes.altitude_m - surface.altitude_m
    # Only one or two distinct heights were typed in, and cannot be a barometer's scatter.
    scattered = len(np.unique(height_m[np.isfinite(height_m)])) > 2
    least_m = -_UNDER_M if scattered else 0.0
    table.refuse_rows(
        (height_m < least_m) | (height_m > MAX_HEIGHT_M),
        lambda i: f"the height{whose}, {height_m[i]:.4g} m, is outside 0 to {MAX_HEIGHT_M:g} m{surface.remedy}",
    )
    _warn_of_doubtful_zero(table, fixes, moving, whose)
    if surface.words:
        table.notes.append(f"heights{whose} are {surface.words}")
    negative_count = int((height_m < 0).sum())
    if negative_count:
        table.notes.append(
            f"{negative_count} heights{whose} are up to {-np.nanmin(height_m):.1f} m under 0, and are taken as 0"
        )
    if fixes.altitude_course:
        table.courses.append(fixes.altitude_course)
    return np.maximum(height_m, 0)


def _warn_of_doubtful_zero(table: Table, fixes: Fixes, moving: Moving, whose: str) -> None:
    """Warn if a track's altitudes are said to count from the take-off, and begin far above it."""
    if fixes.zero or moving.altitude != "above_takeoff" or fixes.takeoff_m is None or not len(fixes.latitude):
        return
    first_m = np.fmax.reduce(fixes.takeoff_m, initial=0.0)
    if first_m > _FLOWN_M:
        table.warnings.append(
            f"{table.name}: the track{whose} begins {first_m:.0f} m above its take-off. Unless it was started in the "
            "air, its altitudes count from the sea; then set `altitude: above_sea_level`"
        )


def _check_altitudes(table: Table, fixes: Fixes, moving: Moving, whose: str) -> None:
    """Refuse altitudes that are asked for and cannot be had, or that do not count from where the settings say."""
    assert fixes.altitude_m is not None
    if fixes.fault:
        table.refuse_header(f"`altitude` is set{whose}, but {fixes.fault}")
    if np.isnan(fixes.altitude_m).all():
        table.refuse_header(f"`altitude` is set{whose}, but the log has no altitudes with a unit; NMEA's are not read")
    if fixes.from_sea and moving.altitude == "above_takeoff":
        assert fixes.takeoff_m is not None
        if (np.abs(fixes.takeoff_m) > _UNDER_M).any():
            table.refuse_header(f"the track's altitudes{whose} count from the sea; set `altitude: above_sea_level`")
    if fixes.zero and moving.surface_altitude_m is not None:
        table.warnings.append(
            f"{table.name}: `surface_altitude_m` is not used, since the heights{whose} do not count from the sea"
        )


def _surface_level(table: Table, fixes: Fixes, moving: Moving, whose: str) -> _SurfaceLevel:
    if fixes.zero == "rx_height":
        return _SurfaceLevel(0.0, "", "")
    above_takeoff = "above the take-off"
    if moving.takeoff_height_m:
        above_takeoff += f", which was {moving.takeoff_height_m:g} m up"
    if fixes.zero or moving.altitude == "above_takeoff":
        return _SurfaceLevel(-moving.takeoff_height_m, above_takeoff, "; check `altitude` and `takeoff_height_m`")
    if moving.surface_altitude_m is not None:
        return _SurfaceLevel(
            moving.surface_altitude_m,
            f"above a surface at {moving.surface_altitude_m:g} m",
            "; check `surface_altitude_m`, and whether the log counts from the sea or from the ellipsoid",
        )
    assert fixes.takeoff_m is not None
    surface_m = fixes.takeoff_m - moving.takeoff_height_m
    if np.isfinite(surface_m).any():
        levels = dict.fromkeys(f"{level_m:.1f}" for level_m in (np.nanmin(surface_m), np.nanmax(surface_m)))
        below = f"{moving.takeoff_height_m:g} m under " if moving.takeoff_height_m else ""
        instead = ", in place of `takeoff_height_m`" if moving.takeoff_height_m else ""
        infer(
            "surface_altitude",
            table.name,
            conclusion=f"the surface is at an altitude of {' to '.join(levels)} m",
            evidence=f"that is {below}the first altitude{whose} in the log, and a flight starts at its take-off",
            override=f"`surface_altitude_m`{whose}{instead}",
        )
    return _SurfaceLevel(
        surface_m,
        f"{above_takeoff}, taken as the log's first altitude",
        "; if the log starts in the air, state `surface_altitude_m`",
    )


def warn_if_flown(table: Table, fixes: Fixes | None, whose: str = "this file") -> None:
    """Warn if altitudes that are not used vary as a flight's do. A walker's do so only among hills."""
    altitude_m = None if fixes is None else fixes.altitude_m
    if_walked = "; if it was a walk, state the antenna's height with `rx_height_m`" if whose == "this file" else ""
    # A look at the column must not list it as used.
    read_as = table.read_as.copy()
    with table.optional():
        column = table.find("altitude")
        if column is not None:
            altitude_m = table.numbers(column)

    table.read_as = read_as
    if altitude_m is not None and np.isfinite(altitude_m).any():
        low_m, high_m = np.nanquantile(altitude_m, (0.03, 0.97))
        if high_m - low_m > _FLOWN_M:
            table.warnings.append(
                f"{table.name}: the altitudes run from {np.nanmin(altitude_m):.0f} to {np.nanmax(altitude_m):.0f}, "
                "and are not used. If this was a "
                f"flight, set `altitude: above_sea_level` or `altitude: above_takeoff` for {whose}{if_walked}"
            )
