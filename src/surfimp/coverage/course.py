"""The ground along a transmitter's radials: the survey's maps where they know it, and else what the campaign states."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground_map import GroundMap, LocalGround
from surfimp.earth.places.areas import Horizon
from surfimp.earth.places.elevation import Elevation
from surfimp.earth.places.geodesy import Disc, destination
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import Layer, parabolic_impedance, passive, pole_impedance

# Maps are sampled this many times a cell, and a radial between these numbers of times.
_TO_A_CELL, _SAMPLES = 3, (100, 800)
# ITU-R P.527's medium dry ground.
_LAND = [Layer(np.inf, 15.0, 1e-3)]
_TOO_THICK = "the layers are too thick at this frequency to be described by one impedance"


class _Claim(NamedTuple):
    """The samples [radial, sample] for which one map speaks."""

    where: np.ndarray
    ground: LocalGround
    unknown: np.ndarray | bool = False
    """Those of them at which it only stands in for ground that nothing knows."""


class Course:
    """The campaign's own ground, and then each region's, is a list of maps. The last speaks wherever no other does."""

    def __init__(
        self,
        stated: StatedGround,
        surveyed: Sequence[GroundMap],
        disc: Disc,
        frequency_hz: float,
        elevation: Elevation | None = None,
    ) -> None:
        self._stated, self.elevation = stated, elevation
        self._disc, self._frequency_hz, self._horizon = disc, frequency_hz, Horizon(stated.areas, disc)
        self._maps: list[list[GroundMap]] = [[own] for own in stated.patches]
        self._maps[0][:0] = surveyed
        detail_m = min(own.detail_m for maps in self._maps for own in maps)
        self.uniform = math.isinf(detail_m) and not stated.areas and elevation is None
        count = int(np.clip(_TO_A_CELL * disc.radius_m / detail_m, *_SAMPLES)) if detail_m < math.inf else 2
        self._samples_m = np.linspace(0, disc.radius_m, count)

    def deltas(self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray) -> ComplexArray:
        best = [self._best(claims) for claims in self._claims(*self._along(azimuths_deg))]
        return self._blended(best, self._shares(azimuths_deg, edges_m), nodes_m)

    def others(
        self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray
    ) -> Iterator[tuple[float, ComplexArray]]:
        every, shares = self._claims(*self._along(azimuths_deg)), self._shares(azimuths_deg, edges_m)
        best = [self._best(claims) for claims in every]
        whole = self._blended(best, shares, nodes_m)
        for claims, central, share in zip(every, best, shares, strict=True):
            for weight, deltas in self._changes(claims, central):
                yield weight, passive(whole + share * self._spread(deltas - central, nodes_m))

    def known_until_m(self, azimuths_deg: FloatArray) -> FloatArray:
        """Where each radial first meets unknown ground; inf if it never does."""
        edges_m = np.r_[0, (self._samples_m[1:] + self._samples_m[:-1]) / 2, self._samples_m[-1]]
        shares, every = self._shares(azimuths_deg, edges_m), self._claims(*self._along(azimuths_deg))
        unknown = sum(share * claims[-1].unknown for share, claims in zip(shares, every, strict=True)) > 0.5
        return np.where(np.any(unknown, axis=1), edges_m[np.argmax(unknown, axis=1)], np.inf)

    def reliefs(self, azimuths_deg: FloatArray) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [radial, distance], the elevations and whether they are known."""
        assert self.elevation is not None
        return self.elevation.along(self._disc[:2], azimuths_deg, self._disc.radius_m)

    def floor_logs(self, latitude: FloatArray, longitude: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """ln of what any canopy multiplies an antenna's field by at these places, and the errors of its two parts."""
        logs, errors = np.zeros((2, len(latitude)), dtype=complex)
        if any(own.ground.wooded for own in self._stated.patches):
            owners = self._stated.owners(latitude, longitude)
            for number in np.unique(owners):
                at = np.flatnonzero(owners == number)
                for own in self._claims(latitude[at], longitude[at])[number]:
                    if own.where.any() and (cases := own.ground.floor_gain(self._frequency_hz)):
                        every = np.log(cases.values)
                        sds = [
                            np.nan_to_num(cases._replace(values=part).bands()[1]) for part in (every.real, every.imag)
                        ]
                        logs[at[own.where]], errors[at[own.where]] = every[0], sds[0] + 1j * sds[1]
        return logs, errors

    def _along(self, azimuths_deg: FloatArray) -> tuple[FloatArray, FloatArray]:
        return destination(*self._disc[:2], azimuths_deg[:, None], self._samples_m)

    def _claims(self, latitude: FloatArray, longitude: FloatArray) -> list[list[_Claim]]:
        """For each region's ground, as if it held everywhere."""
        every = []
        for *maps, last in self._maps:
            left, claims = np.ones(latitude.shape, dtype=bool), []
            for own in maps:
                where = left.copy()
                where[left] = own.knows(latitude[left], longitude[left])
                claims.append(_Claim(where, own.at(latitude[where], longitude[where])))
                left = left & ~where
            unknown = left & ~last.knows(latitude, longitude)
            every.append([*claims, _Claim(left, last.at(latitude[left], longitude[left]), unknown)])
        return every

    def _best(self, claims: list[_Claim]) -> ComplexArray:
        deltas = np.empty(claims[0].where.shape, dtype=complex)
        for own in (own for own in claims if own.where.any()):
            deltas[own.where] = _parabolic(own.ground.best_impedance(self._frequency_hz))
        return deltas

    def _changes(self, claims: list[_Claim], best: ComplexArray) -> Iterator[tuple[float, ComplexArray]]:
        for own in (own for own in claims if own.where.any()):
            for weight, other in own.ground.other_impedances(self._frequency_hz):
                deltas = best.copy()
                deltas[own.where] = _parabolic(other)
                yield weight, deltas
        if np.any(unknown := claims[-1].unknown):
            yield (
                judgement.CHANCE_OF_LAND,
                np.where(unknown, _parabolic(pole_impedance(self._frequency_hz, _LAND)), best),
            )

    def _blended(self, deltas: list[ComplexArray], shares: FloatArray, nodes_m: FloatArray) -> ComplexArray:
        return np.sum([share * self._spread(own, nodes_m) for share, own in zip(shares, deltas, strict=True)], axis=0)

    def _spread(self, values: ComplexArray, nodes_m: FloatArray) -> ComplexArray:
        """From the samples to the nodes."""
        place = nodes_m / self._samples_m[1]
        step = np.minimum(place.astype(int), len(self._samples_m) - 2)
        return values[:, step] + (place - step) * (values[:, step + 1] - values[:, step])

    def _shares(self, azimuths_deg: FloatArray, edges_m: FloatArray) -> FloatArray:
        """Of each interval that each region holds: [region, radial, interval]. So a coast needs no mesh of its own."""
        shares = np.zeros((len(self._maps), len(azimuths_deg), len(edges_m) - 1))
        for index, azimuth in enumerate(azimuths_deg):
            ends_m, owners = self._horizon.stretches(azimuth)
            for number in np.unique(owners):
                held_m = np.r_[0, np.cumsum(np.diff(ends_m, prepend=0) * (owners == number))]
                shares[number, index] = np.diff(np.interp(edges_m, np.r_[0, ends_m], held_m)) / np.diff(edges_m)
        return shares


def _parabolic(deltas: ComplexArray) -> ComplexArray:
    if not np.isfinite(deltas).all():
        raise ValueError(_TOO_THICK)
    return passive(parabolic_impedance(deltas))
