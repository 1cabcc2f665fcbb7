import math

import numpy as np
import pandas as pd
import pytest

from surfimp import Layer, exact_field, grazing_impedance, pole_impedance

STACK = [Layer(0.8, 4, 2e-4, 9, 3e-3), Layer(1.2, 12, 4e-3, 5, 5e-4), Layer(math.inf, 20, 0.02, 10, 0.004)]
WATER = Layer(math.inf, 80, 3.0)


def test_the_exact_field_agrees_with_empymod(reference):
    for (frequency_hz, height_m), rows in pd.read_csv(reference / "anisotropic.csv").groupby(
        ["frequency_hz", "rx_height_m"]
    ):
        free = exact_field(frequency_hz, [Layer(math.inf, 1, 0)], rows["distance_m"], tx_height_m=2, rx_height_m=1)[0]
        ratio = exact_field(frequency_hz, STACK, rows["distance_m"], tx_height_m=2, rx_height_m=height_m)[0] / free
        assert ratio == pytest.approx((rows["re"] + 1j * rows["im"]).to_numpy(), rel=1e-4)


def test_thin_laminae_act_in_parallel_along_them_and_in_series_across():
    frequency_hz, sheets = 5e6, [Layer(0.005, 3.2, 1e-5), Layer(0.005, 20, 5e-3)]
    parts = np.array([sheet.complex_permittivity(frequency_hz) for sheet in sheets])
    along, across, siemens = parts.mean(), 1 / (1 / parts).mean(), 2 * math.pi * frequency_hz * 8.8541878128e-12
    mixture = [Layer(1.0, along.real, along.imag * siemens, across.real, across.imag * siemens), WATER]
    laminated = [*sheets * 100, WATER]
    for function in (grazing_impedance, pole_impedance, lambda *given: exact_field(*given, [300, 3000])[0]):
        assert function(frequency_hz, mixture) == pytest.approx(function(frequency_hz, laminated), rel=3e-3)


def test_an_anisotropic_half_space_is_the_limit_of_a_thick_layer():
    thick = [Layer(300, 20, 0.02, 10, 0.004), WATER]
    assert pole_impedance(2e6, STACK[-1:]) == pytest.approx(pole_impedance(2e6, thick), rel=1e-9)


def test_vertical_properties_are_checked():
    with pytest.raises(ValueError, match="vertical_permittivity"):
        pole_impedance(1e6, [Layer(math.inf, 4, 0.1, vertical_permittivity=0.5)])
