"""Writes this folder's simulated log and track: one flight, with an ascent over each of three sheets of ice."""

import math
from pathlib import Path

import gpxpy.gpx
import numpy as np
import pandas as pd
from pyproj import Geod

import surfimp

HERE, MAST, LAKE_M = Path(__file__).parent, (51.36, 106.56), 552.0
# Each ascent's azimuth, its distance, and the thickness of the ice between it and the mast.
ASCENTS = {"north": (10, 1100, 0.95), "east": (80, 1400, 0.7), "south": (170, 900, 1.15)}
rng, geod, start = np.random.default_rng(1), Geod(ellps="WGS84"), pd.Timestamp("2026-03-01T06:00Z")
segment, rows = gpxpy.gpx.GPXTrackSegment(), []
for number, (name, (azimuth_deg, distance_m, thickness_m)) in enumerate(ASCENTS.items()):
    longitude, latitude, _ = geod.fwd(MAST[1], MAST[0], azimuth_deg, distance_m)
    seconds = np.arange(0, 121, 4)
    times = start + pd.to_timedelta(300 * number + seconds, "s")
    for time, height_m in zip(times, seconds, strict=True):
        segment.points.append(
            gpxpy.gpx.GPXTrackPoint(round(latitude, 6), round(longitude, 6), LAKE_M + height_m, time.to_pydatetime())
        )
    layers = [surfimp.Layer(thickness_m, 3.5, 1e-5), surfimp.Layer(math.inf, 80, 2.5)]
    for kilohertz in (2000, 5000, 9000):
        # The receiver reads between the fixes, as the drone climbs a metre a second.
        ez = surfimp.exact_field(1e3 * kilohertz, layers, distance_m, rx_height_m=seconds[:-1] + 2.0)[0]
        field = 20 * np.log10(3e8 / distance_m * np.abs(ez)) - 20 + 0.5 * rng.normal(size=len(ez))
        read = (times[:-1] + pd.Timedelta(seconds=2)).strftime("%Y-%m-%dT%H:%M:%SZ")
        rows.append(
            pd.DataFrame({"path": name, "time": read, "frequency_khz": kilohertz, "field_dbuv_m": field.round(2)})
        )

flight = gpxpy.gpx.GPX()
flight.creator, flight.description = "surfimp", "Simulated data, not measurements."
flight.tracks.append(gpxpy.gpx.GPXTrack())
flight.tracks[0].segments.append(segment)
(HERE / "flight.gpx").write_text(flight.to_xml() + "\n")
log = pd.concat(rows).sort_values("time", kind="stable").to_csv(index=False)
(HERE / "log.csv").write_text("# Simulated data, not measurements.\n" + log)
