"""One step of the mixed-path march, for many grounds."""

import numpy as np

from surfimp.physics.compiled import compiled
from surfimp.physics.constants import ComplexArray


@compiled
def solve_panel(kernel: ComplexArray, deltas: ComplexArray, fields: ComplexArray) -> None:
    """Solve (1 − kernel · δ) U = `fields` in place. Both it and `deltas` are [node, ground].

    The matrix is nearly triangular with a heavy diagonal, so the elimination needs no pivoting.
    """
    order, count = fields.shape
    system = np.empty((order, order), dtype=np.complex128)
    for ground in range(count):
        for row in range(order):
            for column in range(order):
                system[row, column] = (row == column) - kernel[row, column] * deltas[column, ground]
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
