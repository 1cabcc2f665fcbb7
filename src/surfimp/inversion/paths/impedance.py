"""δ and the level, fitted freely to each profile."""

from dataclasses import replace

import numpy as np

from surfimp.earth.paths import PathData
from surfimp.earth.results import ImpedanceFit
from surfimp.inversion.forward.impedance import ImpedanceModel
from surfimp.inversion.forward.layers import LayerModel, floor_gains, pole_impedances
from surfimp.inversion.likelihood.problem import ErrorCovariance, Problem
from surfimp.inversion.likelihood.residuals import examine, rejection
from surfimp.inversion.paths.routine import Effort, best_fit, sampled
from surfimp.inversion.paths.search.best import BestLayers
from surfimp.inversion.paths.search.exact_check import SEVERAL_MODES_RAD, layer_depths_rad
from surfimp.inversion.solvers.search import search, walk_valley

# A coarse net over all passive δ, and a fine one along the inductive edge, where the beats make minima narrow.
_CANDIDATES = np.concatenate(
    [
        np.outer(np.geomspace(3e-4, 0.9, 16), np.exp(1j * np.radians(np.linspace(-80, 80, 9)))).ravel(),
        np.geomspace(0.02, 0.9, 150) * np.exp(-1j * np.radians(np.resize([87.0, 83.0, 75.0], 150))),
    ]
)
# Two parameters need fewer samples than layers, and the path has already said which errors to expect.
_EFFORT = Effort(samples=250, rounds=5, hypotheses=12, expansions=3)
_STARTS, _STEPS = 8, 12
_SEVERAL_MODES = "the layers guide several modes at this frequency, so no one δ describes the field"


def fit_impedances(path: PathData, layered: Problem, best: BestLayers) -> list[ImpedanceFit]:
    """One fit for each profile.

    The exact field needs layers, so its correction is taken from the path's best layers, unless the readings
    reject them. Those layers also tell outliers, and which errors to expect, better than one profile can.
    """
    model = layered.model
    assert isinstance(model, LayerModel)
    if not model.lines:
        return []
    joint = examine(layered, best.minima[0])
    trusted = not rejection(layered, joint)
    surplus = model.waves(best.minima[:1])[1][0] * trusted
    gains = floor_gains(model.ground, best.minima[:1], model.lines).prod(axis=0)[0]
    implied = pole_impedances(model.ground, best.minima, model.frequency_hz)
    faults_db = layered.fault_db(best.minima[0])
    several = best.exact & (layer_depths_rad(path, best) > SEVERAL_MODES_RAD)
    rng, fits = path.random(layered.settings.seed, 1), []
    for index, (line, binned) in enumerate(zip(model.lines, layered.bins, strict=True)):
        free = ImpedanceModel(
            line, surplus[index], best.corrections[index] if trusted and best.corrections else None, gains[index]
        )
        channels = np.array([channel.profile == index for channel in layered.channels])
        columns, problem = channels[layered.channel_of], Problem(free, [binned], layered.settings)
        if layered.error_covariance and trusted:
            # The search starts from the path's faults as they stand. The fit then weighs its own.
            problem = problem.with_error_covariance(
                ErrorCovariance.known(layered.error_covariance.causes, faults_db[columns])
            )
        minima = search(problem, ImpedanceModel.scores(np.r_[implied[:, index], _CANDIDATES]), _STARTS, _STEPS)[0]
        minima = walk_valley(problem, minima, free.beats_rad)
        wider = replace(joint, kept=joint.kept[columns], counts=joint.counts[channels], rms_db=joint.rms_db[channels])
        learnt, known = (best.learnt, wider) if trusted else (None, None)
        own = sampled(best_fit(problem, minima, _EFFORT, learnt, known, polished=False), rng, _EFFORT)
        misfit = _SEVERAL_MODES if several[index] else own.misfit
        rms_db = (float(own.residuals.rms_db[0]), float(own.raw_rms_db[0]))
        fits.append(
            ImpedanceFit(line.frequency_hz, free.deltas(own.posterior.scores), own.samples, misfit, own.doubt, *rms_db)
        )
    return fits
