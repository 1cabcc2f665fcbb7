"""The result of the map's fit, and the scores and their errors that it gives at any place."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import ScoreComponent
from surfimp.earth.scores import derivatives_of, stencil
from surfimp.inversion.stations.validation import Validation
from surfimp.mapping.tomography.features import FEATURE_SIZE, Feature, metres_per_score, with_features
from surfimp.mapping.tomography.habits import Habit
from surfimp.mapping.tomography.leads import LeadSensitivity
from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.roughness import Roughness
from surfimp.mapping.tomography.scene import PriorMean
from surfimp.physics.constants import FloatArray

# A place is informed where the data leave less than this share of its variance.
_INFORMED_BELOW = 0.4
# A real edge is more ragged than a feature's, by this share of the survey's extent: about a map's cell.
_RAGGED = 0.01
# The data show only a lead's width times its drop in thickness, and a real lead's width varies. So the thickness in a
# feature is uncertain by this share of that drop, though by no more than this in score.
_UNEVEN_SHARE, _MOST_UNEVEN_SCORE = 0.06, 0.6


class SmoothScores(NamedTuple):
    """The posterior of the smooth fields at some places, without the features."""

    mean: FloatArray
    """[place, field]."""
    covariance: FloatArray
    """[place, field, field]."""
    informed: np.ndarray
    """[place]: whether the survey removes enough of any field's variance for the place to be mapped."""


@dataclass(frozen=True)
class Fields:
    """The fitted fields of eq. (M1) of docs/maps.md, any features on them, and their linearised posterior."""

    ground: Ground
    prior: Prior
    coefficients: FloatArray
    covariance: FloatArray
    """[coefficient, coefficient]: (JᵀJ + Λ⁻¹)⁻¹, widened as "The errors" in docs/maps.md says."""
    probing_covariance: FloatArray
    """The posterior covariance under `prior.probing()`, which tells where the survey informs the map."""
    features: tuple[Feature, ...]
    prior_mean: PriorMean | None

    def feature_span(self, index: int) -> slice:
        """Where one feature's coefficients lie among all."""
        start = self.prior.spans[-1].stop + FEATURE_SIZE * index
        return slice(start, start + FEATURE_SIZE)

    def best_scores(self, places_m: FloatArray) -> FloatArray:
        """The fitted scores [place, field], features included."""
        by_field = [self.coefficients[span] for span in self.prior.spans]
        scores = self.prior.basis.combine(places_m, by_field) + self._grid_scores(places_m)
        self._lay_features(scores, places_m, self.coefficients)
        return scores

    def drawn_scores(self, places_m: FloatArray, count: int) -> Iterator[FloatArray]:
        """The scores [place, field] of `count` maps drawn from the posterior. Every call draws the same maps."""
        functions = self._functions_by_field(places_m)
        variances, directions = np.linalg.eigh(self.covariance)
        steps = np.random.default_rng(0).normal(size=(count, len(variances))) * np.sqrt(np.maximum(variances, 0))
        grid_scores = self._grid_scores(places_m)
        for coefficients in self.coefficients + steps @ directions.T:
            scores = self._summed(functions, coefficients) + grid_scores
            self._lay_features(scores, places_m, coefficients)
            yield scores

    def smooth_at(self, places_m: FloatArray) -> SmoothScores:
        """The mean and covariance of the smooth fields at each place, and whether the survey informs it."""
        spans, functions = self.prior.spans, self._functions_by_field(places_m)

        def at_places(covariance: FloatArray, first: int, second: int) -> FloatArray:
            """The covariance [place] of two fields, from that of the coefficients."""
            block = covariance[spans[first], spans[second]]
            return np.einsum("pi,pi->p", functions[first] @ block, functions[second])

        mean = self._summed(functions, self.coefficients) + self._grid_scores(places_m)
        covariance = np.empty((*mean.shape, len(spans)))
        informed = np.zeros(len(places_m), dtype=bool)
        probing = self.prior.probing()
        for field, span in enumerate(spans):
            for other in range(field + 1):
                covariance[:, field, other] = covariance[:, other, field] = at_places(self.covariance, field, other)
            covariance[:, field, field] += self.prior.beyond_basis()[field]
            if probing.strengths[field]:
                too_fine = probing.beyond_basis()[field]
                before = functions[field][:, 1:] ** 2 @ probing.variances()[span][1:] + too_fine
                # The field's mean counts as already fitted, since learning it says nothing of any one place.
                before += self.probing_covariance[span.start, span.start]
                after = at_places(self.probing_covariance, field, field) + too_fine
                informed |= after < _INFORMED_BELOW * before
        return SmoothScores(mean, covariance, informed)

    def parts(self, places_m: FloatArray, smooth: SmoothScores) -> list[ScoreComponent]:
        """The main score at each place as a mixture of Gaussians: the smooth ice's, and then each feature's."""
        main_index = self.ground.main_index
        main = self.ground.free[main_index]
        smooth_score = smooth.mean[:, main_index]
        ones = np.ones(len(places_m))
        parts = [ScoreComponent(ones, smooth_score, np.sqrt(smooth.covariance[:, main_index, main_index]))]
        for index, feature in enumerate(self.features):
            span = self.feature_span(index)
            coefficients, covariance = self.coefficients[span], self.covariance[span, span]
            inside = _chance_inside(feature, places_m, coefficients, covariance)
            parts = [part._replace(chance=part.chance * (1 - inside)) for part in parts]
            inner_score, inner_variance = coefficients[-1], covariance[-1, -1]
            drop_m = np.abs(main.from_score(smooth_score) - main.from_score(inner_score))
            uneven_sd = np.minimum(_UNEVEN_SHARE * drop_m / metres_per_score(main, inner_score), _MOST_UNEVEN_SCORE)
            parts.append(ScoreComponent(inside, inner_score * ones, np.sqrt(inner_variance + uneven_sd**2)))
        return parts

    def _functions_by_field(self, places_m: FloatArray) -> list[FloatArray]:
        """The basis functions [place, function] that each field uses."""
        functions = self.prior.basis.at(places_m)
        return [functions[:, :count] for count in self.prior.counts]

    def _summed(self, functions_by_field: list[FloatArray], coefficients: FloatArray) -> FloatArray:
        """Eq. (M1) for every field: [place, field]."""
        fields = zip(functions_by_field, self.prior.spans, strict=True)
        return np.stack([functions @ coefficients[span] for functions, span in fields], axis=-1)

    def _grid_scores(self, places_m: FloatArray) -> FloatArray | float:
        return self.prior_mean.at(places_m) if self.prior_mean else 0.0

    def _lay_features(self, scores: FloatArray, places_m: FloatArray, coefficients: FloatArray) -> None:
        """Lay the features over the main field of `scores` [place, field], in place."""
        if self.features:
            index = self.ground.main_index
            of_features = coefficients[self.prior.spans[-1].stop :]
            main = self.ground.free[index]
            scores[:, index] = with_features(main, self.features, places_m, scores[:, index], of_features)


def _chance_inside(
    feature: Feature, places_m: FloatArray, coefficients: FloatArray, covariance: FloatArray
) -> FloatArray:
    """The probability [place] of lying in a feature, whose coefficients have this mean and covariance."""
    insets = feature.insets(places_m, coefficients + stencil(FEATURE_SIZE))
    jacobian = derivatives_of(insets, 1)
    inset_sds = np.sqrt(np.einsum("eip,ij,ejp->ep", jacobian, covariance, jacobian) + _RAGGED**2)
    low_side, high_side, start, end = ndtr(insets[:, 0] / inset_sds)
    return np.maximum(low_side + high_side - 1, 0) * np.maximum(start + end - 1, 0)


class RivalMap(NamedTuple):
    """A map with one more feature, which is less likely than the map without it, but still possible."""

    probability: float
    fields: Fields


@dataclass(frozen=True)
class MapFit:
    """All that `solve.fit_map` gives: the map, how well it fits, and how far it reaches."""

    fields: Fields
    rival: RivalMap | None
    lead_sensitivity: LeadSensitivity | None
    """None if there are no paths, or no thickness that varies."""
    roughness: Roughness | None
    """None unless the ice is too rough for the map to follow."""
    validation: Validation
    residual_db: float
    """The robust standard deviation of the readings about the map."""
    scatter_db: float
    """That of the residuals from one reading to the next, which no map could explain."""
    mesh_error_db: float
    misfit_paths: list[str]
    sound_paths: list[str]
    """The paths that the map explains with no fault of the gear."""
    habits: list[Habit]
    """What the first coefficients stand for."""
    reach_m: float
    """How far the map reaches from the surveyed places."""
    surveyed_m: FloatArray
    """[place, 2]: the nodes of every ray, and then the points."""
    stated: np.ndarray
    """For each surveyed place: whether it lies on a stretch whose ground the user gave."""

    def near_data(self, places_m: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """Whether each place may be mapped, and its distance from the data.

        However smooth the ground has been, the map ends near the data, and leaves out ground that was stated.
        """
        distance_m, nearest = KDTree(self.surveyed_m).query(places_m)
        return ~self.stated[nearest] & (distance_m < self.reach_m), distance_m
