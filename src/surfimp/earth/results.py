"""What the fits return. Reading these back needs none of the code that fits."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.lmfit_record import Record
from surfimp.earth.parameters import ABSENT, Key, WiderRange
from surfimp.earth.samples import Samples
from surfimp.physics.constants import ComplexArray, FloatArray

Curves = dict[tuple[str, float], tuple[FloatArray, FloatArray]]
"""Distances and the model's field, by path and frequency."""

GROUND_CHANGES = "the ground changes along"
"""Starts the reason of a path or a line that is not one ground."""
OUTSIDE_RANGE, NOT_SHARED = "outside_range", "not_shared"
"""The causes of the findings that the data contradict a stated range, and that they contradict `shared: true`."""
CLOCK_IN_DOUBT = "clock_in_doubt"
"""The cause of the finding that a log's clock may be off by more than a fit allows for."""
MISFIT_CHECKS = "Check the units, the positions and the stated ground"
OTHER_PATHS = "the other paths"
"""Stands in the reason of a misfit that contradicts what they say of a shared parameter."""
BEYOND_RANGE = "the data contradict a stated range, so this interval is from a wider one: see the findings"


@dataclass(frozen=True)
class Estimate:
    """A parameter's value, its 95 % interval and its status: a row of the `layers` table."""

    layer: str
    parameter: str
    value: float
    value_lo: float
    value_hi: float
    status: str
    reason: str
    limit: str = ""
    second_value: float = math.nan
    low_from_data: bool = False
    """The data set `value_lo`, and not the stated range or prior."""
    median: float = math.nan
    """Of the posterior, even where the data are too weak for that to be given as the `value`."""
    presence: float = math.nan
    """The probability that this part of the ground is there. NaN unless it may be absent."""
    screened: bool = False
    """A conducting surface hides the layer from the readings."""


class Advice(NamedTuple):
    """What to measure next."""

    text: str
    key: Key | None = None
    """The parameter that it would resolve, or None if it is about the whole path."""


@dataclass(frozen=True)
class Finding:
    """Something that the fit noticed of the gear or the ground, and what to do about it."""

    cause: str
    probability: float
    size: float
    unit: str
    finding: str
    remedy: str
    subject: str = ""
    """The log or the key that it is about, if other paths' findings may be about the same."""
    range_min: float = math.nan
    """With `range_max`, the range that the path needs for that key."""
    range_max: float = math.nan


def widening_remedy(key_text: str, low: float, high: float) -> str:
    return f"Widen {key_text} to at least {{min: {low:g}, max: {high:g}}}."


@dataclass(frozen=True)
class BudgetLine:
    """What one source adds to a value's error; or, for an assumption, how far a stated change would move it."""

    layer: str
    parameter: str
    source: str
    kind: str
    description: str
    remedy: str
    sd: float = math.nan
    share: float = math.nan
    shift: float = math.nan
    basis: str = ""
    """How an assumption took its subject: as `absent`, `ruled_out`, `measured`, `fixed`, or within a `prior`."""


@dataclass(frozen=True)
class ImpedanceFit:
    """Samples of δ at one frequency. `misfit` and `doubt` are reasons, or "" if there is none."""

    frequency_hz: float
    deltas: ComplexArray
    samples: Samples
    misfit: str = ""
    doubt: str = ""
    rms_db: float = math.nan
    raw_rms_db: float = math.nan
    """The rms residual with the receiver's faults left in."""


@dataclass(frozen=True)
class ProfileFit:
    """The layered model against one profile. The first five arrays have one value for each reading."""

    frequency_hz: float
    model_dbuv_m: FloatArray
    residual_db: FloatArray
    fault_db: FloatArray
    outlier: np.ndarray
    at_floor: np.ndarray
    level_db: float
    level_interval_db: tuple[float, float]
    curve_distance_m: FloatArray
    curve_dbuv_m: FloatArray
    bin_of: np.ndarray
    fault_modes_db: FloatArray
    """[mode, bin]: the faults that the path may have, with standard normal sizes that its profiles share."""
    clock_db_s: FloatArray | None = None
    """[bin]: what each second more of its clock's offset would add to the readings; None if that is not in doubt."""

    @property
    def kept_residuals_db(self) -> FloatArray:
        return self.residual_db[~self.outlier & ~self.at_floor]


@dataclass(frozen=True)
class Section:
    """One stretch of a path whose ground changes along it."""

    start_m: float
    end_m: float
    end_interval_m: tuple[float, float]
    estimates: list[Estimate]
    ground: Ground
    scores: FloatArray
    """Samples of `ground`."""
    weights: FloatArray


@dataclass(frozen=True)
class Along:
    """One parameter against distance: its median and its 95 % band, each [place]."""

    key: Key
    distance_m: FloatArray
    value: FloatArray
    value_lo: FloatArray
    value_hi: FloatArray
    change: tuple[int, int] | None = None
    """The indices of two places that surely differ, the nearer first; None if no change shows."""
    mean_interval: tuple[float, float] | None = None
    """The interval that the samples alone give the path's mean."""

    def widened_to(self, estimate: Estimate) -> "Along":
        """The band, stretched as far as the path's `estimate` was beyond its samples: to the end of a range, say."""
        if self.mean_interval is None:
            return self
        mean_lo, mean_hi = self.mean_interval
        lowering = estimate.value_lo / mean_lo if mean_lo > max(estimate.value_lo, 0) else 1
        raising = estimate.value_hi / mean_hi if estimate.value_hi > mean_hi > 0 else 1
        return replace(self, value_lo=self.value_lo * lowering, value_hi=self.value_hi * raising)


@dataclass(frozen=True)
class LayerFit:
    """The layers fitted to one path.

    `misfit` and `doubt` are reasons, or "" if there is none. `scores` are samples of the path's ground, with the
    `wider` ranges.
    """

    estimates: list[Estimate]
    sections: list[Section]
    profiles: list[ProfileFit]
    scores: FloatArray
    samples: Samples
    misfit: str = ""
    doubt: str = ""
    ground_changes: bool = False
    """One δ cannot describe the path."""
    only_sections_fit: bool = False
    """The path is a misfit as one ground, and its sections explain it."""
    correlated_probability: float = math.nan
    uneven_probability: float = math.nan
    layered_log10_odds: float = math.nan
    asymptotic_errors_db: tuple[float, ...] = ()
    floors_dbuv_m: tuple[float | None, ...] = ()
    advice: tuple[Advice, ...] = ()
    corrected: bool = False
    """The model was corrected to the exact field."""
    level_is_independent: bool = False
    """No error of the transmitter's level is common to this path and others."""
    lmfit: Record | None = None
    findings: tuple[Finding, ...] = ()
    budget: tuple[BudgetLine, ...] = ()
    undrilled: tuple[tuple[float, Estimate], ...] = ()
    """Each thickness from a fit with no drill holes, by where its stretch starts; NaN stands for the whole path."""
    clock_offset_s: float = 0.0
    """The offset of its log's clock by which the path was retimed for this fit."""
    wider: tuple[WiderRange, ...] = ()
    """The ranges that were fitted in place of stated ones, which the data contradict."""
    unshared: tuple[Key, ...] = ()
    """The parameters that are stated to be shared, but in which the data show this path to differ."""
    along: tuple[Along, ...] = ()
    """What the survey is after, against distance. There is one for each stretch that the campaign states."""
    weighed_levels: tuple[int, ...] = ()
    """The profiles whose levels the readings showed to be those of their transmitter's other paths."""

    def moments(self, ground: Ground, variant: Ground) -> tuple[FloatArray, FloatArray]:
        """The mean and covariance of a variant's scores, over the samples that have its parts."""
        scores = variant.scores_from(ground, self.scores)
        weights = self.samples.weights * (scores > ABSENT).all(axis=1)
        if not weights.any():
            return np.zeros(scores.shape[1]), np.eye(scores.shape[1])
        mean = weights @ scores / weights.sum()
        return mean, (scores - mean).T * weights @ (scores - mean) / weights.sum()

    def chances(self, ground: Ground) -> dict[Key, float]:
        """The probability of each of the ground's optional parts."""
        chances = {}
        for part in ground.optional:
            present = self.scores[:, ground.free.index(part)] > ABSENT
            chances[part.key] = float(self.samples.weights @ present)
        return chances

    @property
    def clock_in_doubt(self) -> bool:
        return any(finding.cause == CLOCK_IN_DOUBT for finding in self.findings)

    @property
    def kept_residuals_db(self) -> FloatArray:
        return np.concatenate([np.empty(0), *(profile.kept_residuals_db for profile in self.profiles)])


@dataclass(frozen=True)
class Failure:
    reason: str


@dataclass(frozen=True)
class PathResult:
    """All that the products need of one path: its rows by table, its curves, and its final fit."""

    rows: dict[str, list[dict[str, Any]]]
    profiles: list[ProfileFit]
    lmfit: Record | None
