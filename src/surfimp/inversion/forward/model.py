"""The interface of a forward model, which is all that the likelihood and the solvers know of the ground.

A *score* is a parameter transformed so that its prior is the standard normal. A *sample* is one trial ground: a row of
scores, which is θ in eq. (F1) of docs/inference.md. A *profile* is one path at one frequency.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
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
    """A model that can be fitted: it maps scores [sample, unknown] to each profile's field [sample, reading].

    The field is the product W N in eq. (W3) of docs/physics.md, without the level and the 1/d spreading.
    """

    unknowns: Sequence[Unknown]
    lines: Sequence[Line]
    """One for each profile."""
    main_index = 0
    """The unknown along which minima are narrow, such as the ice's thickness."""
    short_range_terms: Sequence[ComplexArray] = ()
    """For each profile, ln(exact field / asymptotic field) as [reading]. Empty if the model has no correction."""

    @property
    def size(self) -> int:
        return len(self.unknowns)

    @abstractmethod
    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        """W N for each profile as [sample, reading], from scores [sample, unknown]."""

    @abstractmethod
    def on(self, lines: Sequence[Line]) -> "ForwardModel":
        """The same model for other reading positions. Corrections made for the present positions are dropped."""

    @abstractmethod
    def to_physical(self, scores: FloatArray) -> FloatArray:
        """The unknowns in their physical units, as [sample, unknown]."""

    @abstractmethod
    def to_scores(self, physical: FloatArray) -> FloatArray:
        """The inverse of `to_physical`."""

    def coordinates(self, scores: FloatArray) -> FloatArray:
        """The coordinates [sample, coordinate] in which a gap between two separate solutions is looked for."""
        return scores

    def signature(self, scores: FloatArray) -> FloatArray:
        """A few cheap numbers [sample, number] that nearly determine the fields. A model need not have any.

        The sampler uses them to follow a curved valley of the posterior without computing fields.
        """
        return np.empty((len(scores), 0))

    def prior_squares(self, scores: FloatArray) -> FloatArray:
        """Each sample's χ² against the Gaussian priors, as [sample]. An unknown with only a range adds nothing."""
        priors = [unknown.prior or (0, np.inf) for unknown in self.unknowns]
        means, sds = np.array(priors).reshape(-1, 2).T
        return (((self.to_physical(scores) - means) / sds) ** 2).sum(axis=1)

    def mast_deltas(self, scores: FloatArray) -> ComplexArray | None:
        """δₘ next to the mast as [profile], for one sample [unknown]. None if the user has stated the ground there."""
        return None

    def values_along(self, scores: FloatArray, parameter: Parameter, distance_m: FloatArray) -> FloatArray:
        """A free parameter of the ground at these distances, as [sample, place]. A free δ has no such parameters."""
        raise NotImplementedError

    def thicknesses_m(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The main layer's thickness in each part of the path, and that part's share of it: both [sample, part].

        Only models whose ground changes along the path have this.
        """
        raise NotImplementedError

    def stated(self) -> dict[str, float]:
        """The values of the fixed parameters, by symbol."""
        return {}


def unknowns_of(ground: Ground) -> list[Unknown]:
    """The ground's free parameters, in the order of their scores."""
    unknowns = []
    for parameter in ground.free:
        prior = None if parameter.mean is None or parameter.sd is None else (parameter.mean, parameter.sd)
        unknowns.append(Unknown(ground.symbols[parameter.key], parameter.low, parameter.high, prior))
    return unknowns
