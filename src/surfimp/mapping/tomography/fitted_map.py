"""The tomography's result as a `GroundMap`: the layers, δ and the thin ice at any place, with their errors."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground_map import Cases, GroundMap, LocalGround, ScoreComponent, ThinIce
from surfimp.earth.parameters import Key
from surfimp.earth.places.cells import on_plane
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import Failure
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.paths.verdict.estimates import USEFUL_RATIO
from surfimp.mapping.errors import is_useful, is_useful_modulus, is_useful_phase, normal_cases
from surfimp.mapping.tomography.fields import MapFit
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.response import ground_response

# This many draws of the whole map give a standard deviation to a tenth of itself.
_DRAWS = 48
# Ice that is surely under this share of the usual thickness is known well enough, whatever its own relative error.
_THIN_SHARE = 0.3
# A thin stretch of a path caps the lower limit to this share of the survey's extent on each side of it.
_BESIDE_STRETCH = 0.03
# The fields hold no finer detail than this share of the extent.
_DETAIL = 0.01
# The usual thickness and |δ| are taken from at most this many surveyed places.
_USUAL_PLACES = 1000


class ThinStretch(NamedTuple):
    """Part of a path that the path's own fit found far thinner than the rest."""

    start_m: FloatArray
    """Its (x, y) on the map's plane, as `end_m` is."""
    end_m: FloatArray
    least_m: float
    """The lower end of its thickness's interval."""


@dataclass(frozen=True)
class FittedMap(GroundMap):
    """The fit of "Tomography" in docs/maps.md, by latitude and longitude. Its own places are on `plane`."""

    plane: str
    fit: MapFit
    thin: tuple[ThinStretch, ...] = ()
    highest_limit_m: float = math.inf
    """The lower limit is nowhere above this."""

    @property
    def words(self) -> str:
        return "the fitted map"

    @property
    def detail_m(self) -> float:
        return _DETAIL * self.fit.fields.prior.basis.extent_m

    def knows(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        is_near, _ = self.fit.near_data(on_plane(self.plane, latitude, longitude))
        return is_near

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        return _LocalFit(self, on_plane(self.plane, latitude, longitude))

    @cached_property
    def usual_scores(self) -> FloatArray:
        """The scores [place, field] at places spread over the whole survey, from which its usual values are taken."""
        places_m = self.fit.surveyed_m[~self.fit.stated]
        return self.fit.fields.best_scores(places_m[:: 1 + len(places_m) // _USUAL_PLACES])


class Tomography(NamedTuple):
    """The map or the reason why there is none, and the report's notes on it."""

    fitted: FittedMap | Failure
    notes: list[str]


class _LocalPosterior(NamedTuple):
    """The posterior at some places, as weighted cases of their scores."""

    parts: list[ScoreComponent]
    """The smooth ice, and then each feature."""
    informed: np.ndarray
    """[place]: whether the survey informs it."""
    in_feature: np.ndarray
    """[place]: whether its likeliest part is a feature."""
    variances: FloatArray
    """[place, field]: those of the scores, in the likeliest part."""
    scores: FloatArray
    """[case, place, field]. The first cases span the likeliest part. With features, one for each part follows."""
    weights: FloatArray
    """[case, place]."""
    within_part: slice
    """The cases that span the likeliest part."""


class _LocalFit(LocalGround):
    """The fitted map at some places. The cases of its scores are carried into each quantity, to give the errors."""

    def __init__(self, fitted: FittedMap, places_m: FloatArray) -> None:
        self._fitted, self._places_m = fitted, places_m
        self._fields = fitted.fit.fields
        self._ground = self._fields.ground
        self._main_index = self._ground.main_index
        thickness = self._ground.main_thickness
        self._mapped_thickness = thickness if thickness and thickness.local else None

    def best_impedance(self, frequency_hz: float) -> ComplexArray:
        return self._deltas(self._fields.best_scores(self._places_m), frequency_hz)

    def other_impedances(self, frequency_hz: float) -> Iterator[tuple[float, ComplexArray]]:
        for scores in self._fields.drawn_scores(self._places_m, _DRAWS):
            yield 1 / _DRAWS, self._deltas(scores, frequency_hz)

    def impedance(self, frequency_hz: float) -> Cases:
        posterior = self._posterior
        deltas = self._deltas(posterior.scores, frequency_hz)
        usual_modulus = float(np.nanmedian(np.abs(self._deltas(self._fitted.usual_scores, frequency_hz))))
        part_deltas, part_weights = deltas[posterior.within_part], posterior.weights[posterior.within_part]
        has_modulus = is_useful_modulus(part_deltas, part_weights, usual_modulus)
        has_phase = self._is_thin | is_useful_phase(part_deltas, part_weights)
        return Cases(deltas, posterior.weights, posterior.informed & has_modulus & has_phase)

    def end_gain(self, frequency_hz: float) -> Cases:
        def gain(scores: FloatArray) -> ComplexArray:
            return ground_response(frequency_hz, self._ground.layers(scores, frequency_hz)).rx_gain

        if self._ground.wooded:
            return Cases(gain(self._posterior.scores), self._posterior.weights)
        # In the open its error is small beside that of W, and the posterior of every cell is costly.
        return Cases.certain(gain(self._fields.best_scores(self._places_m)))

    def parameters(self) -> dict[Key, Cases]:
        """Each parameter that varies from place to place, the main one first; and each reduced thickness."""
        ground, posterior = self._ground, self._posterior
        values = ground.values(posterior.scores)
        cases = {}
        for index in sorted(range(len(ground.free)), key=lambda index: index != self._main_index):
            parameter = ground.free[index]
            if not parameter.local:
                continue
            key = parameter.key
            cases[key] = Cases(values[key], posterior.weights, self._is_resolved(index, values[key]))
            if parameter.name == "thickness_m" and (permittivity := ground.thin_permittivity(parameter.layer)):
                reduced_m = values[key] * (1 - 1 / values[permittivity.key])
                cases[parameter.layer, REDUCED] = cases[key]._replace(values=reduced_m)
        return cases

    def _is_resolved(self, index: int, values: FloatArray) -> np.ndarray:
        """Whether each place may be given a value of this free parameter, whose cases are `values` [case, place]."""
        posterior = self._posterior
        part_values, part_weights = values[posterior.within_part], posterior.weights[posterior.within_part]
        ratio = USEFUL_RATIO[self._ground.free[index].name]
        # With more variance than this in its score, a parameter is still only what the campaign stated.
        set_by_data = posterior.variances[:, index] < judgement.PRIOR_SHARE**2
        if index != self._main_index:
            return posterior.informed & set_by_data & is_useful(part_values, part_weights, ratio)
        # Thin ice is shown even if it is known only to be thin.
        useful = is_useful(part_values, part_weights, ratio, self._usual_thickness_m)
        return posterior.informed & (set_by_data | self._is_thin) & (useful | posterior.in_feature)

    def thin_ice(self) -> ThinIce | None:
        thickness = self._mapped_thickness
        if thickness is None:
            return None
        fit, posterior, places_m = self._fitted.fit, self._posterior, self._places_m
        # A limit holds even where the thickness itself is too uncertain to be given.
        cases_m = thickness.from_score(posterior.scores[..., self._main_index])
        thickness_m, sd_m = Cases(cases_m, posterior.weights, posterior.informed).bands()
        if fit.lead_sensitivity:
            hidden_m = fit.lead_sensitivity.hidden_width_m(places_m, np.fmax(thickness_m, self._usual_thickness_m / 2))
        else:
            _, from_data_m = fit.near_data(places_m)
            hidden_m = 2 * from_data_m
        parts = posterior.parts
        in_feature = 1 - parts[0].chance
        if fit.rival:
            probability, rival_fields = fit.rival
            rival_parts = rival_fields.parts(places_m, rival_fields.smooth_at(places_m))
            in_feature = (1 - probability) * in_feature + probability * (1 - rival_parts[0].chance)
            parts = [*_with_probability(parts, 1 - probability), *_with_probability(rival_parts, probability)]
        return ThinIce(thickness, parts, sd_m, hidden_m, in_feature, self._thin_stretch_limits_m())

    def _thin_stretch_limits_m(self) -> FloatArray:
        """The least thickness [place] of the thin stretches that pass near each place, or else the highest limit."""
        places = self._places_m @ [1, 1j]
        least_m = np.full(len(places), self._fitted.highest_limit_m)
        for stretch in self._fitted.thin:
            start = stretch.start_m @ [1, 1j]
            start_to_end = (stretch.end_m - stretch.start_m) @ [1, 1j]
            share_along = np.clip(((places - start) / start_to_end).real, 0, 1)
            away_m = np.abs(places - start - share_along * start_to_end)
            near = away_m < _BESIDE_STRETCH * self._fields.prior.basis.extent_m
            least_m[near] = np.minimum(least_m[near], stretch.least_m)
        return least_m

    def _deltas(self, scores: FloatArray, frequency_hz: float) -> ComplexArray:
        """δ [...] from scores [..., field], by eq. (W2) of docs/physics.md; NaN where the layers have no pole."""
        deltas = pole_impedances(self._ground, scores.reshape(-1, scores.shape[-1]), np.array([frequency_hz]))
        return np.where(deltas == 1, np.nan, deltas).reshape(scores.shape[:-1])

    @cached_property
    def _usual_thickness_m(self) -> float:
        """The upper quartile of the thickness over the survey, which leads hardly lower; 0 if none is mapped."""
        if self._mapped_thickness is None:
            return 0.0
        scores = self._fitted.usual_scores[:, self._main_index]
        return float(np.quantile(self._mapped_thickness.from_score(scores), 0.75))

    @cached_property
    def _is_thin(self) -> np.ndarray:
        """Whether each place is in a feature, or else far thinner than is usual in every case."""
        posterior = self._posterior
        greatest_score = posterior.scores[posterior.within_part, :, self._main_index].max(axis=0)
        greatest_m = self._ground.free[self._main_index].from_score(greatest_score)
        return posterior.in_feature | (greatest_m < _THIN_SHARE * self._usual_thickness_m)

    @cached_property
    def _posterior(self) -> _LocalPosterior:
        smooth = self._fields.smooth_at(self._places_m)
        parts = self._fields.parts(self._places_m, smooth)
        main_index, field_count = self._main_index, smooth.mean.shape[1]
        likeliest = np.argmax([part.chance for part in parts], axis=0)
        in_feature = likeliest > 0
        # In a feature, the main score is the feature's, and independent of the other fields.
        mean, covariance = smooth.mean.copy(), smooth.covariance
        for number, part in enumerate(parts[1:], start=1):
            inside = likeliest == number
            mean[inside, main_index] = part.mean[inside]
            covariance[inside, main_index, :] = covariance[inside, :, main_index] = 0
            covariance[inside, main_index, main_index] = part.sd[inside] ** 2
        steps, step_weights = normal_cases(field_count)
        cholesky = np.linalg.cholesky(covariance + 1e-12 * np.eye(field_count))
        scores = [mean + np.einsum("pij,sj->spi", cholesky, steps)]
        weights: list[FloatArray] = [step_weights * np.ones(len(mean))]
        if len(parts) > 1:
            # Near an edge, the error is mostly that of which side the place is on.
            is_main = np.arange(field_count) == main_index
            scores += [np.where(is_main, part.mean[:, None], mean)[None] for part in parts]
            weights += [part.chance for part in parts]
        return _LocalPosterior(
            parts=parts,
            informed=smooth.informed | in_feature,
            in_feature=in_feature,
            variances=np.diagonal(covariance, axis1=1, axis2=2),
            scores=np.concatenate(scores),
            weights=np.vstack(weights),
            within_part=slice(len(steps)),
        )


def _with_probability(parts: list[ScoreComponent], probability: float) -> list[ScoreComponent]:
    """The parts of a map that itself has only this probability."""
    return [part._replace(chance=part.chance * probability) for part in parts]
