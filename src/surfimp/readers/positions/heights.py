"""An antenna's height above the surface, from what a drone logs. A bare altitude is used only if that is asked for."""

import numpy as np

from surfimp.campaign.schema import Moving
from surfimp.physics.constants import FloatArray
from surfimp.physics.limits import MAX_HEIGHT_M
from surfimp.readers.positions.joining import Fixes, first_altitude_m
from surfimp.readers.tables.table import Table

# A barometer or a GPS may put a drone this far under the surface that it stands on.
_UNDER_M = 6.0
# A GPS on level ice keeps within this span.
_FLOWN_M = 25.0


def logged_altitudes(table: Table, moving: Moving, time_s: FloatArray) -> Fixes | None:
    """From the table's own columns, if it has one that says what it counts from, or if its altitudes are asked for."""
    roles = ("rx_height", "takeoff_height", *["altitude"] * bool(moving.altitude))
    if (role := next((own for own in roles if own in table.roles), None)) is None:
        return None
    values_m, nowhere = table.lengths_m(table.require(role, "")), np.empty(0)
    first_m = np.full(len(values_m), first_altitude_m(time_s, values_m))
    return Fixes(nowhere, nowhere, values_m, first_m, role * (role != "altitude"))


def heights_m(table: Table, fixes: Fixes | None, moving: Moving, whose: str = "") -> FloatArray | None:
    """None if no height is logged. Rows that have none get NaN."""
    if fixes is None or fixes.altitude_m is None or not (fixes.zero or moving.altitude):
        if moving.altitude:
            table.refuse_header(f"`altitude` is set{whose}, but there is no column of altitudes, and no timed `track`")
        return None
    if moving.altitude and np.isnan(fixes.altitude_m).all() and (table.reasons == "").any():
        table.refuse_header(f"`altitude` is set{whose}, but the log has no altitudes with a unit; NMEA's are not read")
    from_takeoff = "above the take-off" + f", which was {moving.takeoff_height_m:g} m up" * bool(
        moving.takeoff_height_m
    )
    zero_m: float | FloatArray
    if fixes.zero == "rx_height":
        zero_m, how, fix = 0.0, "", ""
    elif fixes.zero or moving.altitude == "above_takeoff":
        zero_m, how, fix = -moving.takeoff_height_m, from_takeoff, "; check `altitude` and `takeoff_height_m`"
    elif moving.surface_altitude_m is not None:
        zero_m, how = moving.surface_altitude_m, f"above a surface at {moving.surface_altitude_m:g} m"
        fix = "; check `surface_altitude_m`, and whether the log counts from the sea or from the ellipsoid"
    else:
        assert fixes.takeoff_m is not None
        zero_m, how = fixes.takeoff_m - moving.takeoff_height_m, f"{from_takeoff}, taken as the log's first altitude"
        fix = "; if the log starts in the air, state `surface_altitude_m`"
    found_m = fixes.altitude_m - zero_m
    # One height for all is no barometer's.
    least_m = -_UNDER_M if len(np.unique(found_m[np.isfinite(found_m)])) > 2 else 0.0
    table.refuse_rows(
        (found_m < least_m) | (found_m > MAX_HEIGHT_M),
        lambda i: f"the height{whose}, {found_m[i]:.4g} m, is outside 0 to {MAX_HEIGHT_M:g} m{fix}",
    )
    table.notes += [f"heights{whose} are {how}"] * bool(how)
    if under := int((found_m < 0).sum()):
        table.notes.append(f"{under} heights{whose} are up to {-np.nanmin(found_m):.1f} m under 0, and are taken as 0")
    return np.maximum(found_m, 0)


def warn_if_flown(table: Table, fixes: Fixes | None, whose: str = "this file") -> None:
    """Ice is level, so altitudes that change by much over it are a flight's."""
    altitude_m, read_as = None if fixes is None else fixes.altitude_m, table.read_as.copy()
    with table.optional():
        altitude_m = table.numbers(column) if (column := table.find("altitude")) is not None else altitude_m
    table.read_as = read_as
    if altitude_m is not None and np.isfinite(altitude_m).any():
        low_m, high_m = np.nanquantile(altitude_m, (0.03, 0.97))
        if high_m - low_m > _FLOWN_M:
            table.warnings.append(
                f"{table.name}: the altitudes run from {low_m:.0f} to {high_m:.0f}, and are not used. If this was a "
                f"flight, set `altitude: above_sea_level` or `altitude: above_takeoff` for {whose}"
            )
