import math

import calibration
import numpy as np
import pandas as pd
import planning as planning_study
import pytest
from helpers import FLAT, ice_ground

from surfimp.earth.samples import Samples, split_solutions
from surfimp.inversion.forward.model import ForwardModel, Unknown
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.paths.routine import Effort, diagnose, explore
from surfimp.inversion.paths.verdict.estimates import layer_estimates


class Bare(ForwardModel):
    """No readings: the posterior is whatever the constraints make it."""

    unknowns = (Unknown("x", -9, 9, (0, 1)), Unknown("y", -9, 9, (0, 1)))
    to_physical = to_scores = staticmethod(np.asarray)

    def fields(self, scores):
        return []

    def on(self, lines):
        return self


def sampled(constraint, minima):
    problem = Problem(Bare(), [], FLAT, [constraint])
    return explore(diagnose(problem, minima, 0).averaging, minima, np.random.default_rng(0), Effort(1500, 9, 2, 0))[1]


def test_sampler_follows_a_curved_valley():
    posterior = sampled(lambda s: (s[:, 1:] - s[:, :1] ** 2 + 1) / 0.03, np.array([[0.7, -0.51]]))
    x = np.linspace(-4, 4, 8001)
    density = np.exp(-(x**2) / 2 - (x**2 - 1) ** 2 / 2)
    assert posterior.weights @ posterior.scores[:, 0] ** 2 == pytest.approx(density @ x**2 / density.sum(), rel=0.08)
    assert posterior.weights @ (posterior.scores[:, 0] > 0) == pytest.approx(0.5, abs=0.05)


def test_sampler_weighs_two_minima_and_finds_the_evidence():
    posterior = sampled(lambda s: (s[:, :1] - 0.2) * (s[:, :1] + 1.2) / 0.014, np.array([[0.2, 0], [-1.2, 0]]))
    masses = 0.01 * np.exp(-(np.array([0.2, 1.2]) ** 2) / 2)
    minor = split_solutions(posterior.scores, posterior.weights)
    assert posterior.weights[minor].sum() == pytest.approx(masses[1] / masses.sum(), abs=0.03)
    assert posterior.log_evidence == pytest.approx(math.log(masses.sum()), abs=0.06)


def test_a_second_solution_is_reported_and_not_hidden():
    ground, rng = ice_ground(), np.random.default_rng(0)
    values = np.r_[rng.normal(1.0, 0.02, 700), rng.normal(1.7, 0.02, 300)]
    scores, weights = np.c_[ground.free[0].to_score(values), rng.normal(0, 0.05, 1000)], np.full(1000, 1e-3)
    row, *_, water = layer_estimates(
        ground, scores, Samples(weights, np.zeros(1000, dtype=bool), split_solutions(scores, weights))
    )
    assert (row.status, water.status) == ("unresolved", "resolved")
    assert (row.value, row.second_value) == pytest.approx((1.0, 1.7), abs=0.01)
    assert split_solutions(rng.standard_t(5, (1000, 2)), weights) is None


@pytest.mark.slow
def test_a_small_calibration():
    """benchmarks/calibration.py runs 1,500 paths. With 60, the binomial error is about 4 %."""
    records = pd.concat([pd.DataFrame(calibration.one_path((3, index))) for index in range(60)], ignore_index=True)
    resolved = records[records["status"] == "resolved"]
    assert resolved.groupby("group")["held"].mean().min() > 0.85
    assert 0.9 < resolved["held"].mean() < 0.995
    assert records.loc[records["status"] != "resolved", "held"].mean() > 0.92
    thickness = resolved[resolved["group"] == "thickness"]
    assert len(thickness) > 30
    assert (thickness["width"] / thickness["bound"]).median() < 1.3


@pytest.mark.slow
def test_the_planner_predicts_the_scatter_of_fits():
    predicted, observed = planning_study.compare("lake", 50)
    assert observed == pytest.approx(predicted, rel=0.3)
