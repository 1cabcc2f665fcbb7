"""One frequency for readings whose measured frequency wanders."""

import math

import numpy as np
import pandas as pd

# A counter wanders by a few hertz, and a cheap crystal by ten parts in a million. No two carriers are so near.
_WANDER_HZ, _WANDER_SHARE = 20.0, 1e-5
# At the lowest frequencies, carriers may be as little as this share apart.
_MOST_SHARE = 1e-3


def settle_frequencies(rows: pd.DataFrame) -> list[str]:
    """Give each cluster of a transmitter's frequencies its roundest value. Returns a note for each cluster."""
    notes = []
    tuned = rows.loc[rows["frequency_hz"].notna(), ["transmitter", "frequency_hz"]]
    for _, logged_hz in tuned.groupby("transmitter")["frequency_hz"]:
        distinct_hz = np.unique(logged_hz)
        wander_hz = np.maximum(np.minimum(_WANDER_HZ, _MOST_SHARE * distinct_hz), _WANDER_SHARE * distinct_hz)
        cluster_starts = np.flatnonzero(np.diff(distinct_hz) > wander_hz[1:]) + 1
        for cluster in np.split(np.arange(len(distinct_hz)), cluster_starts):
            low_hz, high_hz = distinct_hz[cluster[0]], distinct_hz[cluster[-1]]
            margin_hz = wander_hz[cluster[0]] / 2
            # A long chain of small steps is a scan, and keeps its frequencies.
            if low_hz < high_hz < low_hz + 20 * margin_hz:
                settled_hz = _roundest_hz(low_hz, high_hz, margin_hz)
                rows.loc[logged_hz.index[logged_hz.between(low_hz, high_hz)], "frequency_hz"] = settled_hz
                notes.append(
                    f"frequencies from {low_hz:.1f} to {high_hz:.1f} Hz are taken as one, {settled_hz:.10g} Hz"
                )
    return notes


def _roundest_hz(low_hz: float, high_hz: float, margin_hz: float) -> float:
    """The middle of the range, rounded to the fewest digits that keep it within the margin of the range."""
    middle_hz = (low_hz + high_hz) / 2
    coarsest_first = (round(middle_hz, -digits) for digits in range(int(math.log10(high_hz)), -2, -1))
    return next(hertz for hertz in coarsest_first if low_hz - margin_hz <= hertz <= high_hz + margin_hz)
