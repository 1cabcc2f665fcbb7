"""The free δ: one surface impedance and one level, fitted to each profile alone."""

from dataclasses import replace

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import PathData
from surfimp.earth.results import ImpedanceFit
from surfimp.earth.samples import Samples, split_solutions
from surfimp.inversion.forward.impedance import DecayChart, ImpedanceModel
from surfimp.inversion.forward.layers import LayerModel, pole_impedances
from surfimp.inversion.likelihood.catalogue import LogOddsUpdates
from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.inversion.likelihood.problem import AllowedFaults, Problem
from surfimp.inversion.likelihood.residuals import Residuals, examine, rejection
from surfimp.inversion.paths.routine import BestFit, Effort, best_fit
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.inversion.paths.search.exact_check import SEVERAL_MODES_RAD, layer_depths_rad
from surfimp.inversion.solvers.grid import Integral, integrate
from surfimp.inversion.solvers.search import descend, search, walk_valley
from surfimp.physics.constants import FloatArray

# The search scans a coarse net over all passive δ, and a fine one along the inductive edge, where the beats make minima
# narrow.
_COARSE_NET = np.outer(np.geomspace(3e-4, 0.9, 16), np.exp(1j * np.radians(np.linspace(-80, 80, 9)))).ravel()
_INDUCTIVE_NET = np.geomspace(0.02, 0.9, 150) * np.exp(-1j * np.radians(np.resize([87.0, 83.0, 75.0], 150)))
# The path has already said which errors to expect, so few expansions are needed. Every hypothesis that they find is
# kept, and none is drawn to stand for others: one that is unlikely at the best fit may carry a distant δ.
_EFFORT = Effort(samples=0, rounds=0, hypotheses=100_000, expansions=3)
# The search only has to find a δ at which to weigh the errors. If the grid finds one that is likelier by _BETTER_FIT,
# in ln likelihood, they are weighed again there.
_STARTS, _STEPS = 3, 8
_BETTER_FIT = 3.0
# A grid does not fall short of the tails, as samples do.
_TAILS = (0.025, 0.975)
_SEVERAL_MODES = "the layers guide several modes at this frequency, so no one δ describes the field"


def fit_impedances(path: PathData, layered: Problem, best: BestLayers) -> list[ImpedanceFit]:
    """Weighted points of δ [point] for each profile: eq. (F1) of docs/inference.md, with δ itself as θ.

    `layered` and `best` are the problem and the solution of `find_best_layers`. The exact field needs layers, so its
    correction is taken from those. They also tell outliers, and which errors to expect, better than one profile can.
    None of this is taken from layers that the readings reject.
    """
    layer_model = layered.model
    assert isinstance(layer_model, LayerModel)
    if not layer_model.lines:
        return []
    layer_residuals = examine(layered, best.minima[0])
    layers_fit = not rejection(layered, layer_residuals)
    gains, surplus = layer_model.response(best.minima[:1]).split()
    if not layers_fit:
        surplus = np.zeros_like(surplus)
    layer_deltas = pole_impedances(layer_model.ground, best.minima, layer_model.frequency_hz)
    faults_db = layered.fault_db(best.minima[0])
    depths_rad = layer_depths_rad(path, best)

    fits = []
    for index, (line, binned) in enumerate(zip(layer_model.lines, layered.bins, strict=True)):
        correction = best.corrections[index] if layers_fit and best.corrections else None
        model = ImpedanceModel(line, surplus[0, index], correction, 1 if gains is None else gains[0, index])
        problem = Problem(model, [binned], layered.settings)
        channels = np.array([channel.profile == index for channel in layered.channels])
        columns = channels[layered.channel_of]
        if layers_fit and layered.allowed_faults:
            # The search takes the path's faults as known. The fit then weighs the profile's errors anew.
            known_faults = AllowedFaults.known(layered.allowed_faults.causes, faults_db[columns])
            problem = problem.with_error_covariance(known_faults)

        candidates = ImpedanceModel.scores(np.r_[layer_deltas[:, index], _COARSE_NET, _INDUCTIVE_NET])
        minima = search(problem, candidates, _STARTS, _STEPS)[0]
        minima = walk_valley(problem, minima, model.beats_rad)
        chart = DecayChart(line)
        if layers_fit:
            joint_residuals = replace(
                layer_residuals,
                kept=layer_residuals.kept[columns],
                counts=layer_residuals.counts[channels],
                rms_db=layer_residuals.rms_db[channels],
            )
            fit, integral = _integrated(problem, chart, minima, best.learnt, joint_residuals)
        else:
            fit, integral = _integrated(problem, chart, minima)
        if best.exact and depths_rad[index] > SEVERAL_MODES_RAD:
            fit = replace(fit, misfit=_SEVERAL_MODES)
        fits.append(_impedance_fit(line.frequency_hz, model, fit, integral))
    return fits


def _integrated(
    problem: Problem,
    chart: DecayChart,
    minima: FloatArray,
    learnt: LogOddsUpdates | None = None,
    joint_residuals: Residuals | None = None,
) -> tuple[BestFit, Integral]:
    """Weigh the errors at the best of `minima`, and integrate over δ. Do so once more if that finds a far better δ."""
    for _ in range(2):
        fit = best_fit(problem, minima, _EFFORT, learnt, joint_residuals, polished=False)
        averaging = fit.averaging
        noise = NoiseModel(averaging.problem, averaging.catalogue, averaging.shortlist(_EFFORT.hypotheses))
        integral = integrate(noise, chart, fit.minima)
        if integral.log_gain < _BETTER_FIT:
            break
        minima = descend(problem, np.vstack([integral.peak, fit.minima]))[0]
    return fit, integral


def _impedance_fit(frequency_hz: float, model: ImpedanceModel, fit: BestFit, integral: Integral) -> ImpedanceFit:
    in_second_solution = split_solutions(model.coordinates(integral.scores), integral.weights)
    samples = Samples(integral.weights, integral.plausible, in_second_solution, _TAILS)
    doubt = fit.doubt
    if not doubt and integral.effective_size < judgement.LEAST_EFFECTIVE_SAMPLES:
        doubt = "the posterior is too ragged for its grid to settle"
    rms_db = float(fit.residuals.rms_db[0])
    raw_rms_db = float(fit.raw_rms_db[0])
    return ImpedanceFit(frequency_hz, model.deltas(integral.scores), samples, fit.misfit, doubt, rms_db, raw_rms_db)
