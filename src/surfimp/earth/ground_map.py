"""The ground at any place, with its error and whether it is known there.

Tomography, kriging, grids and regions each give a `GroundMap`. Map files, the lower limit and coverage each take one.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth.parameters import Key, Parameter
from surfimp.physics.constants import ComplexArray, FloatArray


class Cases(NamedTuple):
    """A quantity at some places: its best value first, and then others that it may have."""

    values: np.ndarray
    """[case, place]."""
    weights: FloatArray
    """[case, place or 1]. Each case adds its weight times its squared gap from the first to the variance."""
    resolved: np.ndarray | bool = True
    """Where the error is small enough for the value to be given."""

    @classmethod
    def certain(cls, values: np.ndarray) -> "Cases":
        """Values [place] with no error."""
        return cls(values[None], np.zeros((1, 1)))

    def bands(self) -> FloatArray:
        """The value and its standard deviation; NaN where it is not resolved."""
        sd = np.sqrt(np.nansum(self.weights * (self.values - self.values[0]) ** 2, axis=0))
        return np.where(self.resolved & np.isfinite(self.values[0] + sd), [self.values[0], sd], np.nan)


class ScoreComponent(NamedTuple):
    """One thing that a place may be: its probability, and the mean and sd of its thickness's score. Each is [place]."""

    chance: FloatArray
    mean: FloatArray
    sd: FloatArray


class ThinIce(NamedTuple):
    """All that bears on how thin the main layer may be. Arrays are [place]."""

    thickness: Parameter
    parts: Sequence[ScoreComponent]
    sd_m: FloatArray
    """The thickness's standard deviation; NaN where the survey does not inform the place."""
    hidden_m: FloatArray
    """The width of a lead that could hide there."""
    in_feature: FloatArray | float = 0.0
    """The probability that the place lies in a lead that was found."""
    at_most_m: FloatArray | float = np.inf
    """The limit that a single path or station sets there by itself."""


class LocalGround(ABC):
    """The ground at some places. Each method works out only what it is asked for."""

    @abstractmethod
    def impedance(self, frequency_hz: float) -> Cases:
        """The pole's δ; NaN where there is none. A case is unrelated from one place to the next."""

    def best_impedance(self, frequency_hz: float) -> ComplexArray:
        return self.impedance(frequency_hz).values[0]

    def other_impedances(self, frequency_hz: float) -> Iterator[tuple[float, ComplexArray]]:
        """Weights and whole fields of δ that may be there, for the error of a sum along a path.

        Unless more is known, each error is taken to be alike everywhere, which is the worst case.
        """
        cases = self.impedance(frequency_hz)
        return zip(cases.weights[1:, 0], cases.values[1:], strict=True)

    def end_gain(self, frequency_hz: float) -> Cases:
        """G of eq. (W13) of docs/physics.md, for a whip on the ground. Only a map that has layers gives it."""
        raise NotImplementedError

    def parameters(self) -> dict[Key, Cases]:
        """The parameters that vary from place to place."""
        return {}

    def thin_ice(self) -> ThinIce | None:
        """What the lower limit needs. None if no thickness was measured: a limit would then be only the prior's."""
        return None


class GroundMap(ABC):
    has_layers = True
    """False for a map that holds δ as it was sounded, whatever the layers are."""

    @property
    @abstractmethod
    def words(self) -> str:
        """Its name in a sentence."""

    @property
    @abstractmethod
    def detail_m(self) -> float:
        """The size of the finest detail that it holds; inf if it is the same everywhere."""

    @abstractmethod
    def knows(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        """Whether the ground is known at each place."""

    @abstractmethod
    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        """The ground at a flat array of places."""

    def gives(self, frequency_hz: float) -> bool:
        """Whether it has δ at this frequency. Layers give it at any."""
        return True
