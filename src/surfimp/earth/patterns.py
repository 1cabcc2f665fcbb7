"""A stated pattern: gains in dB against an angle, by the frequency in kHz."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Gains = Sequence[tuple[float, float]]


def gains_at(pattern: Mapping[float, Gains], frequency_hz: float) -> Gains:
    """That frequency's own, or else those for any, which stand under 0. There may be none."""
    return next(
        (own for khz, own in pattern.items() if math.isclose(1e3 * khz, frequency_hz, rel_tol=1e-3)), pattern.get(0, ())
    )


def gain_db(gains: Gains, angle_deg: Any) -> Any:
    """Linear between the stated angles, all round."""
    return np.interp(angle_deg, [own[0] for own in gains], [own[1] for own in gains], period=360) if gains else 0.0
