"""The inner loops of the mixed-path equation."""

import math

import numpy as np

from surfimp.physics.compiled import compiled
from surfimp.physics.constants import ComplexArray, FloatArray


@compiled
def solve_panel(base: ComplexArray, kernel: ComplexArray, deltas: ComplexArray, fields: ComplexArray) -> None:
    """Solve (base − kernel · δ) U = `fields` in place. Both it and `deltas` are [node, ground].

    The matrix is nearly triangular with a heavy diagonal, so the elimination needs no pivoting.
    """
    order, count = fields.shape
    system = np.empty((order, order), dtype=np.complex128)
    for ground in range(count):
        for row in range(order):
            for column in range(order):
                system[row, column] = base[row, column] - kernel[row, column] * deltas[column, ground]
        for row in range(order):
            pivot = system[row, row]
            system[row, row] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            for below in range(row + 1, order):
                factor = system[below, row] * system[row, row]
                fields[below, ground] -= factor * fields[row, ground]
                for column in range(row + 1, order):
                    system[below, column] -= factor * system[row, column]
        for row in range(order - 1, -1, -1):
            value = fields[row, ground]
            for column in range(row + 1, order):
                value -= system[row, column] * fields[column, ground]
            fields[row, ground] = value * system[row, row]


@compiled
def march_out(
    kernel: ComplexArray,
    relief: ComplexArray | None,
    inverses: ComplexArray,
    deltas: ComplexArray,
    source: ComplexArray,
) -> ComplexArray:
    """U [node] of (1 − relief − kernel · δ) U = source. `inverses` [panel, node, node] invert its diagonal blocks."""
    order = inverses.shape[1]
    fields, sources = np.zeros(len(source), np.complex128), np.empty(len(source), np.complex128)
    for start in range(0, len(source), order):
        for row in range(order):
            known = source[start + row]
            for earlier in range(start):
                known += kernel[start + row, earlier] * sources[earlier]
                if relief is not None:
                    known += relief[start + row, earlier] * fields[earlier]
            for node in range(order):
                fields[start + node] += inverses[start // order, node, row] * known
        for node in range(start, start + order):
            sources[node] = deltas[node] * fields[node]
    return fields


@compiled
def march_back(
    kernel: ComplexArray,
    relief: ComplexArray | None,
    inverses: ComplexArray,
    deltas: ComplexArray,
    by_source: ComplexArray,
    by_field: ComplexArray,
) -> None:
    """The adjoint of `march_out`, in place.

    `by_source` and `by_field` [reading, node] begin as what each node's δU and U add to a reading directly. They end
    with what these add by way of all later nodes too.
    """
    order = inverses.shape[1]
    known = np.empty(order, np.complex128)
    for start in range(len(deltas) - order, -1, -order):
        for reading in range(len(by_source)):
            of_sources, of_fields = by_source[reading], by_field[reading]
            for node in range(order):
                known[node] = of_sources[start + node] * deltas[start + node] + of_fields[start + node]
            for row in range(order):
                adjoint = 0j
                for node in range(order):
                    adjoint += known[node] * inverses[start // order, node, row]
                # No ground beyond a reading affects it.
                if adjoint == 0:
                    continue
                for node in range(start + order):
                    of_sources[node] += adjoint * kernel[start + row, node]
                    if relief is not None:
                        of_fields[node] += adjoint * relief[start + row, node]


@compiled
def over_hills(
    k0: float, points: FloatArray, nodes: FloatArray, weights: ComplexArray, far: np.ndarray, both: ComplexArray
) -> None:
    """Fill `both` [2, point, panel, node] with Hufford's kernel for δₘU and for U, where `far` [point, panel] holds.

    `points` is x and y, and `nodes` is x, y and y′.
    """
    for point in range(points.shape[1]):
        x, y = points[0, point], points[1, point]
        for panel in range(far.shape[1]):
            if not far[point, panel]:
                continue
            for node in range(len(weights)):
                source, below = nodes[0, panel, node], nodes[1, panel, node]
                per_root = 1 / math.sqrt(x - source)
                chord = (y - below) * per_root * per_root
                phase = k0 * (below - chord * source) ** 2 * (x - source) / (2 * x * source)
                term = weights[node] * complex(math.cos(phase) * per_root, math.sin(phase) * per_root)
                both[0, point, panel, node] = term
                both[1, point, panel, node] = term * (nodes[2, panel, node] - chord)


@compiled
def back_substituted(triangle: ComplexArray, source: ComplexArray, deltas: ComplexArray, result: ComplexArray) -> None:
    """Fill each row of `result` with the y of (1 − δ · triangle) y = source. `triangle` is upper, and transposed."""
    for ground in range(len(deltas)):
        y, delta = result[ground], deltas[ground]
        y[:] = source
        for column in range(len(source) - 1, -1, -1):
            pivot = 1 - delta * triangle[column, column]
            y[column] *= pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            step = delta * y[column]
            for row in range(column):
                y[row] += step * triangle[column, row]
