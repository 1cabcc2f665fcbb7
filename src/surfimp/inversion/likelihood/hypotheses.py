"""Which combinations of errors deserve weight: a best-first search by Laplace's evidence about one ground.

This is step 2, "Weigh", of docs/inference.md. A *family* holds the hypotheses that have the same set of sources. Its
members differ in the basis of the source that was added last. To *expand* a family is to add each further source to its
best member, which then stands for the whole family. A source is known here by its index in `Catalogue.entries`.
"""

import copy
import math
from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.paths import PathData
from surfimp.inversion.likelihood.catalogue import CORRELATED, Catalogue, Choice
from surfimp.inversion.likelihood.problem import Problem
from surfimp.inversion.likelihood.sources.base import NO_FAULT, ErrorSource
from surfimp.physics.constants import FloatArray

# A family with less of the probability than this has children with less than 2 % between them.
_WORTH_EXPANDING = 0.05
# Correlated noise is searched like a source of error. This is its index, since the catalogue has none for it.
_CORRELATION = -1

_FamilyKey = tuple[int, ...]
"""The sorted indices of a family's sources. A source that acts twice is there twice."""


class Hypothesis(NamedTuple):
    """One H of eq. (F1) of docs/inference.md: a correlation of the noise, and a basis for each source that acts."""

    correlation: int
    """As `Whitener` numbers them: 0 for none."""
    choices: tuple[Choice, ...]
    log_prior: float
    """ln of its prior odds against the hypothesis with no optional errors."""
    log_evidence: float = math.nan
    """It includes the prior."""


class _Family(NamedTuple):
    """The hypotheses that add one source to `parent`, one for each basis. If `added` is None, the parent alone."""

    parent: Hypothesis
    added: int | None
    log_odds: FloatArray
    """[member]: ln of its prior over the parent's."""
    log_evidences: FloatArray
    """[member], with the priors."""
    log_boost: float
    """ln of the evidence of the parent's whole family over that of the parent alone."""
    log_mass: float
    """ln of the summed evidence of all members, boost included."""

    def member(self, index: int) -> Hypothesis:
        correlation = self.parent.correlation
        choices = self.parent.choices
        if self.added == _CORRELATION:
            correlation = index + 1
        elif self.added is not None:
            choices = (*choices, (self.added, index))
        return Hypothesis(correlation, choices, self.parent.log_prior + self.log_odds[index], self.log_evidences[index])

    @property
    def best(self) -> Hypothesis:
        return self.member(int(np.argmax(self.log_evidences)))


class _Projection(NamedTuple):
    """What the ground's parameters and one hypothesis's modes can explain of the residual."""

    whitened: FloatArray
    """[row, kept]: the ground's modes, the hypothesis's modes, and last the residual less the hypothesis's mean."""
    residual: FloatArray
    """[kept]: that last row, decorrelated."""
    directions: FloatArray
    """[kept, mode]: the part of a decorrelated row that the modes explain is its product with this."""
    log_determinant: float
    """Half of ln det(I + F′F), with all the modes as F."""


def _family_key(hypothesis: Hypothesis, *added: int) -> _FamilyKey:
    """The key of this hypothesis's family, or of the family with these sources added."""
    sources = [source for source, _ in hypothesis.choices]
    if hypothesis.correlation:
        sources.append(_CORRELATION)
    return tuple(sorted([*sources, *added]))


class ModelAveraging:
    """The sum over hypotheses in eq. (F1) of docs/inference.md, with the model linear about one sample [unknown].

    The ground's parameters then integrate out like any other modes, so eq. (F3) gives each hypothesis's evidence in
    closed form. The search expands the likeliest family that is left, up to `expansions` times. `without` lists the
    causes to leave out.
    """

    def __init__(
        self, catalogue: Catalogue, problem: Problem, scores: FloatArray, expansions: int, without: Collection[str] = ()
    ) -> None:
        self.catalogue = catalogue
        self.problem = problem.raw
        self.without = without
        self._white = catalogue.white
        self._linearise(scores)
        entries = {source: entry for source, entry in enumerate(catalogue.entries) if entry.source.cause not in without}
        self._optional = [source for source, entry in entries.items() if not entry.certain]
        usual = [source for source in self._optional if entries[source].usual]
        if len(self._white.log_norms) > 1:
            self._optional.append(_CORRELATION)
        certain_choices = tuple((source, 0) for source, entry in entries.items() if entry.certain)
        self.root = Hypothesis(correlation=0, choices=certain_choices, log_prior=0.0)
        """The hypothesis with no errors but those that are certain."""
        self._families: dict[_FamilyKey, _Family] = {}
        self._decorrelated: dict[tuple[int, int], FloatArray] = {}
        self._search(usual, expansions)

    def _linearise(self, scores: FloatArray) -> None:
        """Turn the ground's parameters into modes with standard normal sizes, like those of a source of error.

        The sizes count from the ground that the prior and the constraints expect, so the residual is moved there too.
        """
        residuals_db, penalties, jacobian, penalty_jacobian = (
            array[0] for array in self.problem.linearise(scores[None])
        )
        root = np.linalg.cholesky(penalty_jacobian @ penalty_jacobian.T)
        sizes = np.linalg.solve(root, penalty_jacobian @ penalties)
        modes = np.linalg.solve(root, self._white.whiten(jacobian))
        self._residual = np.nan_to_num(self._white.whiten(residuals_db, self.problem.level_mean) - sizes @ modes)
        self._ground_modes = np.nan_to_num(modes) / self._white.unit
        self._log_constant = float((sizes @ sizes - penalties @ penalties) / 2 - np.log(np.diag(root)).sum())

    def _search(self, usual: list[int], expansions: int) -> None:
        """Expand the root, then each of the `usual` sources that beats it, and then the likeliest families."""
        root_key = _family_key(self.root)
        self._expand(self.root, self._optional, None)
        expanded = {root_key}
        # Two usual errors may come together, and correlated noise then outdoes either alone.
        for source in usual:
            key = _family_key(self.root, source)
            family = self._families[key]
            if family.log_mass > self._families[root_key].log_mass:
                expanded.add(key)
                self._expand(family.best, self._optional, family.log_mass)
        for _ in range(expansions):
            waiting = {key: family.log_mass for key, family in self._families.items() if key not in expanded}
            if not waiting:
                break
            key = max(waiting, key=waiting.__getitem__)
            if waiting[key] < self.log_evidence + math.log(_WORTH_EXPANDING):
                break
            if self._families[key] is self._leading_family and len(key) > len(self.root.choices) + 1:
                self._reconsider(self._families[key].best)
            expanded.add(key)
            # Reconsidering may have put a better family under this key.
            family = self._families[key]
            self._expand(family.best, self._optional, family.log_mass)

    @property
    def log_evidence(self) -> float:
        """ln Z of eq. (F1), to a constant that is the same for every model with this catalogue."""
        return float(np.logaddexp.reduce([family.log_mass for family in self._families.values()]))

    @property
    def _leading_family(self) -> _Family:
        return max(self._families.values(), key=lambda family: family.log_mass)

    @property
    def leader(self) -> Hypothesis:
        """The best member of the likeliest family."""
        return self._leading_family.best

    def runners_up(self) -> list[Hypothesis]:
        """The best member of each other family that is worth expanding, the likeliest first."""
        least_log_mass = self.log_evidence + math.log(_WORTH_EXPANDING)
        ranked = sorted(self._families.values(), key=lambda family: -family.log_mass)
        return [family.best for family in ranked[1:] if family.log_mass > least_log_mass]

    @property
    def clean_probability(self) -> float:
        """The probability that there are no errors but those that are certain."""
        return math.exp(self._families[_family_key(self.root)].log_mass - self.log_evidence)

    @property
    def plain_probability(self) -> float:
        """The probability that the noise is uncorrelated and every error is the same at all frequencies.

        A change of the ground along the path would look like neither.
        """
        log_total = self.log_evidence
        probability = 0.0
        for family in self._families.values():
            correlated = family.parent.correlation != 0 or family.added == _CORRELATION
            if correlated or not self._are_common(family.parent.choices):
                continue
            is_common = [True]
            if family.added is not None:
                is_common = [basis.common for basis in self.catalogue.entries[family.added].bases]
            probability += float(np.exp(family.log_evidences + family.log_boost - log_total) @ is_common)
        return probability

    def probability_of(self, source: ErrorSource) -> float:
        """The probability that this source acts on the path."""
        indices = {index for index, entry in enumerate(self.catalogue.entries) if entry.source is source}
        log_masses = [family.log_mass for key, family in self._families.items() if indices & set(key)]
        return float(np.exp(np.subtract(log_masses, self.log_evidence)).sum())

    def _are_common(self, choices: tuple[Choice, ...]) -> bool:
        return all(self.catalogue.basis(choice).common for choice in choices)

    def merged(self, others: Iterable["ModelAveraging"]) -> "ModelAveraging":
        """Combine searches about several minima, taking each family from the search in which it weighs most.

        All must share one catalogue.
        """
        twin = copy.copy(self)
        twin._families = dict(self._families)
        for other in others:
            for key, family in other._families.items():
                if key not in twin._families or family.log_mass > twin._families[key].log_mass:
                    twin._families[key] = family
        return twin

    def named(self) -> tuple[Choice, ...]:
        """The leader's faults of known form, for which the best fit is corrected."""
        return tuple(choice for choice in self.leader.choices if self.catalogue.source(choice).named)

    def _log_odds(self, source: int, again: bool) -> FloatArray:
        """ln of the prior odds [basis] of adding this source. `again` says that the hypothesis has it already."""
        if source == _CORRELATION:
            count = len(self._white.log_norms) - 1
            odds = judgement.CORRELATED_PROBABILITY / (1 - judgement.CORRELATED_PROBABILITY)
            learnt = self.catalogue.learnt.get(CORRELATED, {}).get(None, 0.0)
            return np.full(count, math.log(odds / count) + learnt)
        log_odds = self.catalogue.entries[source].log_odds
        if again:
            return log_odds + max(math.log(judgement.ODDS_OF_ANOTHER_STEP) - np.logaddexp.reduce(log_odds), 0)
        return log_odds

    def _log_evidences(self, products: FloatArray, correlations: np.ndarray | int) -> FloatArray:
        """ln of eq. (F3) as [hypothesis], from the inner products [hypothesis, row, row], which it overwrites.

        The rows are the modes and then the residual.
        """
        from surfimp.inversion.likelihood.loops import log_marginals

        log_evidences = np.empty(len(products))
        prior_sums = np.atleast_1d(self._white.prior_sums[correlations])
        log_marginals(np.ascontiguousarray(products), prior_sums, float(self._white.freedom), log_evidences)
        return log_evidences + (self._log_constant + self._white.log_norms[correlations])

    def _projection(self, hypothesis: Hypothesis) -> _Projection:
        modes, mean = self.catalogue.rows(hypothesis.choices)
        whitened = np.vstack([self._ground_modes, modes, self._residual - mean])
        decorrelated = self._white.decorrelate(whitened, hypothesis.correlation)
        all_modes, residual = decorrelated[:-1], decorrelated[-1]
        # The identity is the prior on the modes' sizes. Only the readings' part of the orthonormal factor is needed.
        orthonormal, triangle = np.linalg.qr(np.vstack([all_modes.T, np.eye(len(all_modes))]))
        log_determinant = float(np.log(np.abs(np.diag(triangle))).sum())
        return _Projection(whitened, residual, orthonormal[: len(residual)], log_determinant)

    def _decorrelated_patterns(self, source: int, correlation: int) -> FloatArray:
        """A fresh copy of this source's patterns [basis, row, kept] under this correlation."""
        if (source, correlation) not in self._decorrelated:
            whitened = self.catalogue.entries[source].whitened
            self._decorrelated[source, correlation] = self._white.decorrelate(whitened, correlation)
        return self._decorrelated[source, correlation].copy()

    def _weigh_children(self, parent: Hypothesis, sources: list[int]) -> tuple[float, list[FloatArray]]:
        """ln evidence, without priors: of the parent, and as [basis] for each of these sources added to it."""
        projection = self._projection(parent)

        def log_evidences(rows: FloatArray) -> FloatArray:
            """From [hypothesis, row, kept]: the modes that are added to the parent's, and then the residual."""
            explained = rows @ projection.directions
            products = rows @ rows.mT - explained @ explained.mT
            return self._log_evidences(products, parent.correlation) - projection.log_determinant

        children = []
        for source in sources:
            if source == _CORRELATION:
                correlations = np.arange(1, len(self._white.log_norms))
                products = self._white.products(projection.whitened[None])[0, 1:]
                children.append(self._log_evidences(products, correlations))
            else:
                rows = self._decorrelated_patterns(source, parent.correlation)
                # Each basis's mean gives way to the residual that this mean would leave.
                rows[:, -1] = projection.residual - rows[:, -1]
                children.append(log_evidences(rows))
        return float(log_evidences(projection.residual[None, None])[0]), children

    def _most_repeats(self, source: int) -> int:
        return 1 if source == _CORRELATION else self.catalogue.entries[source].source.repeats

    def _expand(self, parent: Hypothesis, sources: list[int], log_mass: float | None) -> None:
        """Weigh the parent, and the family that each of these sources makes when it is added to the parent.

        `log_mass` is that of the family that the parent stands for, if it stands for one.
        """
        key = _family_key(parent)
        addable = [source for source in sources if key.count(source) < self._most_repeats(source)]
        log_parent, children = self._weigh_children(parent, addable)
        log_parent += parent.log_prior
        self._offer(key, _Family(parent, None, np.zeros(1), np.array([log_parent]), 0.0, log_parent))
        log_boost = 0.0 if log_mass is None else log_mass - log_parent
        for source, without_priors in zip(addable, children, strict=True):
            log_odds = self._log_odds(source, again=source in key)
            log_evidences = without_priors + parent.log_prior + log_odds
            family_log_mass = log_boost + float(np.logaddexp.reduce(log_evidences))
            family = _Family(parent, source, log_odds, log_evidences, log_boost, family_log_mass)
            self._offer(_family_key(parent, source), family)

    def _offer(self, key: _FamilyKey, family: _Family) -> None:
        """Record a family. It can be reached by several routes, and the one that finds the better member is kept."""
        if key not in self._families or family.log_evidences.max() > self._families[key].log_evidences.max() + 1e-3:
            self._families[key] = family

    def _without_choice(self, hypothesis: Hypothesis, position: int) -> Hypothesis:
        source, basis_index = hypothesis.choices[position]
        choices = hypothesis.choices[:position] + hypothesis.choices[position + 1 :]
        again = any(other == source for other, _ in choices)
        log_prior = hypothesis.log_prior - self._log_odds(source, again)[basis_index]
        return Hypothesis(hypothesis.correlation, choices, log_prior)

    def _without_correlation(self, hypothesis: Hypothesis) -> Hypothesis:
        return Hypothesis(0, hypothesis.choices, hypothesis.log_prior - self._log_odds(_CORRELATION, again=False)[0])

    def _leader_without(self, sources: Collection[int]) -> Hypothesis:
        hypothesis = self.leader
        for position, (source, _) in reversed(list(enumerate(hypothesis.choices))):
            if source in sources:
                hypothesis = self._without_choice(hypothesis, position)
        return hypothesis

    def _reconsider(self, hypothesis: Hypothesis) -> None:
        """Take out each optional source in turn, and weigh it again with the others present.

        A source that was chosen early may no longer be needed, or another of its bases may suit better.
        """
        for position in range(len(self.root.choices), len(hypothesis.choices)):
            source, _ = hypothesis.choices[position]
            self._expand(self._without_choice(hypothesis, position), [source], None)
        if hypothesis.correlation:
            self._expand(self._without_correlation(hypothesis), [_CORRELATION], None)

    def shortlist(self, count: int) -> list[Hypothesis]:
        """The root, and up to `count` hypotheses that stand for all the others.

        Half are the likeliest. Half are drawn evenly from the rest, with priors raised so that they weigh as much as
        all of those.
        """
        root_key = _family_key(self.root)
        families = [family for key, family in self._families.items() if key != root_key]
        chosen = [self._families[root_key].best]
        if not families:
            return chosen
        log_total = self.log_evidence
        log_masses = np.concatenate([family.log_evidences + family.log_boost for family in families])
        # Where each family's members begin among those.
        starts = np.cumsum([0, *(len(family.log_evidences) for family in families)])
        for index, probability in _representatives(np.exp(log_masses - log_total), count // 2).items():
            if probability > 1e-5:
                family_index = int(np.searchsorted(starts, index, side="right")) - 1
                member = families[family_index].member(index - int(starts[family_index]))
                log_raise = math.log(probability) + log_total - member.log_evidence
                chosen.append(
                    member._replace(
                        log_prior=member.log_prior + log_raise, log_evidence=member.log_evidence + log_raise
                    )
                )
        return chosen

    def learnt(self) -> dict[str, dict[Hashable, float]]:
        """For each optional source, ln of the factor by which these readings change its odds.

        It is the prior for fits to a part of the readings. One profile may be an exception, which limits the factor.
        """
        log_factors: dict[str, dict[Hashable, float]] = {}
        log_total = self.log_evidence
        for source in self._optional:
            probability = sum(
                math.exp(family.log_mass - log_total) for key, family in self._families.items() if source in key
            )
            present = min(max(probability, 1e-9), 1 - judgement.ODD_PROFILE)
            absent = max(1 - probability, judgement.ODD_PROFILE)
            log_prior_odds = float(np.logaddexp.reduce(self._log_odds(source, again=False)))
            log_factor = math.log(present / absent) - log_prior_odds
            cause = CORRELATED if source == _CORRELATION else self.catalogue.entries[source].source.cause
            log_factors[cause] = {None: max(log_factor, math.log(judgement.ODD_PROFILE))}
            if source != _CORRELATION and self.catalogue.entries[source].source.reshapes:
                # It matters which basis the readings chose, and not only that they chose one.
                log_factors |= self._log_factors([source])
        return log_factors

    def _log_factors(self, sources: list[int]) -> dict[str, dict[Hashable, float]]:
        """By cause and key, ln of each basis's evidence over that of the leader with none of these sources."""
        log_parent, children = self._weigh_children(self._leader_without(sources), sources)
        log_factors = {}
        for source, log_evidences in zip(sources, children, strict=True):
            entry = self.catalogue.entries[source]
            log_factors[entry.source.cause] = {
                basis.key: float(log_evidence - log_parent)
                for basis, log_evidence in zip(entry.bases, log_evidences, strict=True)
            }
        return log_factors

    def log_bayes_factors(self, path: PathData) -> dict[str, dict[Hashable, float]]:
        """For each fault whose owner this path names, ln of the Bayes factor of each basis against no such fault."""
        by_owner: dict[str, list[int]] = {}
        for source, entry in enumerate(self.catalogue.entries):
            if source in self._optional and entry.source.owner and getattr(path, entry.source.owner):
                by_owner.setdefault(entry.source.owner, []).append(source)
        log_factors = {}
        for pooled in by_owner.values():
            # One fault of a receiver can pass for another, so each is weighed with none of them present.
            for cause, by_key in self._log_factors(pooled).items():
                log_sound = by_key.pop(NO_FAULT, 0.0)
                log_factors[cause] = {key: log_factor - log_sound for key, log_factor in by_key.items()}
        return log_factors

    def information_on(self, source: ErrorSource, key: Hashable) -> FloatArray | None:
        """The Gaussian likelihood of the sizes of one basis's modes, with all else integrated out.

        It is [mode, mode + 1]: the precision, and then a column with the precision times the mean. It is None if the
        source cannot touch this path.
        """
        for source_index, entry in enumerate(self.catalogue.entries):
            if entry.source is source:
                keys = [basis.key for basis in entry.bases]
                return self._information_on((source_index, keys.index(key)))
        return None

    def _information_on(self, choice: Choice) -> FloatArray:
        source, _ = choice
        parent = self._leader_without([source])
        projection = self._projection(parent)
        whitened_modes, _ = self.catalogue.rows((choice,))
        modes = self._white.decorrelate(whitened_modes, parent.correlation)
        rows = np.vstack([modes, projection.residual])
        explained = rows @ projection.directions
        products = rows @ rows.T - explained @ explained.T
        precision, gradient = products[:-1, :-1], products[:-1, -1]
        misfit = products[-1, -1] - gradient @ np.linalg.solve(precision + np.eye(len(modes)), gradient)
        # The modes were divided by ρ, which only stands in for the noise's scale s. This is ρ²/s².
        rescaling = self._white.unit**2 * self._white.freedom / max(misfit, 1e-9)
        return rescaling * np.c_[precision, gradient / self._white.unit]


def _representatives(probabilities: FloatArray, count: int) -> dict[int, float]:
    """The `count` likeliest indices and `count` systematic draws from the rest, with the probability of each."""
    order = np.argsort(-probabilities, kind="stable")
    carried = {int(index): probabilities[index] for index in order[:count]}
    rest = np.sort(order[count:])
    rest_probability = probabilities[rest].sum()
    if rest_probability > 0:
        marks = rest_probability * (np.arange(count) + 0.5) / count
        for index in rest[np.searchsorted(np.cumsum(probabilities[rest]), marks)]:
            carried[int(index)] = carried.get(int(index), 0.0) + rest_probability / count
    return carried
