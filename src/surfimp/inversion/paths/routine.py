"""The routine that serves every model: weigh the errors, make the final fit, and sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from surfimp.earth.lmfit_record import Record, record_of
from surfimp.earth.samples import Samples, split_solutions
from surfimp.inversion.likelihood.catalogue import Catalogue, Learnt
from surfimp.inversion.likelihood.hypotheses import ModelAveraging
from surfimp.inversion.likelihood.noise import NoiseModel
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.residuals import Residuals, examine, rejection, too_few
from surfimp.inversion.solvers.polish import polish
from surfimp.inversion.solvers.sampling import Posterior, sample
from surfimp.inversion.solvers.search import descend
from surfimp.physics.constants import FloatArray

# Fewer effective samples than this cannot give a 95 % interval.
_LEAST_EFFECTIVE_SAMPLES = 30
# Each diagnosis moves the fit, which may change the diagnosis. It seldom does so twice.
_MOST_DIAGNOSES = 3
# Plain noise in 100 readings passes this excess of the residuals over their scatter about once in a hundred paths.
UNEXPLAINED = 1.25


class Effort(NamedTuple):
    samples: int
    rounds: int
    hypotheses: int
    expansions: int


@dataclass(frozen=True)
class Diagnosis:
    """The best fit under the likeliest faults, which `problem` allows for; and every hypothesis's weight."""

    problem: Problem
    minima: FloatArray
    residuals: Residuals
    averaging: ModelAveraging


@dataclass(frozen=True)
class BestFit(Diagnosis):
    """After lmfit's final fit. `misfit` and `doubt` are reasons, or "" if there is none."""

    lmfit: Any
    misfit: str
    doubt: str

    def lmfit_record(self) -> Record | None:
        return self.lmfit and record_of(self.lmfit, self.problem.model.stated())

    @property
    def raw_rms_db(self) -> FloatArray:
        """Each channel's residuals with the faults left in."""
        return (examine(self.problem.raw, self.minima[0]) if self.problem.error_covariance else self.residuals).rms_db


@dataclass(frozen=True)
class Fit(BestFit):
    """With its posterior."""

    noise: NoiseModel
    posterior: Posterior
    samples: Samples


def diagnose(
    problem: Problem,
    minima: FloatArray,
    expansions: int,
    learnt: Learnt | None = None,
    search: Callable[[Problem, FloatArray], FloatArray] | None = None,
    wider: Residuals | None = None,
) -> Diagnosis:
    """Weigh the errors about the best fit, and move the fit if they have changed.

    A fault can lead a search to the wrong minimum, so at a sign of one `search` runs again with broad errors.
    `wider` is the same channels under a fit to more data, which tells outliers better where it fits as well.
    """

    def examined(problem: Problem) -> Residuals:
        own = examine(problem, minima[0])
        # 1.3 is three standard errors of the rms of 40 readings.
        trusted = wider is not None and np.all(wider.rms_db < 1.3 * own.rms_db)
        return replace(own, kept=wider.kept, counts=wider.counts) if wider and trusted else own

    for attempt in range(_MOST_DIAGNOSES):
        residuals, before = examined(problem), problem.error_covariance
        catalogue = Catalogue(problem, residuals, minima[0], learnt)
        averaging = ModelAveraging(catalogue, problem, minima[0], expansions)
        # Too few readings would take on any fault, and leave no residual to judge them by.
        choices = () if too_few(problem, residuals) else averaging.named()
        if search and attempt == 0 and (choices or residuals.excess > UNEXPLAINED) and problem.channels:
            problem = problem.with_error_covariance(catalogue.error_covariance(choices + catalogue.broadest()))
            minima = search(problem, minima)
            continue
        problem = problem.with_error_covariance(catalogue.error_covariance(choices))
        if (before and before.causes) == (problem.error_covariance and problem.error_covariance.causes):
            break
        minima = descend(problem, minima)[0]
    return Diagnosis(problem, minima, examined(problem) if before or choices else residuals, averaging)


def explore(
    averaging: ModelAveraging, minima: FloatArray, rng: np.random.Generator, effort: Effort
) -> tuple[NoiseModel, Posterior]:
    noise = NoiseModel(averaging.problem, averaging.catalogue, averaging.shortlist(effort.hypotheses))
    return noise, sample(noise, minima, rng, effort.samples, effort.rounds)


def best_fit(
    problem: Problem,
    minima: FloatArray,
    effort: Effort,
    learnt: Learnt | None = None,
    wider: Residuals | None = None,
    constrained: bool = False,
    polished: bool = True,
) -> BestFit:
    """From a search's minima. `constrained` data stand even with few readings.

    A fit that is known only by its samples need not be `polished` by lmfit.
    """
    found = diagnose(problem, minima, effort.expansions, learnt, wider=wider)
    problem = found.problem
    best, lmfit = polish(problem, found.minima[0]) if polished else (found.minima[0], None)
    minima, residuals = np.vstack([best, found.minima[1:]]), examine(problem, best)
    doubt = "" if constrained else too_few(problem, residuals)
    return BestFit(problem, minima, residuals, found.averaging, lmfit, rejection(problem, residuals), doubt)


def sampled(best: BestFit, rng: np.random.Generator, effort: Effort) -> Fit:
    noise, posterior = explore(best.averaging, best.minima, rng, effort)
    minor = split_solutions(best.problem.model.coordinates(posterior.scores), posterior.weights)
    if best.problem.model.size and posterior.effective_size < _LEAST_EFFECTIVE_SAMPLES:
        best = replace(best, doubt=best.doubt or "the posterior is too ragged for its samples to settle")
    return Fit(
        **vars(best), noise=noise, posterior=posterior, samples=Samples(posterior.weights, posterior.plausible, minor)
    )
