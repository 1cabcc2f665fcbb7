"""The azimuths and headings along a track that is not a straight radial, and the antenna patterns that they select."""

from dataclasses import replace

import numpy as np

from surfimp.campaign.schema import Campaign, Transmitter
from surfimp.earth import judgement
from surfimp.earth.paths import Profile, gain_db, gains_at
from surfimp.earth.places.geodesy import wrap_deg
from surfimp.errors import InputError
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.readers.survey.gear import meter_of

# A track is crooked, or its receiver turns, only if more than this share of its readings show it.
_LEAST_SHARE = 0.1
# A heading this far from the mean heading counts as turned.
_TURNED_DEG = 45.0
# A profile has one bearing if most of its readings lie within this angle of it.
_ONE_BEARING_DEG = 10.0


def one_bearing_deg(azimuth_deg: FloatArray) -> float | None:
    """The readings' median azimuth, from 0 to 360°. None if they have none, or many lie well off it."""
    known_deg = azimuth_deg[np.isfinite(azimuth_deg)]
    if not len(known_deg):
        return None
    middle_deg = known_deg[len(known_deg) // 2]
    median_deg = middle_deg + np.median(wrap_deg(known_deg - middle_deg))
    off_line = np.abs(wrap_deg(known_deg - median_deg)) > _ONE_BEARING_DEG
    return None if off_line.mean() > _LEAST_SHARE else round(float(median_deg), 2) % 360


def with_directions(
    profile: Profile, columns: dict[str, np.ndarray], transmitter: Transmitter, campaign: Campaign
) -> Profile:
    """The profile with its azimuths and headings, and with any stated antenna patterns taken off its readings.

    A straight radial keeps neither azimuths nor headings, and so costs nothing more to fit.
    """
    azimuth_deg = columns["azimuth_deg"]
    transmitter_pattern = gains_at(transmitter.pattern, profile.frequency_hz)
    receiver_patterns = {
        name: gains_at(meter_of(campaign, name).pattern, profile.frequency_hz) for name in set(columns["receiver"])
    }
    has_pattern = bool(transmitter_pattern or any(receiver_patterns.values()))
    if not np.isfinite(azimuth_deg).all():
        if has_pattern:
            first_gap = int(np.argmax(np.isnan(azimuth_deg)))
            raise InputError(
                f"{columns['file'][first_gap]}, row {columns['row'][first_gap]}: a stated `pattern` needs each "
                "reading's position or azimuth"
            )
        return profile

    middle_deg = azimuth_deg[len(azimuth_deg) // 2]
    swing_deg = wrap_deg(azimuth_deg - middle_deg)
    crooked = _is_crooked(swing_deg, profile.distance_m)
    heading_deg = _headings_deg(profile, azimuth_deg, columns["heading_deg"], crooked)
    turns = np.ptp(heading_deg) > 0 and (crooked or _turns_often(heading_deg))
    profile = replace(
        profile,
        azimuth_deg=middle_deg + swing_deg if crooked else None,
        heading_deg=heading_deg if turns else None,
    )
    if not has_pattern:
        return profile

    # The fixed end's pattern is against true north, and the moving end's against its own heading.
    fixed, moving = (azimuth_deg, "mast_pattern"), (180 - heading_deg, "heading_gain")
    (transmitter_deg, transmitter_fault), (receiver_deg, receiver_fault) = (
        (moving, fixed) if columns["beacon"][0] else (fixed, moving)
    )
    transmitter_db = gain_db(transmitter_pattern, transmitter_deg)
    pattern_db = np.zeros(len(azimuth_deg)) + transmitter_db
    for name, pattern in receiver_patterns.items():
        of_receiver = columns["receiver"] == name
        pattern_db[of_receiver] += gain_db(pattern, receiver_deg[of_receiver])
    ruled_out = set(profile.gear.ruled_out)
    if transmitter_pattern:
        ruled_out.add(transmitter_fault)
    if all(receiver_patterns.values()):
        ruled_out.add(receiver_fault)
    return replace(
        profile,
        field_dbuv_m=profile.field_dbuv_m - pattern_db,
        calibration_db=pattern_db + (0 if profile.calibration_db is None else profile.calibration_db),
        gear=replace(profile.gear, ruled_out=tuple(sorted(ruled_out))),
        pattern_db=float(np.median(transmitter_db)),
    )


def _is_crooked(swing_deg: FloatArray, distance_m: FloatArray) -> bool:
    """Whether many readings lie off the median azimuth, both in angle and in metres."""
    off_deg = np.abs(swing_deg - np.median(swing_deg))
    off_line = (off_deg > judgement.CROOKED_DEG) & (np.radians(off_deg) * distance_m > judgement.CROOKED_M)
    return bool(off_line.mean() > _LEAST_SHARE)


def _headings_deg(profile: Profile, azimuth_deg: FloatArray, logged_deg: FloatArray, crooked: bool) -> FloatArray:
    """Each reading's heading, where 0 is straight away from the mast: as logged, or else the direction of travel."""
    heading_deg = wrap_deg(logged_deg - azimuth_deg)
    gaps = np.isnan(heading_deg)
    if not gaps.any():
        return heading_deg
    travels = crooked or profile.time_s is not None
    travelled_deg = _travelled_deg(profile, azimuth_deg) if travels else np.zeros(len(azimuth_deg))
    # An antenna may be carried at an angle to the way, which the logged headings show.
    askew_deg = _mean_deg((heading_deg - travelled_deg)[~gaps])
    return np.where(gaps, wrap_deg(travelled_deg + askew_deg), heading_deg)


def _mean_deg(angle_deg: FloatArray) -> float:
    """The mean direction; 0 if there are no angles."""
    return float(np.degrees(np.angle(np.exp(1j * np.radians(angle_deg)).sum())))


def _turns_often(heading_deg: FloatArray) -> bool:
    turned = np.abs(wrap_deg(heading_deg - _mean_deg(heading_deg))) > _TURNED_DEG
    return bool(turned.mean() > _LEAST_SHARE)


def _travelled_deg(profile: Profile, azimuth_deg: FloatArray) -> FloatArray:
    """The direction of travel, against straight away from the mast. With no times, the walk is taken to run outward."""
    order = np.argsort(profile.distance_m if profile.time_s is None else profile.time_s, kind="stable")
    places_m = np.asarray(profile.distance_m * np.exp(1j * np.radians(azimuth_deg)), dtype=complex)[order]
    heading_deg = np.empty(len(order))
    behind_m = -_steps_m(places_m[::-1])[::-1]
    ahead_m = _steps_m(places_m)
    # The tangent of the parabola through three places, in which the shorter step counts for more.
    tangent = sum(np.divide(1, step_m.conj(), out=0 * step_m, where=step_m != 0) for step_m in (behind_m, ahead_m))
    heading_deg[order] = np.degrees(np.angle(tangent / places_m))
    return heading_deg


def _steps_m(places_m: ComplexArray) -> ComplexArray:
    """The step from each place to a later one that is far enough for a GPS to give its direction; 0 if none is."""
    steps_m = np.zeros_like(places_m)
    lag = 1
    while lag < len(places_m) and not steps_m[:-lag].all():
        lagged_m = places_m[lag:] - places_m[:-lag]
        long_enough = np.abs(lagged_m) > 2 * judgement.CROOKED_M
        np.copyto(steps_m[:-lag], lagged_m, where=(steps_m[:-lag] == 0) & long_enough)
        lag += 1 + lag // 2
    return steps_m
