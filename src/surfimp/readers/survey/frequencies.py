"""One frequency for readings whose measured frequency wanders."""

import math

import numpy as np
import pandas as pd

# A counter wanders by a few hertz, and a cheap crystal by ten parts in a million. No two carriers are nearer than
# either, or than a thousandth at the lowest frequencies.
_WANDER_HZ, _WANDER_SHARE, _MOST_SHARE = 20.0, 1e-5, 1e-3


def settle_frequencies(rows: pd.DataFrame) -> list[str]:
    """Give each cluster its roundest frequency, and say where that was done."""
    notes = []
    live = rows.loc[rows["frequency_hz"].notna(), ["transmitter", "frequency_hz"]]
    for _, own in live.groupby("transmitter")["frequency_hz"]:
        hertz = np.unique(own)
        reach = np.maximum(np.minimum(_WANDER_HZ, _MOST_SHARE * hertz), _WANDER_SHARE * hertz)
        for members in np.split(np.arange(len(hertz)), np.flatnonzero(np.diff(hertz) > reach[1:]) + 1):
            low, high, margin = hertz[members[0]], hertz[members[-1]], reach[members[0]] / 2
            # A chain of such steps that runs far is a scan.
            if low < high < low + 20 * margin:
                rounded = (round((low + high) / 2, -digits) for digits in range(int(math.log10(high)), -2, -1))
                settled = next(value for value in rounded if low - margin <= value <= high + margin)
                rows.loc[own.index[own.between(low, high)], "frequency_hz"] = settled
                notes.append(f"frequencies from {low:.1f} to {high:.1f} Hz are taken as one, {settled:.10g} Hz")
    return notes
