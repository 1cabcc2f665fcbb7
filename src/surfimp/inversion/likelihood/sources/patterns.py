"""Gains that change with direction: the mast's with the azimuth, and the receiver's with its heading."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site
from surfimp.physics.constants import FloatArray

EACH = "each"
"""The key of the basis in which every frequency has a pattern of its own."""


def _harmonics(site: Site, angle: str, sds_db: tuple[float, ...]) -> FloatArray:
    turns = np.outer(np.arange(1, len(sds_db) + 1), site.angles_rad(angle))
    return np.nan_to_num(np.vstack([np.cos(turns), np.sin(turns)])) * np.tile(sds_db, 2)[:, None]


def _unknown(site: Site, modes: FloatArray, probability: float) -> list[ErrorBasis]:
    each = judgement.PATTERN_PER_FREQUENCY if site.several else 1.0
    bases = [ErrorBasis(probability * each, site.separately(modes), common=False, key=EACH)]
    return bases + [ErrorBasis(probability * (1 - each), modes)] * site.several


def _mast_bases(site: Site) -> list[ErrorBasis]:
    modes, probability = (
        _harmonics(site, "azimuth_deg", judgement.MAST_PATTERN_SD_DB),
        judgement.FAULT_PROBABILITIES["mast_pattern"],
    )
    if (told := site.problem.pattern) is None:
        return _unknown(site, modes, probability)
    # The other paths have measured it, so it can hide no change of the ground.
    each = site.separately(modes)
    return [
        ErrorBasis(told.probability, told.root @ each, told.mean @ each),
        *_unknown(site, modes, judgement.ODD_PATH * probability),
    ]


def _heading_bases(site: Site) -> list[ErrorBasis]:
    modes = _harmonics(site, "heading_deg", judgement.HEADING_GAIN_SD_DB)
    return _unknown(site, modes, judgement.FAULT_PROBABILITIES["heading_gain"])


MAST_PATTERN = ErrorSource(
    "mast_pattern",
    _mast_bases,
    "the mast's pattern",
    "Keep to radials, or circle the mast once and state its `pattern`.",
    "The mast is not the same in all directions: its gain changes by {size:.1f} dB over this track.",
    applies=lambda where: where.azimuth_deg is not None,
)
HEADING_GAIN = ErrorSource(
    "heading_gain",
    _heading_bases,
    "a gain that changes with the receiver's heading",
    "Face the same way from the mast at each reading. Keep the whip clear of the sledge and the crew.",
    "The receiver's gain changes by {size:.1f} dB with its heading.",
    applies=lambda where: where.heading_deg is not None,
)
