"""Logged frequencies that wander about one carrier."""

import math
from typing import Any

import numpy as np
import pandas as pd

from surfimp.campaign.schema import Campaign
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray

# A counter wanders by a few hertz, and a cheap crystal by ten parts in a million. No two carriers are so near.
_WANDER_HZ, _WANDER_SHARE = 20.0, 1e-5
# At the lowest frequencies, carriers may be as little as this share apart.
_MOST_SHARE = 1e-3
# A chain of small steps that is longer than this many wanders is a scan, and keeps its frequencies.
_SCAN_WANDERS = 10


def wander_hz(frequency_hz: Any) -> Any:
    """How far a logged frequency may lie from this one, and still be the same carrier."""
    return np.maximum(np.minimum(_WANDER_HZ, _MOST_SHARE * frequency_hz), _WANDER_SHARE * frequency_hz)


def settle_frequencies(rows: pd.DataFrame, campaign: Campaign) -> None:
    """Give each cluster of a transmitter's frequencies the carriers that are listed there, or else one value."""
    listed_hz = np.round(1e3 * np.array(campaign.frequencies_khz), 1)
    tuned = rows.loc[rows["frequency_hz"].notna(), ["transmitter", "frequency_hz"]]
    for _, logged_hz in tuned.groupby("transmitter")["frequency_hz"]:
        distinct_hz = np.unique(logged_hz)
        wanders_hz = wander_hz(distinct_hz)
        cluster_starts = np.flatnonzero(np.diff(distinct_hz) > wanders_hz[1:]) + 1
        for cluster in np.split(np.arange(len(distinct_hz)), cluster_starts):
            low_hz, high_hz = distinct_hz[cluster[0]], distinct_hz[cluster[-1]]
            if low_hz < high_hz < low_hz + _SCAN_WANDERS * wanders_hz[cluster[0]]:
                carriers_hz = _carriers_hz(low_hz, high_hz, wanders_hz[cluster[0]] / 2, listed_hz)
                members_hz = logged_hz[logged_hz.between(low_hz, high_hz)]
                nearest = np.abs(members_hz.to_numpy()[:, None] - carriers_hz).argmin(axis=1)
                rows.loc[members_hz.index, "frequency_hz"] = carriers_hz[nearest]


def _carriers_hz(low_hz: float, high_hz: float, margin_hz: float, listed_hz: FloatArray) -> FloatArray:
    """The listed carriers within the margin of the range. With none, its middle, as round as the margin allows."""
    within = (listed_hz >= low_hz - margin_hz) & (listed_hz <= high_hz + margin_hz)
    if within.any():
        return listed_hz[within]
    middle_hz = (low_hz + high_hz) / 2
    coarsest_first = (round(middle_hz, -digits) for digits in range(int(math.log10(high_hz)), -2, -1))
    roundest_hz = next(hertz for hertz in coarsest_first if low_hz - margin_hz <= hertz <= high_hz + margin_hz)
    infer(
        "one_frequency",
        "",
        conclusion=f"frequencies from {low_hz:.1f} to {high_hz:.1f} Hz are taken as one, {roundest_hz:.10g} Hz",
        evidence=f"none is more than {2 * margin_hz:.3g} Hz from the next, and a counter wanders so far",
        override=f"the campaign's `frequencies_khz: [{low_hz / 1e3:.10g}, {high_hz / 1e3:.10g}]`",
    )
    return np.array([roundest_hz])
