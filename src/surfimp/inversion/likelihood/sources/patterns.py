"""Gains that change with direction: the mast's with the azimuth, and the receiver's with its heading."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, FittedPath
from surfimp.physics.constants import FloatArray

PER_FREQUENCY_KEY = "each"
"""The key of the basis in which every frequency has a pattern of its own."""


def _harmonics(path: FittedPath, angle: str, sds_db: tuple[float, ...]) -> FloatArray:
    """Modes [mode, reading]: the cosines of the first multiples of this angle, and then their sines."""
    phases_rad = np.outer(np.arange(1, len(sds_db) + 1), path.angles_rad(angle))
    return np.nan_to_num(np.vstack([np.cos(phases_rad), np.sin(phases_rad)])) * np.tile(sds_db, 2)[:, None]


def _unmeasured_bases(path: FittedPath, modes_db: FloatArray, probability: float) -> list[ErrorBasis]:
    """A pattern that nothing has measured: one for each frequency, or the same at all."""
    separate_share = judgement.PATTERN_PER_FREQUENCY if path.multi_frequency else 1.0
    bases = [ErrorBasis(probability * separate_share, path.separately(modes_db), common=False, key=PER_FREQUENCY_KEY)]
    if path.multi_frequency:
        bases.append(ErrorBasis(probability * (1 - separate_share), modes_db))
    return bases


def _mast_bases(path: FittedPath) -> list[ErrorBasis]:
    modes_db = _harmonics(path, "azimuth_deg", judgement.MAST_PATTERN_SD_DB)
    probability = judgement.FAULT_PROBABILITIES["mast_pattern"]
    measured = path.problem.pattern
    if measured is None:
        return _unmeasured_bases(path, modes_db, probability)
    # The other paths have measured it, so it can hide no change of the ground.
    separate_modes_db = path.separately(modes_db)
    return [
        ErrorBasis(measured.probability, measured.root @ separate_modes_db, measured.mean @ separate_modes_db),
        *_unmeasured_bases(path, modes_db, judgement.ODD_PATH * probability),
    ]


def _heading_bases(path: FittedPath) -> list[ErrorBasis]:
    modes_db = _harmonics(path, "heading_deg", judgement.HEADING_GAIN_SD_DB)
    return _unmeasured_bases(path, modes_db, judgement.FAULT_PROBABILITIES["heading_gain"])


MAST_PATTERN = ErrorSource(
    "mast_pattern",
    _mast_bases,
    "the mast's pattern",
    "Keep to radials, or circle the mast once and state its `pattern`.",
    "The mast is not the same in all directions: its gain changes by {size:.1f} dB over this track.",
    applies=lambda profile: profile.azimuth_deg is not None,
)
HEADING_GAIN = ErrorSource(
    "heading_gain",
    _heading_bases,
    "a gain that changes with the receiver's heading",
    "Face the same way from the mast at each reading. Keep the whip clear of the sledge and the crew.",
    "The receiver's gain changes by {size:.1f} dB with its heading.",
    applies=lambda profile: profile.heading_deg is not None,
)
