"""The ground along a transmitter's radials: a fitted map where there is one, and else what the campaign states."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from surfimp.earth.places.areas import Horizon
from surfimp.earth.places.cells import projector
from surfimp.earth.places.geodesy import Disc, destination
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.mapping.predicted import impedance_of
from surfimp.mapping.stated import Patch, Sample, StatedGround
from surfimp.mapping.tomography.fields import MapFit
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import Layer, parabolic_impedance, pole_impedance

# Grids are sampled this many times a cell, and a radial between these numbers of times.
_TO_A_CELL, _SAMPLES = 3, (100, 800)
# Draws of a fitted map: they give a standard deviation to a tenth of itself.
_DRAWS = 48
# Unknown ground is taken to be like the nearest known, but it is as likely to be ordinary land (ITU-R P.527's
# medium dry ground).
_LAND, _CHANCE_OF_LAND = [Layer(np.inf, 15.0, 1e-3)], 0.5
# A gap of up to this many cells, as between a grid's own coast and a region's, is still mapped.
_BRIDGED_CELLS = 3.0
_TOO_THICK = "the layers are too thick at this frequency to be described by one impedance"


@dataclass
class _Places:
    """The samples of some radials, as [radial, sample]."""

    samples: list[Sample]
    on_map_m: FloatArray
    surveyed: np.ndarray
    unknown: list[np.ndarray]


class Course:
    def __init__(
        self, stated_ground: StatedGround, disc: Disc, frequency_hz: float, fitted: tuple[str, MapFit] | None
    ) -> None:
        self._stated_ground, self._disc, self._frequency_hz, self._fitted = stated_ground, disc, frequency_hz, fitted
        cells_m = [field.cell_m for patch in stated_ground.patches for field in patch.fields.values()]
        self._horizon = Horizon(stated_ground.areas, disc)
        self.uniform = not (cells_m or stated_ground.areas or fitted)
        cells_m += [fitted[1].fields.prior.basis.extent_m / 100] if fitted else []
        count = int(np.clip(_TO_A_CELL * disc.radius_m / min(cells_m), *_SAMPLES)) if cells_m else 2
        self._samples_m = np.linspace(0, disc.radius_m, count)

    def deltas(self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray) -> ComplexArray:
        places, shares = self._places(azimuths_deg), self._shares(azimuths_deg, edges_m)
        return sum(share * self._spread(own, nodes_m) for share, own in zip(shares, self._central(places), strict=True))  # type: ignore[return-value]

    def others(
        self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray
    ) -> Iterator[tuple[float, ComplexArray]]:
        """Each uncertain parameter errs alike everywhere, which is the worst for a sum along a path."""
        places, shares = self._places(azimuths_deg), self._shares(azimuths_deg, edges_m)
        central = self._central(places)
        whole = sum(share * self._spread(own, nodes_m) for share, own in zip(shares, central, strict=True))
        land = parabolic_impedance(pole_impedance(self._frequency_hz, _LAND))
        for number, (patch, sample) in enumerate(zip(self._stated_ground.patches, places.samples, strict=True)):
            for weight, own in self._changes(number, patch, sample, places, central[number], land):
                yield weight, _passive(whole + shares[number] * self._spread(own - central[number], nodes_m))

    def _changes(
        self, number: int, patch: Patch, sample: Sample, places: _Places, central: ComplexArray, land: complex
    ) -> Iterator[tuple[float, ComplexArray]]:
        surveyed = places.surveyed & (number == 0)
        for values in patch.cases(sample)[1:] if not surveyed.all() else ():
            yield 0.5, np.where(surveyed, central, self._stated(patch, values))
        if self._fitted and surveyed.any():
            for scores in self._fitted[1].fields.drawn_scores(places.on_map_m, _DRAWS):
                yield 1 / _DRAWS, self._on_map(central, surveyed, scores)
        if places.unknown[number].any():
            yield _CHANCE_OF_LAND, np.where(places.unknown[number], land, central)

    def known_until_m(self, azimuths_deg: FloatArray) -> FloatArray:
        """Where each radial first meets unknown ground; inf if it never does."""
        edges_m = np.r_[0, (self._samples_m[1:] + self._samples_m[:-1]) / 2, self._samples_m[-1]]
        shares = self._shares(azimuths_deg, edges_m)
        unknown = sum(share * own for share, own in zip(shares, self._places(azimuths_deg).unknown, strict=True)) > 0.5
        return np.where(np.any(unknown, axis=1), edges_m[np.argmax(unknown, axis=1)], np.inf)

    def is_near_known(self, latitude: FloatArray, longitude: FloatArray) -> np.ndarray:
        owners, near = self._stated_ground.owners(latitude, longitude), np.ones(latitude.shape, dtype=bool)
        for number, patch in enumerate(self._stated_ground.patches):
            own = owners == number
            if patch.fields:
                near[own] = patch.sample(latitude[own], longitude[own]).away <= _BRIDGED_CELLS
            if self._fitted and number == 0:
                near[own] = self._near_survey(latitude[own], longitude[own])[1] | (near[own] & bool(patch.fields))
        return near

    def _near_survey(self, latitude: FloatArray, longitude: FloatArray) -> tuple[FloatArray, np.ndarray]:
        assert self._fitted is not None
        places_m = np.nan_to_num(projector(self._fitted[0])(latitude, longitude), posinf=1e9)
        return places_m, self._fitted[1].near_data(places_m.reshape(-1, 2))[0].reshape(latitude.shape)

    def _places(self, azimuths_deg: FloatArray) -> _Places:
        latitude, longitude = destination(*self._disc[:2], azimuths_deg[:, None], self._samples_m)
        samples = [patch.sample(latitude, longitude) for patch in self._stated_ground.patches]
        unknown, surveyed, on_map_m = (
            [own.away > 0 for own in samples],
            np.zeros(latitude.shape, dtype=bool),
            np.empty((0, 2)),
        )
        if self._fitted:
            places_m, surveyed = self._near_survey(latitude, longitude)
            on_map_m, unknown[0] = (
                places_m[surveyed],
                ~surveyed & (unknown[0] | (not self._stated_ground.patches[0].fields)),
            )
        return _Places(samples, on_map_m, surveyed, unknown)

    def _central(self, places: _Places) -> list[ComplexArray]:
        """Each patch's δₘ at every sample, as if it held there."""
        central = [
            self._stated(patch, patch.cases(sample)[0]) * np.ones(places.surveyed.shape)
            for patch, sample in zip(self._stated_ground.patches, places.samples, strict=True)
        ]
        if self._fitted and places.surveyed.any():
            fields = self._fitted[1].fields
            central[0] = self._on_map(central[0], places.surveyed, fields.scores(places.on_map_m, fields.coefficients))
        return central

    def _stated(self, patch: Patch, values: dict) -> ComplexArray:
        delta = impedance_of(patch.ground, values, self._frequency_hz)
        if not np.isfinite(delta).all():
            raise ValueError(_TOO_THICK)
        return _passive(parabolic_impedance(delta))

    def _on_map(self, others: ComplexArray, surveyed: np.ndarray, scores: FloatArray) -> ComplexArray:
        assert self._fitted is not None
        deltas = others.copy()
        own = pole_impedances(self._fitted[1].fields.ground, scores, np.array([self._frequency_hz]))[:, 0]
        if (own == 1).any():
            raise ValueError(_TOO_THICK)
        deltas[surveyed] = _passive(parabolic_impedance(own))
        return deltas

    def _spread(self, values: ComplexArray, nodes_m: FloatArray) -> ComplexArray:
        """From the samples to the nodes."""
        place = nodes_m / self._samples_m[1]
        step = np.minimum(place.astype(int), len(self._samples_m) - 2)
        return values[:, step] + (place - step) * (values[:, step + 1] - values[:, step])

    def _shares(self, azimuths_deg: FloatArray, edges_m: FloatArray) -> FloatArray:
        """Of each interval that each patch holds: [patch, radial, interval]. So a coast needs no mesh of its own."""
        shares = np.zeros((len(self._stated_ground.patches), len(azimuths_deg), len(edges_m) - 1))
        for index, azimuth in enumerate(azimuths_deg):
            ends_m, owners = self._horizon.stretches(azimuth)
            for number in np.unique(owners):
                held_m = np.r_[0, np.cumsum(np.diff(ends_m, prepend=0) * (owners == number))]
                shares[number, index] = np.diff(np.interp(edges_m, np.r_[0, ends_m], held_m)) / np.diff(edges_m)
        return shares


def _passive(deltas: ComplexArray) -> ComplexArray:
    return np.maximum(deltas.real, 0) + 1j * deltas.imag
