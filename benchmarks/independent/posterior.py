"""One path's posterior and its rivals' odds, sampled by dynesty."""

import math
import time
from typing import NamedTuple

import dynesty
import numpy as np
from scipy.constants import epsilon_0
from scipy.optimize import minimize
from scipy.special import logit, ndtr, ndtri, softmax
from scipy.stats import qmc

from independent import fields
from independent.errors import Sources
from independent.likelihood import CORRELATED, Likelihood

NAMES = ("thickness_m", "permittivity", "conductivity_s_m")
_UNIFORM = [{"permittivity": {"min": 1.5, "max": 100}, "conductivity_s_m": {"min": 1e-5, "max": 100}}]
_UNNAMED = ("smooth_error", "unevenness", "short_range")
# Pure ice at −10 °C conducts ε₀Δε/τ, far above its relaxation.
_ICE_S_M = epsilon_0 * 23700 / 248.15 / (5.3e-16 * math.exp(55300 / (8.314 * 263.15)))


class Prior:
    """Of layers as a campaign writes them. Without its `parts`, what has a chance is 0."""

    def __init__(self, layers, parts=True):
        self._table = np.zeros((len(layers), len(NAMES)))
        self._loss = np.array([[0, 0, _ICE_S_M if "material" in layer else 0] for layer in layers])
        self.free = {}
        for index, layer in enumerate(layers):
            for column, name in enumerate(NAMES):
                stated = layer.get(name, math.inf)
                if not isinstance(stated, dict):
                    self._table[index, column] = stated
                elif parts or "chance" not in stated:
                    self.free[index, column] = stated

    def table(self, shares):
        """From the unit cube to [layer, parameter]."""
        table = self._table.copy()
        for (place, stated), share in zip(self.free.items(), shares, strict=True):
            if "sd" in stated:
                table[place] = stated["value"] + stated["sd"] * ndtri(share)
            else:
                table[place] = stated["min"] ** (1 - share) * stated["max"] ** share
        return table + self._loss


class Run(NamedTuple):
    tables: np.ndarray
    weights: np.ndarray
    log_evidence: float
    hypotheses: np.ndarray
    seconds: float


class Posterior:
    """`readings_db` is [profile, reading]. `causes` are the sources of error that are not ruled out."""

    def __init__(self, hertz, distance_m, readings_db, layers, causes):
        self._hertz, self._distance_m, self._readings_db = np.c_[list(hertz)], distance_m, readings_db
        self._layers, self._causes, self._correction_db, self._sources = layers, causes, 0.0, {}
        self._prior = Prior(layers)
        self._fault = lambda residual_db: (0.0, np.zeros(1))
        scan = qmc.Sobol(len(self._prior.free), seed=0).random(2048)
        starts = scan[np.argsort([self._cost(shares) for shares in scan])[:5]]
        best = min((self._least(self._cost, shares) for shares in starts), key=self._cost)
        for _ in range(2):
            self._set_up(best)
            # A rough run says which faults are the likeliest.
            rough = self._run(self._prior, self._likelihood, 50)
            self._fault = self._likelihood.named_faults(rough.hypotheses, _UNNAMED)
            best = self._least(self._cost, best)
        self._set_up(best)

    def _cost(self, shares):
        """Student's t with 4 degrees of freedom, at each profile's best level and scale."""
        residual_db = self._residual_db(self._prior.table(shares))
        fault_db, sizes = self._fault(residual_db)
        gaps, weights = residual_db - fault_db, np.ones(residual_db.shape)
        for _ in range(5):
            gaps = gaps - np.average(gaps, 1, weights, keepdims=True)
            variance = np.mean(weights * gaps**2, axis=1, keepdims=True)
            weights = 5 / (4 + gaps**2 / variance)
        return np.sum(np.log(variance) / 2 - 2.5 * np.log(weights)) + sizes @ sizes / 2

    @staticmethod
    def _least(cost, start):
        least = minimize(
            lambda scores: cost(ndtr(scores)) + scores @ scores / 2, ndtri(start), method="Nelder-Mead", tol=1e-3
        )
        return ndtr(least.x)

    def _residual_db(self, table, corrected=True):
        relative = fields.asymptotic(self._hertz, table, self._distance_m)
        return (
            self._readings_db
            - 20 * np.log10(3e8 * np.abs(relative) / self._distance_m)
            - corrected * self._correction_db
        )

    def _set_up(self, best):
        table, where = self._prior.table(best), self._distance_m
        ratio = fields.exact(self._hertz, table, where) / fields.asymptotic(self._hertz, table, where)
        self._correction_db = 20 * np.log10(np.abs(ratio))
        fault_db = self._fault(self._residual_db(table))[0]
        residual_db = self._residual_db(table) - fault_db
        residual_db -= residual_db.mean(axis=1, keepdims=True)
        every = Sources(self._hertz, where, table, self._readings_db - residual_db - fault_db)
        self._sources = {name: getattr(every, name)() for name in self._causes}
        if np.std(self._correction_db) <= 0.2:
            self._sources["short_range"] = [(0.04, -self._correction_db, [0.2 * self._correction_db])]
        self._best_db, self._likelihood = residual_db, Likelihood(where, residual_db, self._sources)

    def _run(self, prior, likelihood, live, corrected=True):
        def residual_db(shares):
            return self._residual_db(prior.table(shares), corrected)

        rng, began = np.random.default_rng(0), time.process_time()
        sampler = dynesty.NestedSampler(
            lambda shares: likelihood(residual_db(shares)),
            lambda shares: shares,
            len(prior.free),
            live,
            rstate=rng,
            bootstrap=0,
        )
        sampler.run_nested(dlogz=0.1, print_progress=False)
        results, seconds = sampler.results, time.process_time() - began
        draws = results.samples_equal(rng)[:400]
        weights = np.mean([softmax(likelihood.joint(residual_db(shares))) for shares in draws], axis=0)
        tables = np.array([prior.table(shares) for shares in results.samples])
        return Run(tables, results.importance_weights(), results.logz[-1], weights, seconds)

    def sample(self, live):
        """The run, over all variants; and ln of the odds of each rival."""
        runs, odds = [self._run(self._prior, self._likelihood, live)], {}
        chances = np.ones(1)
        for chance in (stated["chance"] for stated in self._prior.free.values() if "chance" in stated):
            runs.append(self._run(Prior(self._layers, parts=False), self._likelihood, live))
            chances = softmax(np.log([chance, 1 - chance]) + [run.log_evidence for run in runs])
            odds["brine"] = logit(chances[0])
        if len(self._layers) > 1:
            even = {name: forms for name, forms in self._sources.items() if name != "unevenness"}
            rival = self._run(Prior(_UNIFORM), Likelihood(self._distance_m, self._best_db, even), live // 3, False)
            odds["layers"] = runs[int(np.argmax(chances))].log_evidence - rival.log_evidence
        hypotheses = np.tensordot(chances, [run.hypotheses for run in runs], 1)
        for name in (CORRELATED, *self._causes):
            odds[name] = logit(min(hypotheses[self._likelihood.has(name)].sum(), 1))
        tables, weights = (
            np.vstack([run.tables for run in runs]),
            [c * run.weights for c, run in zip(chances, runs, strict=True)],
        )
        return Run(tables, np.hstack(weights), math.nan, hypotheses, sum(run.seconds for run in runs)), odds
