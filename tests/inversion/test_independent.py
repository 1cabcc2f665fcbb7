"""The posterior and the kriging, against code that is not surfimp's."""

import gstools
import inference
import numpy as np
import pytest

from surfimp.inversion.stations.kriging import Kriging


@pytest.mark.slow
@pytest.mark.parametrize("case", ["soil", "one frequency pair"])
def test_the_posterior_and_the_odds_are_those_that_dynesty_finds(case):
    rows = inference.compare((case, 1, 150))
    assert rows["median, sd"].max() < 0.2
    assert rows["ends, widths"].max() < 0.15
    assert rows["gap in ln odds"].max() < 1


def test_a_long_curved_tail_is_reached():
    """dynesty, with 900 live points, puts 2.5 % of this frozen layer's conductivity under 1.17e-5 S/m."""
    case = inference.CASES["permafrost"]
    tables, weights, *_ = inference.ours(case, *inference.simulated("permafrost", 2))
    assert inference.quantiles(tables[:, 0, 2], weights, (0.025,))[0] < 1.5e-5


def test_the_odds_are_weighed_at_the_ground_that_a_fault_hides():
    """A step of 1.8 dB leads the first search to 1.3 m, for 0.9. dynesty puts ln of the odds of layers at 14.1."""
    odds = inference.ours(inference.CASES["step"], *inference.simulated("step", 11))[2]
    assert odds["layers"] == pytest.approx(14.1, abs=0.6)


@pytest.mark.parametrize(("count", "within_sd"), [(30, 1e-6), (300, 0.1)])
def test_the_kriging_is_that_of_gstools(count, within_sd):
    """With up to 32 stations all are used. With more, surfimp takes the nearest, and GSTools still all."""
    rng = np.random.default_rng(count)
    places_m, wanted_m = rng.uniform(0, 1000, (count, 2)), rng.uniform(100, 900, (200, 2))
    field = gstools.SRF(gstools.Exponential(dim=2, len_scale=250), seed=1)
    values = field(places_m.T) + 0.2 * rng.normal(size=count)
    ours = Kriging.fitted(places_m, values, np.full(count, 0.2))
    variogram = ours.variogram
    model = gstools.Exponential(dim=2, var=variogram.rough, len_scale=variogram.rough_m)
    # GSTools scales Matérn's distance by √ν, and not by √(2ν).
    model += gstools.Matern(dim=2, var=variogram.smooth, len_scale=variogram.smooth_m / 2**0.5, nu=2.5)
    model.nugget = variogram.nugget
    expected, variance = gstools.krige.Ordinary(model, places_m.T, values)(wanted_m.T)
    mean, sd = ours.at(wanted_m)
    assert np.sqrt(np.mean((mean - expected) ** 2 / variance)) < within_sd
    assert sd / ours.validation.widening == pytest.approx(np.sqrt(variance), rel=within_sd / 5)
