"""Elementary functions, from those that numpy is quickest at.

numpy vectorises its real exp, tan and tanh, but neither its sine nor any complex function.
Where it does, these are some five times faster.
"""

import numpy as np

from surfimp.physics.constants import ComplexArray, FloatArray


def exp_of(real: FloatArray, half_angle_rad: FloatArray) -> ComplexArray:
    """exp(real + 2i·half_angle). It overwrites both."""
    size, slope = np.exp(real, out=real), np.tan(half_angle_rad, out=half_angle_rad)
    result, square = np.empty(size.shape, dtype=complex), slope * slope
    square += 1
    np.divide(size, square, out=square)
    square += square
    np.subtract(square, size, out=result.real)
    np.multiply(square, slope, out=result.imag)
    return result


def sin_of(angle_rad: FloatArray) -> FloatArray:
    slope = np.tan(angle_rad / 2)
    return 2 * slope / (1 + slope * slope)


def tan_of(angle_rad: ComplexArray) -> ComplexArray:
    along, across = np.tan(angle_rad.real), 1j * np.tanh(angle_rad.imag)
    return (along + across) / (1 - along * across)
