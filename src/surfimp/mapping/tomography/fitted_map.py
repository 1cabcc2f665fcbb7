"""The fitted fields as a map of the ground."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground_map import Cases, GroundMap, LocalGround, Part, ThinIce
from surfimp.earth.parameters import Key
from surfimp.earth.places.cells import on_plane
from surfimp.earth.quantities import REDUCED
from surfimp.earth.results import Failure
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.paths.verdict.estimates import USEFUL_RATIO
from surfimp.mapping.errors import is_useful, is_useful_modulus, is_useful_phase, normal_cases
from surfimp.mapping.tomography.fields import MapFit
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.spectra import canopy_gain

# Draws of the whole map: they give a standard deviation to a tenth of itself.
_DRAWS = 48
# Ice that is surely under this share of the usual thickness is known well enough, whatever its own relative error.
_THIN = 0.3
# A thin stretch of a path speaks for the ice this share of the survey's extent to each side of it.
_BESIDE = 0.03
# The fields hold no finer detail than this share of that extent. And so many surveyed places tell what is usual.
_DETAIL, _PROBES = 0.01, 1000


class ThinStretch(NamedTuple):
    """Part of a path that the path's own fit found far thinner than the rest."""

    start_m: FloatArray
    end_m: FloatArray
    least_m: float


@dataclass(frozen=True)
class FittedMap(GroundMap):
    plane: str
    fit: MapFit
    thin: tuple[ThinStretch, ...] = ()

    @property
    def words(self) -> str:
        return "the fitted map"

    @property
    def detail_m(self) -> float:
        return _DETAIL * self.fit.fields.prior.basis.extent_m

    def knows(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        return self.fit.near_data(on_plane(self.plane, latitude, longitude))[0]

    def at(self, latitude: FloatArray, longitude: FloatArray) -> LocalGround:
        return _Local(self, on_plane(self.plane, latitude, longitude))

    @cached_property
    def usual_scores(self) -> FloatArray:
        """Of some places all over the survey."""
        fields, places_m = self.fit.fields, self.fit.surveyed_m[~self.fit.stated]
        return fields.scores(places_m[:: 1 + len(places_m) // _PROBES], fields.coefficients)


class Tomography(NamedTuple):
    fitted: FittedMap | Failure
    notes: list[str]


class _Posterior(NamedTuple):
    parts: list[Part]
    informed: np.ndarray
    in_feature: np.ndarray
    variances: FloatArray
    """Of the scores: [place, field]."""
    scores: FloatArray
    """[case, place, field]. The last cases are those of the place's being on another side of an edge."""
    weights: FloatArray
    smooth: slice
    """The other cases."""


class _Local(LocalGround):
    def __init__(self, whole: FittedMap, places_m: FloatArray) -> None:
        self._whole, self._places_m, self._fields = whole, places_m, whole.fit.fields
        self._ground, self._index = self._fields.ground, self._fields.ground.main_index
        main = self._ground.main_thickness
        self._main = main if main and main.local else None

    def best_impedance(self, frequency_hz: float) -> ComplexArray:
        return self._deltas(self._fields.scores(self._places_m, self._fields.coefficients), frequency_hz)

    def other_impedances(self, frequency_hz: float) -> Iterator[tuple[float, ComplexArray]]:
        return (
            (1 / _DRAWS, self._deltas(own, frequency_hz)) for own in self._fields.drawn_scores(self._places_m, _DRAWS)
        )

    def impedance(self, frequency_hz: float) -> Cases:
        own = self._posterior
        deltas = self._deltas(own.scores, frequency_hz)
        usual = float(np.nanmedian(np.abs(self._deltas(self._whole.usual_scores, frequency_hz))))
        smooth = deltas[own.smooth], own.weights[own.smooth]
        resolved = own.informed & is_useful_modulus(*smooth, usual) & (self._thin | is_useful_phase(*smooth))
        return Cases(deltas, own.weights, resolved)

    def floor_gain(self, frequency_hz: float) -> Cases | None:
        if not self._ground.wooded:
            return None
        own = self._posterior
        layers = self._ground.layers(own.scores, frequency_hz)
        return Cases(canopy_gain(frequency_hz, layers, self._deltas(own.scores, frequency_hz), 0.0), own.weights)

    def parameters(self) -> dict[Key, Cases]:
        ground, own, found = self._ground, self._posterior, {}
        values = ground.values(own.scores)
        for index, parameter in sorted(enumerate(ground.free), key=lambda pair: pair[0] != self._index):
            if not parameter.local:
                continue
            is_main, cases = index == self._index, values[parameter.key]
            # Past this spread of its score, a parameter is still what the campaign stated.
            told = (own.variances[:, index] < judgement.PRIOR_SHARE**2) | (self._thin & is_main)
            useful = is_useful(
                cases[own.smooth], own.weights[own.smooth], USEFUL_RATIO[parameter.name], self._usual_m * is_main
            )
            found[parameter.key] = Cases(
                cases, own.weights, own.informed & told & (useful | (own.in_feature & is_main))
            )
            if parameter.name == "thickness_m" and (permittivity := ground.thin_permittivity(parameter.layer)):
                reduced = cases * (1 - 1 / values[permittivity.key])
                found[parameter.layer, REDUCED] = found[parameter.key]._replace(values=reduced)
        return found

    def thin_ice(self) -> ThinIce | None:
        if (main := self._main) is None:
            return None
        fit, own, places_m = self._whole.fit, self._posterior, self._places_m
        # A limit holds even where the thickness itself is too uncertain to be given.
        thickness_m, sd_m = Cases(main.from_score(own.scores[..., self._index]), own.weights, own.informed).bands()
        hidden_m = 2 * fit.near_data(places_m)[1]
        if fit.hiding:
            hidden_m = fit.hiding.width_m(places_m, np.fmax(thickness_m, self._usual_m / 2))
        parts, in_feature = own.parts, 1 - own.parts[0].chance
        if fit.rival:
            chance, fields = fit.rival
            others = fields.parts(places_m, *fields.smooth_at(places_m)[:2])
            in_feature = (1 - chance) * in_feature + chance * (1 - others[0].chance)
            shares = ((parts, 1 - chance), (others, chance))
            parts = [part._replace(chance=part.chance * share) for some, share in shares for part in some]
        return ThinIce(main, parts, sd_m, hidden_m, in_feature, self._beside_thin_stretches())

    def _beside_thin_stretches(self) -> FloatArray:
        least_m, places = np.full(len(self._places_m), np.inf), self._places_m @ [1, 1j]
        for own in self._whole.thin:
            start, way = own.start_m @ [1, 1j], (own.end_m - own.start_m) @ [1, 1j]
            along = np.clip(((places - start) / way).real, 0, 1)
            near = np.abs(places - start - along * way) < _BESIDE * self._fields.prior.basis.extent_m
            least_m[near] = np.minimum(least_m[near], own.least_m)
        return least_m

    def _deltas(self, scores: FloatArray, frequency_hz: float) -> ComplexArray:
        deltas = pole_impedances(self._ground, scores.reshape(-1, scores.shape[-1]), np.array([frequency_hz]))
        return np.where(deltas == 1, np.nan, deltas).reshape(scores.shape[:-1])

    @cached_property
    def _usual_m(self) -> float:
        scores = self._whole.usual_scores[:, self._index]
        return float(np.quantile(self._main.from_score(scores), 0.75)) if self._main else 0.0

    @cached_property
    def _thin(self) -> np.ndarray:
        own = self._posterior
        greatest = self._ground.free[self._index].from_score(own.scores[own.smooth, :, self._index].max(axis=0))
        return own.in_feature | (greatest < _THIN * self._usual_m)

    @cached_property
    def _posterior(self) -> _Posterior:
        mean, covariance, informed = self._fields.smooth_at(self._places_m)
        parts, index, size = self._fields.parts(self._places_m, mean, covariance), self._index, mean.shape[1]
        likeliest, mean = np.argmax([own.chance for own in parts], axis=0), mean.copy()
        for number, own in enumerate(parts[1:], start=1):
            chosen = likeliest == number
            covariance[chosen, index, :] = covariance[chosen, :, index] = 0
            mean[chosen, index], covariance[chosen, index, index] = own.mean[chosen], own.sd[chosen] ** 2
        steps, weights = normal_cases(size)
        scores = mean + np.einsum("pij,sj->spi", np.linalg.cholesky(covariance + 1e-12 * np.eye(size)), steps)
        # Near an edge, the error is mostly that of which side the place is on.
        sides = parts if len(parts) > 1 else []
        others = [np.where(np.arange(size) == index, own.mean[:, None], mean)[None] for own in sides]
        return _Posterior(
            parts,
            informed | (likeliest > 0),
            likeliest > 0,
            np.diagonal(covariance, axis1=1, axis2=2),
            np.concatenate([scores, *others]),
            np.vstack([weights * np.ones(len(mean)), *(own.chance for own in sides)]),
            slice(len(steps)),
        )
