"""The time zones of a log and of its tracks, where the files do not state them."""

from collections.abc import Callable, Sequence
from typing import NoReturn

from surfimp.inferences import infer
from surfimp.readers.formats.tracks import TrackFile
from surfimp.readers.positions.track_tables import track_setting
from surfimp.readers.tables.table import Table

ZONES_H = sorted({*range(-12, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 8.75, 9.5, 10.5, 12.75, 13.75})
# Zones fit equally well if the shares of the readings that they put on the track are this close.
_EQUAL_SHARE = 0.02
# A zone is proved if it puts this share of the readings on the track, and no other zone half as many as it does.
_PROOF_SHARE = 0.5

Shares = dict[float, float]
"""For each zone, in hours ahead of UTC, the share of a log's readings that it puts on the track."""


def best_zones_h(shares: Shares) -> list[float]:
    best_share = max(shares.values())
    return [hours for hours, share in shares.items() if share > 0 and share >= best_share - _EQUAL_SHARE]


def zone_name(hours: float) -> str:
    return f"UTC{hours:+g}" if hours else "UTC"


def track_zone_h(table: Table, files: Sequence[TrackFile], share_in: Callable[[float], float], whose: str) -> float:
    """The zone of tracks that state none, given a log whose own zone is known. A doubt is refused.

    `share_in` gives the share of the log's readings that lie on the tracks, if these are in a given zone.
    """
    log_h = table.source.utc_offset_h
    shares = {hours: share_in(hours) for hours in sorted({*ZONES_H, log_h or 0})}
    local = any(file.local for file in files)
    # Only a clock that does not call itself local may be a GPS's, which keeps UTC.
    likely_h = {hours for hours in (log_h, None if local else 0) if hours is not None and shares[hours] > 0}
    if local:
        likely_h.discard(0)
    best_share = max(shares.values())
    rivals_h = [hours for hours, share in shares.items() if share >= best_share / 2]
    if len(likely_h) == 1 and likely_h <= set(rivals_h):
        zone_h = likely_h.pop()
        evidence = f"{table.name} is set to it" if zone_h else "they name no zone, and a GPS keeps UTC"
    elif len(rivals_h) == 1 and best_share >= _PROOF_SHARE:
        zone_h = rivals_h[0]
    else:
        _ask_for_zone(table, files, sorted(likely_h) if len(likely_h) > 1 else best_zones_h(shares), whose)
    others_h = [hours for hours in best_zones_h(shares) if hours != zone_h]
    if len(rivals_h) == 1:
        evidence = f"no other zone puts the readings of {table.name} on the track"
    elif others_h and zone_h == 0 and log_h is None:
        table.warnings.append(
            f"{files[0].name}: its times name no zone, and are read as UTC, though other zones fit too; state the "
            f"right one, as in {track_setting(files[0].spec, utc_offset_h='0')}"
        )
    for file in files:
        override = f"another zone in {track_setting(file.spec, utc_offset_h=f'{zone_h:g}')}"
        conclusion = f"its times are in {zone_name(zone_h)}"
        infer("time_zone", file.name, conclusion=conclusion, evidence=evidence, override=override)
    return zone_h


def _ask_for_zone(table: Table, files: Sequence[TrackFile], zones_h: list[float], whose: str) -> NoReturn:
    file = files[0]
    kind = "are local times" if file.local else "name no zone"
    if not zones_h:
        table.refuse_header(f"no time falls within {file.name} in any zone; check the dates, and that it is this log's")
    # The zone of the track's longitude is the likeliest, and so makes the best example.
    longitude_deg = (file.tracks[0][0, 2] + 180) % 360 - 180
    example_h = min(zones_h, key=lambda hours: abs(hours - longitude_deg / 15))
    table.refuse_header(
        f"the times in the track {whose}{file.name} {kind}; give the hours by which its clock is ahead of UTC, as in "
        f"{track_setting(file.spec, utc_offset_h=f'{example_h:g}')} (these fit the readings: "
        f"{', '.join(f'{hours:g}' for hours in zones_h)})"
    )
