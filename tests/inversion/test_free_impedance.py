"""A free δ against brute force on a dense grid. All readings are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FLAT, exact_profiles, ice_ground, lake, to_dbuv_m

import surfimp
from surfimp.earth.paths import PathData, Profile
from surfimp.inversion.forward.impedance import DecayChart
from surfimp.inversion.paths import impedance
from surfimp.inversion.paths.start import find_best_layers
from surfimp.inversion.solvers.grid import MOST_POINTS, integrate
from surfimp.stages.derive.impedance_rows import delta_status


def lake_profiles():
    profiles = exact_profiles(lake(1.4), frequencies_hz=(3e6, 6e6, 1e7))
    profiles[1].field_dbuv_m[[0, 17]] += [9, -6]
    return profiles


def free_fits(profiles, seed=0):
    """Each profile's fit, with the likelihood that was integrated for it."""
    path = PathData("p", ice_ground(), tuple(profiles))
    best, problem = find_best_layers(path, replace(FLAT, seed=seed))
    noises = {}

    def recording(noise, *arguments):
        noises[noise.problem.model.line.frequency_hz] = noise
        return integrate(noise, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(impedance, "integrate", recording)
        fits = impedance.fit_impedances(path, problem, best)
    return {fit.frequency_hz: (fit, noises[fit.frequency_hz]) for fit in fits}


@pytest.fixture(scope="module")
def lake_fits():
    return free_fits(lake_profiles())


def brute_force(noise, modulus_edges, phase_edges_deg):
    """ln|δ|, the phase, the probability and ln likelihood of each cell of a fixed grid."""
    log_edges = np.log(modulus_edges)
    middles = [(edges[1:] + edges[:-1]) / 2 for edges in (log_edges, phase_edges_deg)]
    log_modulus, phase_deg = (values.ravel() for values in np.meshgrid(*middles, indexing="ij"))
    scores = noise.problem.model.scores(np.exp(log_modulus + 1j * np.radians(phase_deg)))
    log_likelihoods = []
    for batch in np.array_split(scores, len(scores) // 500):
        terms = noise.log_likelihoods(noise.problem.residuals_db(batch))
        greatest = terms.max(axis=1)
        log_likelihoods.append(greatest + np.log(np.exp(terms - greatest[:, None]).sum(axis=1)))
    log_likelihood = np.concatenate(log_likelihoods)
    log_likelihood -= log_likelihood.max()
    weights = np.exp(log_likelihood) * np.outer(np.diff(log_edges), np.diff(phase_edges_deg)).ravel()
    return log_modulus, phase_deg, weights / weights.sum(), log_likelihood


def interval(values, weights, log_likelihood):
    ends = np.quantile(values, [0.025, 0.975], weights=weights, method="inverted_cdf")
    accepted = np.r_[ends, values[log_likelihood > -1.92]]
    return accepted.min(), accepted.max()


@pytest.mark.parametrize(("frequency_hz", "status"), [(3e6, "resolved"), (6e6, "unresolved"), (1e7, "unresolved")])
def test_the_intervals_are_those_of_brute_force(lake_fits, frequency_hz, status):
    fit, noise = lake_fits[frequency_hz]
    # At 6 and 10 MHz a ridge runs out to a far greater |δ|, within half a degree of −90°.
    modulus_edges = np.r_[np.geomspace(1e-4, 0.04, 30)[:-1], np.geomspace(0.04, 1, 260)]
    phase_edges_deg = -90 + np.r_[0, np.geomspace(0.02, 12, 240)[:-1], np.geomspace(12, 180, 30)]
    log_modulus, phase_deg, *posterior = brute_force(noise, modulus_edges, phase_edges_deg)
    for values, dense in ((np.log(np.abs(fit.deltas)), log_modulus), (np.angle(fit.deltas, deg=True), phase_deg)):
        low, high = interval(dense, *posterior)
        assert fit.samples.interval(values) == pytest.approx((low, high), abs=(high - low) / 10)
    far = 1.5 * abs(surfimp.pole_impedance(frequency_hz, lake(1.4)))
    assert fit.samples.weights @ (np.abs(fit.deltas) > far) == pytest.approx(
        posterior[0] @ (log_modulus > np.log(far)), rel=0.25, abs=0.003
    )
    assert delta_status(fit.deltas, fit.samples, fit.doubt)[0] == status
    assert len(fit.deltas) <= MOST_POINTS


def test_no_seed_changes_a_free_impedance(lake_fits):
    for seed in (1, 2, 3):
        for frequency_hz, (fit, _) in free_fits(lake_profiles(), seed).items():
            first, _ = lake_fits[frequency_hz]
            assert delta_status(fit.deltas, fit.samples, fit.doubt) == delta_status(first.deltas, first.samples)
            assert fit.samples.interval(np.abs(fit.deltas)) == first.samples.interval(np.abs(first.deltas))


def test_the_grid_finds_two_narrow_solutions_that_it_was_not_shown():
    # Readings 250 m apart cannot tell the true beats from their alias, which has |δ| = 0.38.
    distance_m = 250.0 * np.arange(1, 21)
    delta = surfimp.parabolic_impedance(0.33 * np.exp(-1j * np.radians(84)))
    readings = to_dbuv_m(distance_m, surfimp.attenuation(1e7, delta, distance_m, earth_radius_m=np.inf))
    readings += 0.5 * np.random.default_rng(4).normal(size=20)
    fit, noise = free_fits([Profile(1e7, distance_m, readings)])[1e7]
    log_modulus, _, weights, _ = brute_force(noise, np.linspace(0.3, 0.4, 500), np.linspace(-87, -82, 60))
    alias_probability = weights @ (log_modulus > np.log(0.355))
    assert 0.1 < alias_probability < 0.9
    assert fit.samples.weights[fit.samples.minor].sum() == pytest.approx(alias_probability, abs=0.04)

    model = noise.problem.model
    integral = integrate(noise, DecayChart(model.line), model.scores(np.array([0.01 - 0.01j])))
    moduli = np.abs(model.deltas(integral.scores))
    assert integral.weights @ (np.abs(moduli - 0.38) < 0.01) == pytest.approx(alias_probability, abs=0.04)
    assert integral.weights @ (np.abs(moduli - 0.33) < 0.01) == pytest.approx(1 - alias_probability, abs=0.04)
