"""Where each path's fixed end stands on the map."""

import pandas as pd

from surfimp.readers.survey.live import live_readings

Masts = dict[tuple[str, str], tuple[float, float]]
"""Latitude and longitude, by path and transmitter."""


def masts_of(rows: pd.DataFrame) -> Masts:
    live = live_readings(rows, "path", "transmitter", "mast_latitude", "mast_longitude").dropna()
    first_rows = live.drop_duplicates(["path", "transmitter"]).values
    return {(path, transmitter): (latitude, longitude) for path, transmitter, latitude, longitude in first_rows}
