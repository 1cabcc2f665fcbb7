"""A stated pattern: gains in dB against an angle, by the frequency in kHz."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Gains = Sequence[tuple[float, float]]


def gains_at(pattern: Mapping[float, Gains], frequency_hz: float) -> Gains:
    """The gains stated for this frequency, or else those for any frequency, whose key is 0. There may be none."""
    for frequency_khz, gains in pattern.items():
        if math.isclose(1e3 * frequency_khz, frequency_hz, rel_tol=1e-3):
            return gains
    return pattern.get(0, ())


def gain_db(gains: Gains, angle_deg: Any) -> Any:
    """The gain at any angle, interpolated linearly round the circle. It is 0 if no gains are stated."""
    if not gains:
        return 0.0
    stated_deg, stated_db = zip(*gains, strict=True)
    return np.interp(angle_deg, stated_deg, stated_db, period=360)
