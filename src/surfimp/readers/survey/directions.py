"""The azimuths and headings of a track that is no radial, and the patterns that the campaign states for them."""

from dataclasses import replace

import numpy as np

from surfimp.campaign.schema import Meter, Transmitter
from surfimp.earth import judgement
from surfimp.earth.paths import Profile
from surfimp.earth.patterns import gain_db, gains_at
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.errors import InputError
from surfimp.physics.constants import ComplexArray, FloatArray

# The share of a track that must depart from a plain radial for that to count; and a turn that does, in degrees.
_SOME, _TURNED_DEG = 0.1, 45.0


def with_directions(
    profile: Profile, columns: dict[str, np.ndarray], transmitter: Transmitter, meter: Meter
) -> Profile:
    """A plain radial keeps none, and so costs nothing more to fit. Stated patterns are taken off the readings."""
    azimuth_deg, logged_deg, beacon = columns["azimuth_deg"], columns["heading_deg"], bool(columns["beacon"][0])
    of_mast, of_receiver = (gains_at(own.pattern, profile.frequency_hz) for own in (transmitter, meter))
    if not np.isfinite(azimuth_deg).all():
        if of_mast or of_receiver:
            at = int(np.argmax(np.isnan(azimuth_deg)))
            raise InputError(
                f"{columns['file'][at]}, row {columns['row'][at]}: a stated `pattern` needs each reading's position or "
                "azimuth"
            )
        return profile
    turn_deg = wrap_deg(azimuth_deg - azimuth_deg[len(azimuth_deg) // 2])
    off_deg = np.abs(turn_deg - np.median(turn_deg))
    off = (off_deg > judgement.CROOKED_DEG) & (np.radians(off_deg) * profile.distance_m > judgement.CROOKED_M)
    crooked, logged = off.mean() > _SOME, np.isfinite(logged_deg).all()
    heading_deg = wrap_deg(logged_deg - azimuth_deg) if logged else np.zeros(len(off))
    if not logged and (crooked or profile.time_s is not None):
        heading_deg = _travelled_deg(profile, azimuth_deg)
    mean_deg = np.degrees(np.angle(np.exp(1j * np.radians(heading_deg)).sum()))
    turns = np.ptp(heading_deg) > 0 and (
        crooked or (np.abs(wrap_deg(heading_deg - mean_deg)) > _TURNED_DEG).mean() > _SOME
    )
    profile = replace(
        profile,
        azimuth_deg=azimuth_deg[len(azimuth_deg) // 2] + turn_deg if crooked else None,
        heading_deg=heading_deg if turns else None,
    )
    if not (of_mast or of_receiver):
        return profile
    # A fixed receiver's pattern is against true north, and a beacon's against its own heading.
    fixed, moving = (of_receiver, of_mast) if beacon else (of_mast, of_receiver)
    stated_db = gain_db(fixed, azimuth_deg) + gain_db(moving, 180 - heading_deg)
    known = {"mast_pattern": fixed, "heading_gain": moving}
    ruled_out = tuple(sorted({*profile.gear.ruled_out, *(cause for cause in known if known[cause])}))
    return replace(
        profile,
        field_dbuv_m=profile.field_dbuv_m - stated_db,
        calibration_db=stated_db + (0 if profile.calibration_db is None else profile.calibration_db),
        gear=replace(profile.gear, ruled_out=ruled_out),
    )


def _travelled_deg(profile: Profile, azimuth_deg: FloatArray) -> FloatArray:
    """The direction of travel, against straight away from the mast. With no times, the walk is taken to run outward."""
    order = np.argsort(profile.distance_m if profile.time_s is None else profile.time_s, kind="stable")
    places_m = np.asarray(profile.distance_m * np.exp(1j * np.radians(azimuth_deg)), dtype=complex)[order]
    heading_deg = np.empty(len(order))
    behind_m, ahead_m = -_steps_m(places_m[::-1])[::-1], _steps_m(places_m)
    # The tangent of the parabola through three places, in which the shorter step counts for more.
    tangent = sum(np.divide(1, own.conj(), out=0 * own, where=own != 0) for own in (behind_m, ahead_m))
    heading_deg[order] = np.degrees(np.angle(tangent / places_m))
    return heading_deg


def _steps_m(places_m: ComplexArray) -> ComplexArray:
    """From each place to a later one, far enough on for a GPS to tell the way; 0 if there is none."""
    steps_m, reach = np.zeros_like(places_m), 1
    while reach < len(places_m) and not steps_m[:-reach].all():
        new_m = places_m[reach:] - places_m[:-reach]
        np.copyto(steps_m[:-reach], new_m, where=(steps_m[:-reach] == 0) & (np.abs(new_m) > 2 * judgement.CROOKED_M))
        reach += 1 + reach // 2
    return steps_m
