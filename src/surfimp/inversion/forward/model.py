"""What a fit needs of a model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.inversion.forward.lines import Line
from surfimp.physics.constants import ComplexArray, FloatArray


class Unknown(NamedTuple):
    """A physical parameter as lmfit sees it."""

    symbol: str
    low: float
    high: float
    prior: tuple[float, float] | None = None
    """The mean and standard deviation of its Gaussian prior, if it has more than a range."""


class ForwardModel(ABC):
    """Anything that can be fitted. Its parameters are scores, with a standard normal prior."""

    unknowns: Sequence[Unknown]
    lines: Sequence[Line]
    main_index = 0
    """The parameter along which minima are narrow."""
    short_range_terms: Sequence[ComplexArray] = ()
    """For each profile, ln of what corrects the asymptotics to the exact field, if they are corrected."""

    @property
    def size(self) -> int:
        return len(self.unknowns)

    @abstractmethod
    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        """W N for each profile, as [ground, distance]."""

    @abstractmethod
    def on(self, lines: Sequence[Line]) -> "ForwardModel":
        """The same model at other places, with no correction that was made for these."""

    @abstractmethod
    def to_physical(self, scores: FloatArray) -> FloatArray:
        """The unknowns' values, as [ground, unknown]."""

    @abstractmethod
    def to_scores(self, physical: FloatArray) -> FloatArray:
        """The inverse of `to_physical`."""

    def coordinates(self, scores: FloatArray) -> FloatArray:
        """Where to look for a gap between two solutions: [ground, coordinate]."""
        return scores

    def signature(self, scores: FloatArray) -> FloatArray:
        """A few numbers [ground, number] that all but fix the fields, and cost far less. There may be none."""
        return np.empty((len(scores), 0))

    def prior_squares(self, scores: FloatArray) -> FloatArray:
        """How many standard deviations, squared, each ground lies from its Gaussian priors. A range costs nothing."""
        means, sds = np.array([own.prior or (0, np.inf) for own in self.unknowns]).reshape(-1, 2).T
        return (((self.to_physical(scores) - means) / sds) ** 2).sum(axis=1)

    def mast_deltas(self, scores: FloatArray) -> ComplexArray | None:
        """δₘ next to the mast for each profile, for one ground; None if the user has said what lies there."""
        return None

    def thicknesses_m(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Where the ground changes along the path: the main thickness of each part, and its share of the path."""
        raise NotImplementedError

    def stated(self) -> dict[str, float]:
        """The fixed parameters, by symbol."""
        return {}


def unknowns_of(ground: Ground) -> list[Unknown]:
    return [
        Unknown(ground.symbols[p.key], p.low, p.high, None if p.mean is None or p.sd is None else (p.mean, p.sd))
        for p in ground.free
    ]
