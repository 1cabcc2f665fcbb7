"""The map's inner loops, compiled. They run for every ray at every step."""

import math

import numpy as np

from surfimp.physics.compiled import compiled
from surfimp.physics.constants import FloatArray


@compiled
def sines(shares: FloatArray, highest_order: int, amplitude: float) -> FloatArray:
    """amplitude · sin(π · order · share) as [place, order], from order 0. Each follows from the two before it."""
    table = np.zeros((len(shares), highest_order + 1))
    for place in range(len(shares)):
        twice_cosine = 2 * math.cos(math.pi * shares[place])
        before, sine = 0.0, amplitude * math.sin(math.pi * shares[place])
        for order in range(1, highest_order + 1):
            table[place, order] = sine
            before, sine = sine, twice_cosine * sine - before
    return table


@compiled
def wave_products(across: FloatArray, along: FloatArray, orders: np.ndarray) -> FloatArray:
    """[place, 1 + wave]: a 1, and then for each wave the product of the two `sines` of its `orders` [2, wave]."""
    functions = np.empty((len(across), 1 + orders.shape[1]))
    for place in range(len(across)):
        functions[place, 0] = 1.0
        for wave in range(orders.shape[1]):
            functions[place, 1 + wave] = across[place, orders[0, wave]] * along[place, orders[1, wave]]
    return functions


@compiled
def inside_strips(places: FloatArray, strips: FloatArray, ramp: float) -> FloatArray:
    """[place, strip]: 1 inside a strip and 0 outside it, with a `ramp` of this width between.

    `places` is [place, 2]. The rows of `strips` are its direction's cosine and sine, its two sides and its two ends.
    """
    inside = np.empty((len(places), strips.shape[1]))
    for place in range(len(places)):
        x, y = places[place, 0], places[place, 1]
        for strip in range(strips.shape[1]):
            along = x * strips[0, strip] + y * strips[1, strip]
            across = y * strips[0, strip] - x * strips[1, strip]
            from_sides = min(across - strips[2, strip], strips[3, strip] - across)
            from_ends = min(along - strips[4, strip], strips[5, strip] - along)
            inside[place, strip] = min(max(0.5 + min(from_sides, from_ends) / ramp, 0.0), 1.0)
    return inside
