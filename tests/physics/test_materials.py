import math

import pytest

from surfimp.cli.arguments import parse_ground
from surfimp.physics.materials import brine_conductivity_s_m, brine_volume, dry_snow_permittivity, pure_ice

EPSILON_0 = 8.8541878e-12


def test_the_published_formulas_by_hand():
    assert dry_snow_permittivity(300) == pytest.approx(1.573)
    assert brine_volume(5, -10) == pytest.approx(0.0272525)
    assert brine_conductivity_s_m(-10) == pytest.approx(7.003, abs=1e-3)
    # The two branches meet.
    assert brine_conductivity_s_m(-22.89) == pytest.approx(brine_conductivity_s_m(-22.91), rel=0.002)


def test_pure_ice_relaxes_as_debye_says():
    kelvin = 263.15
    static, high = 3.1 + 23700 / (kelvin - 15), 3.093 + 0.72e-4 * kelvin + 0.11e-5 * kelvin**2
    tau_s = 5.3e-16 * math.exp(55300 / 8.314 / kelvin)
    for hertz in (1e3, 3e4, 5e6):
        omega = 2 * math.pi * hertz
        own_high, added, conductivity_s_m = pure_ice(hertz, -10)
        expected = high + (static - high) / (1 - 1j * omega * tau_s)
        assert own_high + added + 1j * conductivity_s_m / (EPSILON_0 * omega) == pytest.approx(expected, rel=1e-6)


def test_sea_ice_is_graded_and_conducts_best_along_its_brine_cells():
    ground = parse_ground(["sea_ice,1.5,salinity_psu=5,temperature_c=-15,drainage=0,anisotropy=3", "sea_water"])
    *ice, water = ground.central().stated_layers(5e6)
    assert sum(layer.thickness_m for layer in ice) == pytest.approx(1.5)
    upright = [layer.vertical_conductivity_s_m for layer in ice]
    assert upright == sorted(upright)
    assert upright[-1] / ice[-1].conductivity_s_m == pytest.approx(3, rel=0.02)
    assert water.conductivity_s_m == pytest.approx(2.7, abs=0.01)
