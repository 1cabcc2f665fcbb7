"""The steps that every model of a path goes through: weigh the errors, make the final fit, and sample.

They are steps 2 and 3 of "How it is computed" in docs/inference.md. They serve a free δ, uniform layers and sections
alike. Throughout, `minima` are scores [minimum, parameter], with the best fit first.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.lmfit_record import Record, record_of
from surfimp.earth.samples import Samples, split_solutions
from surfimp.inversion.likelihood.catalogue import Catalogue, LogOddsUpdates
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import Residuals, examine, rejection, too_few
from surfimp.inversion.solvers.polish import polish
from surfimp.inversion.solvers.sampling import Posterior, sample
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray

# Each diagnosis moves the fit, which may change the diagnosis. It seldom does so twice.
_MOST_DIAGNOSES = 3
# Residuals whose rms is this many times their point-to-point scatter hold something that the model does not explain.
# Plain noise in 100 readings passes it about once in a hundred paths.
UNEXPLAINED = 1.25
# Two fits are equally good while their rms agrees within this factor: three standard errors of the rms of 40 readings.
_EQUALLY_GOOD = 1.3


class Effort(NamedTuple):
    """How much work a fit may spend."""

    samples: int
    """The effective number of samples that is wanted."""
    rounds: int
    """The most times that the sampler may add components to its mixture."""
    hypotheses: int
    """The most hypotheses about the errors that stand for the sum in eq. (F1) of docs/inference.md."""
    expansions: int
    """The most sets of error sources to which the search for hypotheses tries adding one more source."""


@dataclass(frozen=True)
class Diagnosis:
    """The best fit under the likeliest faults, and the weight of every hypothesis about the errors."""

    problem: Problem
    """Its error covariance allows for the likeliest faults."""
    minima: FloatArray
    """Scores [minimum, parameter], the best first."""
    residuals: Residuals
    """At the best minimum."""
    averaging: ModelAveraging


@dataclass(frozen=True)
class BestFit(Diagnosis):
    """A diagnosis whose best minimum has had its final fit, and has been tested against the readings."""

    lmfit: Any
    """lmfit's result, or None if lmfit was not run."""
    misfit: str
    """Why the readings reject the model, or "" if they do not."""
    doubt: str
    """Why the fit can resolve nothing, such as too few readings; or "" if there is no such reason."""

    def lmfit_record(self) -> Record | None:
        return record_of(self.lmfit, self.problem.model.stated()) if self.lmfit else None

    @property
    def raw_rms_db(self) -> FloatArray:
        """The rms of the residuals [channel], with the faults left in."""
        if self.problem.allowed_faults:
            return examine(self.problem.raw, self.minima[0]).rms_db
        return self.residuals.rms_db


@dataclass(frozen=True)
class Fit(BestFit):
    """A best fit with weighted samples of its posterior, eq. (F1) of docs/inference.md."""

    noise: NoiseModel
    posterior: Posterior
    samples: Samples


def diagnose(
    problem: Problem,
    minima: FloatArray,
    expansions: int,
    learnt: LogOddsUpdates | None = None,
    joint_residuals: Residuals | None = None,
) -> Diagnosis:
    """Weigh the errors at the best of `minima` [minimum, parameter], and refit under the likeliest.

    Each weight is one term of the evidence in eq. (F1) of docs/inference.md, with the model linear in the scores. The
    weighing and the refit alternate until the likeliest faults stay the same.

    `learnt` is what other data say of each source of error. `joint_residuals` are the same channels' residuals under a
    fit to more data, which tells outliers better.
    """
    for _ in range(_MOST_DIAGNOSES):
        residuals = _examined(problem, minima[0], joint_residuals)
        causes_before = causes_allowed_for(problem)
        catalogue = Catalogue(problem, residuals, minima[0], learnt)
        averaging = ModelAveraging(catalogue, problem, minima[0], expansions)
        # Too few readings would take on any fault, and leave no residual to judge them by.
        faults = () if too_few(problem, residuals) else averaging.named()
        problem = problem.with_error_covariance(catalogue.allowed_faults(faults))
        if causes_allowed_for(problem) == causes_before:
            break
        minima = descend(problem, minima)[0]
    if causes_before is not None or faults:
        residuals = _examined(problem, minima[0], joint_residuals)
    return Diagnosis(problem, minima, residuals, averaging)


def _examined(problem: Problem, scores: FloatArray, joint_residuals: Residuals | None) -> Residuals:
    """The residuals at `scores` [parameter]. The joint fit chooses the outliers, if it fits every channel as well."""
    residuals = examine(problem, scores)
    if joint_residuals is not None and np.all(joint_residuals.rms_db < _EQUALLY_GOOD * residuals.rms_db):
        return replace(residuals, kept=joint_residuals.kept, counts=joint_residuals.counts)
    return residuals


def causes_allowed_for(problem: Problem) -> tuple[str, ...] | None:
    return None if problem.allowed_faults is None else problem.allowed_faults.causes


def explore(
    averaging: ModelAveraging, minima: FloatArray, rng: np.random.Generator, effort: Effort
) -> tuple[NoiseModel, Posterior]:
    """Sample the posterior, eq. (F1) of docs/inference.md, about `minima` [minimum, parameter].

    The noise model that comes back is the likelihood that was sampled: eq. (F3), summed over a shortlist of hypotheses.
    """
    noise = NoiseModel(averaging.problem, averaging.catalogue, averaging.shortlist(effort.hypotheses))
    return noise, sample(noise, minima, rng, effort.samples, effort.rounds)


def best_fit(
    problem: Problem,
    minima: FloatArray,
    effort: Effort,
    learnt: LogOddsUpdates | None = None,
    joint_residuals: Residuals | None = None,
    constrained: bool = False,
    polished: bool = True,
) -> BestFit:
    """From a search's `minima` [minimum, parameter]: `diagnose` the errors, make the final fit, and test its residuals.

    This is step 2 of "How it is computed" in docs/inference.md. A fit is `constrained` if other data, such as drill
    holes, bear on it: few readings are then no reason for doubt. A fit that is reported only through its samples need
    not be `polished` by lmfit.
    """
    diagnosis = diagnose(problem, minima, effort.expansions, learnt, joint_residuals)
    problem = diagnosis.problem
    best_scores = diagnosis.minima[0]
    lmfit = None
    if polished:
        best_scores, lmfit = polish(problem, best_scores)
    minima = np.vstack([best_scores, diagnosis.minima[1:]])
    residuals = examine(problem, best_scores)
    doubt = "" if constrained else too_few(problem, residuals)
    return BestFit(problem, minima, residuals, diagnosis.averaging, lmfit, rejection(problem, residuals), doubt)


def sampled(best: BestFit, rng: np.random.Generator, effort: Effort) -> Fit:
    """Add weighted samples [sample, parameter] of eq. (F1) of docs/inference.md, and mark any second solution."""
    noise, posterior = explore(best.averaging, best.minima, rng, effort)
    in_second_solution = split_solutions(best.problem.model.coordinates(posterior.scores), posterior.weights)
    if best.problem.model.size and posterior.effective_size < judgement.LEAST_EFFECTIVE_SAMPLES:
        best = replace(best, doubt=best.doubt or "the posterior is too ragged for its samples to settle")
    samples = Samples(posterior.weights, posterior.plausible, in_second_solution)
    return Fit(**vars(best), noise=noise, posterior=posterior, samples=samples)
