"""Layers whose parameters are each known by a value and an error, as from grids, kriging or the paths."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import Cases, LocalGround
from surfimp.earth.parameters import Key
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import pole_waves, solve_pole
from surfimp.physics.spectra import canopy_gain


@dataclass(frozen=True)
class LocalLayers(LocalGround):
    """What is not `mapped` is at the middle of its prior, and what has only a chance is absent."""

    ground: Ground
    count: int
    mapped: dict[Key, tuple[FloatArray, FloatArray]] = field(default_factory=dict)
    """A value and a standard deviation at each place."""
    vague: Ground | None = None
    """The ground whose priors give the errors, if it is not `ground`."""

    @cached_property
    def best(self) -> dict[Key, Any]:
        ground = self.ground.variant()
        return ground.values(np.zeros(len(ground.free))) | {key: own[0] for key, own in self.mapped.items()}

    def best_impedance(self, frequency_hz: float) -> ComplexArray:
        return self._impedance(self.best, frequency_hz)

    def impedance(self, frequency_hz: float) -> Cases:
        return self._cases(lambda values: self._impedance(values, frequency_hz))

    def floor_gain(self, frequency_hz: float) -> Cases | None:
        def gain(values: dict[Key, Any]) -> ComplexArray:
            layers = self.ground.variant().stack(values, frequency_hz)
            delta, _, space = pole_waves(frequency_hz, layers)
            # So thick a layer also gives weaker waves than its δ alone would, and each end has half of that.
            return np.broadcast_to(canopy_gain(frequency_hz, layers, delta, 0.0) * np.sqrt(space), self.count)

        return self._cases(gain) if self.ground.variant().wooded else None

    def _cases(self, quantity: Callable[[dict[Key, Any]], ComplexArray]) -> Cases:
        """Each uncertain parameter in turn is a standard deviation lower, and higher."""
        cases = [self.best]
        for own in (self.vague or self.ground).variant().free:
            for sign in (-1.0, 1.0):
                if own.key in self.mapped:
                    value = np.clip(self.best[own.key] + sign * self.mapped[own.key][1], own.low, own.high)
                else:
                    value = own.from_score(sign)
                cases.append(self.best | {own.key: value})
        weights = np.r_[0, np.full(len(cases) - 1, 0.5)][:, None]
        return Cases(np.array([quantity(own) for own in cases]), weights)

    def parameters(self) -> dict[Key, Cases]:
        weights = np.array([[0.0], [1.0]])
        return {key: Cases(np.array([value, value + sd]), weights) for key, (value, sd) in self.mapped.items()}

    def _impedance(self, values: dict[Key, Any], frequency_hz: float) -> ComplexArray:
        delta = np.asarray(solve_pole(np.asarray(frequency_hz), self.ground.variant().stack(values, frequency_hz)))
        return np.broadcast_to(delta, self.count)
