"""Which combinations of errors deserve weight: a best-first search by Laplace's evidence about one ground.

A *family* is a set of sources, and its members differ in the basis of the one that was added last. The best member
stands for its family when more sources are added.
"""

import copy
import math
from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.catalogue import CORRELATED, Catalogue, Choice
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.base import ErrorSource
from surfimp.physics.constants import FloatArray

# A family with less of the probability than this has children with less than 2 % between them.
_WORTH_EXPANDING = 0.05
# Stands among the catalogue's entries for the choice of a correlation.
_CORRELATION = -1


class Hypothesis(NamedTuple):
    correlation: int
    choices: tuple[Choice, ...]
    log_prior: float
    log_evidence: float = math.nan
    """With the prior."""


class _Family(NamedTuple):
    parent: Hypothesis
    added: int | None
    log_odds: FloatArray
    log_evidences: FloatArray
    log_boost: float
    """What the parent's whole family weighs, over the parent alone."""
    log_mass: float

    def member(self, index: int) -> Hypothesis:
        correlation, choices = self.parent[:2]
        if self.added == _CORRELATION:
            correlation = index + 1
        elif self.added is not None:
            choices = (*choices, (self.added, index))
        return Hypothesis(correlation, choices, self.parent.log_prior + self.log_odds[index], self.log_evidences[index])

    @property
    def best(self) -> Hypothesis:
        return self.member(int(np.argmax(self.log_evidences)))


def _key(hypothesis: Hypothesis, *more: int) -> tuple[int, ...]:
    return tuple(
        sorted([*[_CORRELATION] * bool(hypothesis.correlation), *(place for place, _ in hypothesis.choices), *more])
    )


class ModelAveraging:
    """`without` lists causes that this model of the readings has no use for."""

    def __init__(
        self, catalogue: Catalogue, problem: Problem, scores: FloatArray, expansions: int, without: Collection[str] = ()
    ) -> None:
        self.catalogue, self.problem, self._white = catalogue, problem.raw, catalogue.white
        self._linearise(scores)
        entries = {place: entry for place, entry in enumerate(catalogue.entries) if entry.source.cause not in without}
        self._optional = [place for place, entry in entries.items() if not entry.certain]
        self._optional += [_CORRELATION] * (len(self._white.log_norms) > 1)
        self.root = Hypothesis(0, tuple((place, 0) for place, entry in entries.items() if entry.certain), 0.0)
        self._families: dict[tuple[int, ...], _Family] = {}
        self._decorrelated: dict[tuple[int, int], FloatArray] = {}
        self._expand(self.root, self._optional, None)
        done = {_key(self.root)}
        # Two usual errors may come together, and correlated noise then outdoes either alone.
        for place in (own for own in entries if own in self._optional and entries[own].usual):
            family = self._families[_key(self.root, place)]
            if family.log_mass > self._families[_key(self.root)].log_mass:
                done.add(_key(self.root, place))
                self._expand(family.best, self._optional, family.log_mass)
        for _ in range(expansions):
            total, leader = self.log_evidence, max(self._families.values(), key=lambda family: family.log_mass)
            waiting = [key for key in self._families if key not in done]
            key = max(waiting, key=lambda key: self._families[key].log_mass, default=None)
            if key is None or self._families[key].log_mass < total + math.log(_WORTH_EXPANDING):
                break
            if self._families[key] is leader and len(key) > len(self.root.choices) + 1:
                self._reconsider(leader.best)
            done.add(key)
            self._expand(self._families[key].best, self._optional, self._families[key].log_mass)

    def _linearise(self, scores: FloatArray) -> None:
        """The ground's parameters become modes like any source's, about what the prior and constraints expect."""
        residuals_db, rows, jacobian, row_jacobian = (part[0] for part in self.problem.linearise(scores[None]))
        root = np.linalg.cholesky(row_jacobian @ row_jacobian.T)
        gradient, modes = (
            np.linalg.solve(root, row_jacobian @ rows),
            np.linalg.solve(root, self._white.whiten(jacobian)),
        )
        self._residual = np.nan_to_num(self._white.whiten(residuals_db, self.problem.level_mean) - gradient @ modes)
        self._modes = np.nan_to_num(modes) / self._white.unit
        self._constant = float((gradient @ gradient - rows @ rows) / 2 - np.log(np.diag(root)).sum())

    @property
    def log_evidence(self) -> float:
        return float(np.logaddexp.reduce([family.log_mass for family in self._families.values()]))

    @property
    def leader(self) -> Hypothesis:
        """The best member of the likeliest family."""
        return max(self._families.values(), key=lambda family: family.log_mass).best

    def runners_up(self) -> list[Hypothesis]:
        """The best member of each other family that is worth expanding, the likeliest first."""
        least = self.log_evidence + math.log(_WORTH_EXPANDING)
        ranked = sorted(self._families.values(), key=lambda family: -family.log_mass)
        return [family.best for family in ranked[1:] if family.log_mass > least]

    @property
    def clean_probability(self) -> float:
        return math.exp(self._families[_key(self.root)].log_mass - self.log_evidence)

    @property
    def plain_probability(self) -> float:
        """That there is nothing but plain noise and errors that are alike at every frequency, as no ground's are."""
        total, share = self.log_evidence, 0.0
        for family in self._families.values():
            if (
                family.parent.correlation == 0
                and family.added != _CORRELATION
                and self._are_common(family.parent.choices)
            ):
                bases = [] if family.added is None else self.catalogue.entries[family.added].bases
                common = [own.common for own in bases] or [True]
                share += float(np.exp(family.log_evidences + family.log_boost - total) @ common)
        return share

    def _are_common(self, choices: tuple[Choice, ...]) -> bool:
        return all(self.catalogue.basis(choice).common for choice in choices)

    def merged(self, others: Iterable["ModelAveraging"]) -> "ModelAveraging":
        """With each family as it is about the ground where it weighs most. All must share one catalogue."""
        twin = copy.copy(self)
        twin._families = dict(self._families)
        for key, family in (own for other in others for own in other._families.items()):
            if key not in twin._families or family.log_mass > twin._families[key].log_mass:
                twin._families[key] = family
        return twin

    def named(self) -> tuple[Choice, ...]:
        """The leader's faults of known form."""
        return tuple(choice for choice in self.leader.choices if self.catalogue.entries[choice[0]].source.named)

    def _log_odds(self, place: int, again: bool) -> FloatArray:
        if place == _CORRELATION:
            count, learnt = len(self._white.log_norms) - 1, self.catalogue.learnt.get(CORRELATED, {}).get(None, 0.0)
            return np.full(
                count,
                math.log(judgement.CORRELATED_PROBABILITY / (1 - judgement.CORRELATED_PROBABILITY) / count) + learnt,
            )
        log_odds = self.catalogue.entries[place].log_odds
        return (
            log_odds + max(math.log(judgement.ODDS_OF_ANOTHER_STEP) - np.logaddexp.reduce(log_odds), 0)
            if again
            else log_odds
        )

    def _evidences(self, products: FloatArray, correlations: np.ndarray | int) -> FloatArray:
        """From products of [modes, residual], which it overwrites."""
        from surfimp.inversion.likelihood.loops import log_marginals

        result, prior_sums = np.empty(len(products)), np.atleast_1d(self._white.prior_sums[correlations])
        log_marginals(np.ascontiguousarray(products), prior_sums, float(self._white.freedom), result)
        return result + (self._constant + self._white.log_norms[correlations])

    def _explained_by(self, parent: Hypothesis) -> tuple[FloatArray, FloatArray, FloatArray, float]:
        """Its [modes, residual], and the same decorrelated; a basis for what they explain; and ln det of that."""
        modes, mean = self.catalogue.rows(parent.choices)
        stacked = np.vstack([self._modes, modes, self._residual - mean])
        rows = self._white.decorrelate(stacked, parent.correlation)
        # Orthonormal in the augmented space, of which only the data's part is needed.
        basis, triangle = np.linalg.qr(np.vstack([rows[:-1].T, np.eye(len(rows) - 1)]))
        return stacked, rows, basis[: rows.shape[1]], float(np.log(np.abs(np.diag(triangle))).sum())

    def _children(self, parent: Hypothesis, places: list[int]) -> tuple[float, list[FloatArray]]:
        """ln evidence, without priors, of the parent; and of each basis of each of these sources, added to it."""
        stacked, rows, basis, log_det = self._explained_by(parent)

        def evidences(own: FloatArray) -> FloatArray:
            along = own @ basis
            return self._evidences(own @ own.mT - along @ along.mT, parent.correlation) - log_det

        results = []
        for place in places:
            if place == _CORRELATION:
                correlations = np.arange(1, len(self._white.log_norms))
                results.append(self._evidences(self._white.products(stacked[None])[0, 1:], correlations))
                continue
            if (place, parent.correlation) not in self._decorrelated:
                whitened = self.catalogue.entries[place].whitened
                self._decorrelated[place, parent.correlation] = self._white.decorrelate(whitened, parent.correlation)
            own = self._decorrelated[place, parent.correlation].copy()
            own[:, -1] = rows[-1] - own[:, -1]
            results.append(evidences(own))
        return float(evidences(rows[None, -1:])[0]), results

    def _expand(self, parent: Hypothesis, places: list[int], log_mass: float | None) -> None:
        """`log_mass` is that of the family that the parent stands for, if it stands for one."""
        key = _key(parent)
        places = [
            p for p in places if key.count(p) < (1 if p == _CORRELATION else self.catalogue.entries[p].source.repeats)
        ]
        own, children = self._children(parent, places)
        own += parent.log_prior
        self._offer(key, _Family(parent, None, np.zeros(1), np.array([own]), 0.0, own))
        boost = 0.0 if log_mass is None else log_mass - own
        for place, evidences in zip(places, children, strict=True):
            log_odds = self._log_odds(place, place in key)
            evidences = evidences + parent.log_prior + log_odds
            family = _Family(parent, place, log_odds, evidences, boost, boost + float(np.logaddexp.reduce(evidences)))
            self._offer(_key(parent, place), family)

    def _offer(self, key: tuple[int, ...], family: _Family) -> None:
        """A family can be reached by several routes. The one that finds the better member is kept."""
        if key not in self._families or family.log_evidences.max() > self._families[key].log_evidences.max() + 1e-3:
            self._families[key] = family

    def _without(self, hypothesis: Hypothesis, position: int) -> Hypothesis:
        """Less one choice, or with `position` at _BASE, less its correlation."""
        if position == _CORRELATION:
            return Hypothesis(0, hypothesis.choices, hypothesis.log_prior - self._log_odds(_CORRELATION, False)[0])
        (place, index), choices = (
            hypothesis.choices[position],
            hypothesis.choices[:position] + hypothesis.choices[position + 1 :],
        )
        again = any(other == place for other, _ in choices)
        return Hypothesis(hypothesis.correlation, choices, hypothesis.log_prior - self._log_odds(place, again)[index])

    def _reconsider(self, hypothesis: Hypothesis) -> None:
        """What was chosen early may no longer be needed, or no longer be the best basis."""
        for position in [
            *range(len(self.root.choices), len(hypothesis.choices)),
            *[_CORRELATION] * bool(hypothesis.correlation),
        ]:
            place = _CORRELATION if position == _CORRELATION else hypothesis.choices[position][0]
            self._expand(self._without(hypothesis, position), [place], None)

    def shortlist(self, count: int) -> list[Hypothesis]:
        """The root, then the likeliest, then an even draw from the rest with priors raised to stand for them all."""
        families = [family for key, family in self._families.items() if key != _key(self.root)]
        chosen = [self._families[_key(self.root)].best]
        if not families:
            return chosen
        logs = np.concatenate([family.log_evidences + family.log_boost for family in families])
        ends = np.cumsum([len(family.log_evidences) for family in families])
        total = self.log_evidence
        weights = np.exp(logs - total)
        order = np.argsort(-weights, kind="stable")
        top, rest = order[: count // 2], np.sort(order[count // 2 :])
        wanted = {int(index): weights[index] for index in top}
        if (tail := weights[rest].sum()) > 0:
            marks = tail * (np.arange(count // 2) + 0.5) / (count // 2)
            for index in rest[np.searchsorted(np.cumsum(weights[rest]), marks)]:
                wanted[int(index)] = wanted.get(int(index), 0.0) + tail / (count // 2)
        for index, weight in wanted.items():
            if weight > 1e-5:
                place = int(np.searchsorted(ends, index, side="right"))
                member = families[place].member(index - int(ends[place]) + len(families[place].log_evidences))
                raised = math.log(weight) + total - member.log_evidence
                chosen.append(Hypothesis(*member[:2], member.log_prior + raised, member.log_evidence + raised))
        return chosen

    def learnt(self) -> dict[str, dict[Hashable, float]]:
        """For each source, ln of what these readings multiply its odds by, for fits to a part of them."""
        result: dict[str, dict[Hashable, float]] = {}
        total = self.log_evidence
        for place in self._optional:
            share = sum(math.exp(family.log_mass - total) for key, family in self._families.items() if place in key)
            odds = min(max(share, 1e-9), 1 - judgement.ODD_PROFILE) / max(1 - share, judgement.ODD_PROFILE)
            factor = math.log(odds) - float(np.logaddexp.reduce(self._log_odds(place, False)))
            cause = CORRELATED if place == _CORRELATION else self.catalogue.entries[place].source.cause
            result[cause] = {None: max(factor, math.log(judgement.ODD_PROFILE))}
        return result

    def log_bayes_factors(self) -> dict[str, dict[Hashable, float]]:
        """For each fault of the receiver, ln of the Bayes factor of each basis against none."""
        result, entries = {}, self.catalogue.entries
        pooled = [place for place in self._optional if place != _CORRELATION and entries[place].source.pooled]
        # One such fault can pass for another, so each is weighed with neither of them present.
        own, children = self._children(self._leader_without(pooled), pooled)
        for entry, evidences in zip((entries[place] for place in pooled), children, strict=True):
            result[entry.source.cause] = {
                basis.key: float(e - own) for basis, e in zip(entry.bases, evidences, strict=True)
            }
        return result

    def information_on(self, source: ErrorSource, key: Hashable) -> FloatArray | None:
        """What the readings say of one basis's sizes, with all else integrated out: [precision | precision × mean]."""
        for place, entry in enumerate(self.catalogue.entries):
            if entry.source is source:
                parent, index = self._leader_without([place]), [own.key for own in entry.bases].index(key)
                _, rows, basis, _ = self._explained_by(parent)
                modes = self._white.decorrelate(self.catalogue.rows(((place, index),))[0], parent.correlation)
                along = (own := np.vstack([modes, rows[-1]])) @ basis
                products = own @ own.T - along @ along.T
                precision, gradient = products[:-1, :-1], products[:-1, -1]
                misfit = products[-1, -1] - gradient @ np.linalg.solve(precision + np.eye(len(modes)), gradient)
                # The modes are in units of s, and `unit` only stands in for that.
                ratio = self._white.unit**2 * self._white.freedom / max(misfit, 1e-9)
                return ratio * np.c_[precision, gradient / self._white.unit]
        return None

    def _leader_without(self, places: Collection[int]) -> Hypothesis:
        parent = self.leader
        for position in reversed(range(len(parent.choices))):
            if parent.choices[position][0] in places:
                parent = self._without(parent, position)
        return parent
