"""A fitted map, and reading values and errors off it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr

from surfimp.earth.differences import derivatives_of, stencil
from surfimp.earth.ground import Ground
from surfimp.earth.ground_map import Part
from surfimp.inversion.stations.validation import Validation
from surfimp.mapping.tomography.features import PARAMETERS, Feature, with_features
from surfimp.mapping.tomography.habits import Habit
from surfimp.mapping.tomography.leads import Hiding
from surfimp.mapping.tomography.prior import Prior
from surfimp.mapping.tomography.prior_mean import PriorMean
from surfimp.physics.constants import FloatArray

# A place is informed where the data leave less than this share of its variance.
_INFORMED_BELOW = 0.4
# A real edge is more ragged than a strip's, by this share of the survey's extent: about a map's cell.
_RAGGED = 0.01
# The data show a strip's width times its depth, and a real one's width varies. So its ice is uncertain by this share
# of that depth, and by at most this much in score.
_UNEVEN, _MOST_UNEVEN = 0.06, 0.6


@dataclass(frozen=True)
class Fields:
    """Smooth fields, any sharp features on them, and the covariance of all their coefficients."""

    ground: Ground
    prior: Prior
    coefficients: FloatArray
    covariance: FloatArray
    probing_covariance: FloatArray
    features: tuple[Feature, ...]
    prior_mean: PriorMean | None

    def scores(self, places_m: FloatArray, coefficients: FloatArray) -> FloatArray:
        """[place, field], for the fitted coefficients or a draw of them."""
        spans, main_index = self.prior.spans, self.ground.main_index
        scores = np.stack([self.prior.basis.combine(places_m, coefficients[span]) for span in spans], axis=-1)
        scores += self.prior_mean.at(places_m) if self.prior_mean else 0
        if self.features:
            scores[:, main_index] = with_features(
                self.ground.free[main_index],
                self.features,
                places_m,
                scores[:, main_index],
                coefficients[spans[-1].stop :],
            )
        return scores

    def drawn_scores(self, places_m: FloatArray, count: int) -> Iterator[FloatArray]:
        """[place, field] for each of some draws from the posterior, the same for any places."""
        spans, main_index, functions = self.prior.spans, self.ground.main_index, self.prior.basis.at(places_m)
        shares, patterns = np.linalg.eigh(self.covariance)
        steps = np.random.default_rng(0).normal(size=(count, len(shares))) * np.sqrt(np.maximum(shares, 0))
        behind = self.prior_mean.at(places_m) if self.prior_mean else 0
        for own in self.coefficients + steps @ patterns.T:
            scores = np.stack([functions[:, : span.stop - span.start] @ own[span] for span in spans], axis=-1) + behind
            if self.features:
                main = self.ground.free[main_index]
                scores[:, main_index] = with_features(
                    main, self.features, places_m, scores[:, main_index], own[spans[-1].stop :]
                )
            yield scores

    def smooth_at(self, places_m: FloatArray) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Scores [place, field], their covariance [place, field, field], and whether the survey informs the place."""
        functions, spans = self.prior.basis.at(places_m), self.prior.spans
        own = [functions[:, : span.stop - span.start] for span in spans]
        mean = np.stack([part @ self.coefficients[span] for part, span in zip(own, spans, strict=True)], axis=-1)
        mean += self.prior_mean.at(places_m) if self.prior_mean else 0
        covariance = np.empty((*mean.shape, len(spans)))
        informed = np.zeros(len(places_m), dtype=bool)
        probing = self.prior.probing()
        for first, span in enumerate(spans):

            def form(matrix: FloatArray, second: int, first: int = first) -> FloatArray:
                return np.einsum("pi,pi->p", own[first] @ matrix[spans[first], spans[second]], own[second])

            for second in range(first + 1):
                covariance[:, first, second] = covariance[:, second, first] = form(self.covariance, second)
            covariance[:, first, first] += self.prior.beyond_basis()[first]
            if probing.strengths[first]:
                unseen = probing.beyond_basis()[first]
                before = own[first][:, 1:] ** 2 @ probing.variances()[span][1:] + unseen
                before += self.probing_covariance[span.start, span.start]
                informed |= form(self.probing_covariance, first) + unseen < _INFORMED_BELOW * before
        return mean, covariance, informed

    def parts(self, places_m: FloatArray, mean: FloatArray, covariance: FloatArray) -> list[Part]:
        """The smooth ice, from `smooth_at`, and then each feature."""
        main_index, ones = self.ground.main_index, np.ones(len(places_m))
        parts = [Part(ones, mean[:, main_index], np.sqrt(covariance[:, main_index, main_index]))]
        for index, feature in enumerate(self.features):
            span = slice(start := self.prior.spans[-1].stop + PARAMETERS * index, start + PARAMETERS)
            depths = feature.depths(places_m, self.coefficients[span] + stencil(PARAMETERS))
            jacobian, own = derivatives_of(depths, 1), self.covariance[span, span]
            spread = np.sqrt(np.einsum("eip,ij,ejp->ep", jacobian, own, jacobian) + _RAGGED**2)
            within = ndtr(depths[:, 0] / spread)
            inside = np.maximum(within[0] + within[1] - 1, 0) * np.maximum(within[2] + within[3] - 1, 0)
            parts = [part._replace(chance=part.chance * (1 - inside)) for part in parts]
            score, main = self.coefficients[span][-1], self.ground.free[main_index]
            drop_m = np.abs(main.from_score(mean[:, main_index]) - main.from_score(score))
            uneven = _UNEVEN * drop_m / (derivatives_of(main.from_score(score + stencil(1)))[0] + 1e-9)
            parts.append(Part(inside, score * ones, np.sqrt(own[-1, -1] + np.minimum(uneven, _MOST_UNEVEN) ** 2)))
        return parts


@dataclass(frozen=True)
class MapFit:
    fields: Fields
    rival: tuple[float, Fields] | None
    """A map with one more feature that is less likely but possible, and its probability."""
    hiding: Hiding | None
    validation: Validation
    residual_db: float
    scatter_db: float
    mesh_error_db: float
    misfit_paths: list[str]
    sound_paths: list[str]
    """Those that the map explains with no fault of the gear."""
    habits: list[Habit]
    """What the first coefficients stand for."""
    reach_m: float
    surveyed_m: FloatArray
    stated: np.ndarray
    """For each surveyed place: it lies on a stretch whose ground the user gave."""

    def near_data(self, places_m: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """Whether each place may be mapped, and its distance from the data.

        However smooth the ground has been, the map ends near the data, and leaves out ground that was stated.
        """
        distance_m, nearest = KDTree(self.surveyed_m).query(places_m)
        return ~self.stated[nearest] & (distance_m < self.reach_m), distance_m
