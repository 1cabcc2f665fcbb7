"""Layers whose parameters are each known by a value and an error, as from grids, kriging or the paths."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import Cases, LocalGround
from surfimp.earth.parameters import Key, Parameter
from surfimp.inversion.forward.layers import has_end_gains
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import solve_pole
from surfimp.physics.response import ground_response


@dataclass(frozen=True)
class LocalLayers(LocalGround):
    """The layers at `count` places, and their δ by eqs. (W1) and (W2) of docs/physics.md.

    A parameter that is not `mapped` is at the middle of its prior, and a part that has only a `chance` is absent.
    """

    ground: Ground
    count: int
    mapped: dict[Key, tuple[FloatArray, FloatArray]] = field(default_factory=dict)
    """Each mapped parameter's value [place] and standard deviation [place]."""
    error_ground: Ground | None = None
    """The ground whose priors give the errors, if it is not `ground`."""

    @cached_property
    def best(self) -> dict[Key, Any]:
        """Every parameter's best value: [place] if it is mapped, and else one number."""
        ground = self.ground.variant()
        middles = ground.values(np.zeros(len(ground.free)))
        return middles | {key: value for key, (value, _) in self.mapped.items()}

    def best_impedance(self, frequency_hz: float) -> ComplexArray:
        return self._impedance(self.best, frequency_hz)

    def impedance(self, frequency_hz: float) -> Cases:
        return self._cases(lambda values: self._impedance(values, frequency_hz))

    def end_gain(self, frequency_hz: float) -> Cases:
        ground = self.ground.variant()

        def gain(values: dict[Key, Any]) -> ComplexArray:
            response = ground_response(frequency_hz, ground.stack(values, frequency_hz))
            return np.broadcast_to(response.rx_gain, self.count)

        return self._cases(gain) if has_end_gains(ground) else Cases.certain(gain(self.best))

    def parameters(self) -> dict[Key, Cases]:
        weights = np.array([[0.0], [1.0]])
        return {key: Cases(np.array([value, value + sd]), weights) for key, (value, sd) in self.mapped.items()}

    def _cases(self, quantity: Callable[[dict[Key, Any]], ComplexArray]) -> Cases:
        """A quantity [case, place]: at the best values, then with each free parameter one sd lower and one higher."""
        cases = [self.best]
        for parameter in (self.error_ground or self.ground).variant().free:
            cases += [self.best | {parameter.key: self._moved(parameter, sds)} for sds in (-1.0, 1.0)]
        weights = np.r_[0, np.full(len(cases) - 1, 0.5)][:, None]
        return Cases(np.array([quantity(values) for values in cases]), weights)

    def _moved(self, parameter: Parameter, sds: float) -> Any:
        """The parameter's value, this many standard deviations from its best."""
        if parameter.key not in self.mapped:
            return parameter.from_score(sds)
        value, sd = self.mapped[parameter.key]
        return np.clip(value + sds * sd, parameter.low, parameter.high)

    def _impedance(self, values: dict[Key, Any], frequency_hz: float) -> ComplexArray:
        layers = self.ground.variant().stack(values, frequency_hz)
        return np.broadcast_to(np.asarray(solve_pole(np.asarray(frequency_hz), layers)), self.count)
