"""The ground along a transmitter's radials: the survey's maps where they know it, and else what the campaign states."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground_map import GroundMap, LocalGround
from surfimp.earth.places.areas import Horizon
from surfimp.earth.places.geodesy import Disc, destination
from surfimp.earth.places.gridded import Elevation
from surfimp.errors import InputError
from surfimp.mapping.stated import StatedGround
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import Layer, parabolic_impedance, passive, pole_impedance

# A radial is sampled this many times in each cell of the finest map, within these limits on its samples in all.
_SAMPLES_A_CELL = 3
_LEAST_SAMPLES, _MOST_SAMPLES = 100, 800
# ITU-R P.527's medium dry ground.
_LAND = [Layer(np.inf, 15.0, 1e-3)]
_TOO_THICK = "the layers are too thick at this frequency to be described by one impedance"


class _Claim(NamedTuple):
    """The places whose ground is taken from one map."""

    where: np.ndarray
    """A mask over all places, which are usually [radial, sample]."""
    ground: LocalGround
    """The map at those places."""
    unknown: np.ndarray | bool = False
    """A mask of those of them that no map knows, and where this one only stands in."""


class MappedGround:
    """δₘ(x) of eq. (W10) of docs/physics.md along any radial of a disc, from the campaign's maps.

    It is the `RadialGround` of `radials.py`. Each patch of the stated ground has a list of maps, and a place takes
    the first that knows it. The last map is the patch itself, which also stands in where none does. "Coverage" in
    docs/coverage.md gives the order.

    The maps are read at evenly spaced *samples*, and interpolated to the solver's *nodes*.
    """

    def __init__(
        self,
        stated: StatedGround,
        surveyed: Sequence[GroundMap],
        disc: Disc,
        frequency_hz: float,
        elevation: Elevation | None = None,
    ) -> None:
        self._stated, self._disc, self._frequency_hz, self.elevation = stated, disc, frequency_hz, elevation
        self._horizon = Horizon(stated.areas, disc)
        main_patch, *regions = stated.patches
        self._maps_by_patch: list[list[GroundMap]] = [[*surveyed, main_patch]]
        self._maps_by_patch += [[region] for region in regions]
        detail_m = min(ground_map.detail_m for ground_map in (*surveyed, *stated.patches))
        self.uniform = math.isinf(detail_m) and not stated.areas and elevation is None
        count = 2
        if detail_m < math.inf:
            count = int(np.clip(_SAMPLES_A_CELL * disc.radius_m / detail_m, _LEAST_SAMPLES, _MOST_SAMPLES))
        self._samples_m = np.linspace(0, disc.radius_m, count)

    def deltas(self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray) -> ComplexArray:
        """The best δₘ, as [radial, node]. Each node stands for the interval between two of `edges_m`."""
        best_by_patch = [self._best_deltas(claims) for claims in self._claims_along(azimuths_deg)]
        return self._blended(best_by_patch, self._shares(azimuths_deg, edges_m), nodes_m)

    def other_deltas(
        self, azimuths_deg: FloatArray, nodes_m: FloatArray, edges_m: FloatArray
    ) -> Iterator[tuple[float, ComplexArray]]:
        """The weight and δₘ [radial, node] of each other ground that may be there. One map changes at a time."""
        claims_by_patch = self._claims_along(azimuths_deg)
        shares = self._shares(azimuths_deg, edges_m)
        best_by_patch = [self._best_deltas(claims) for claims in claims_by_patch]
        blended = self._blended(best_by_patch, shares, nodes_m)
        for claims, best, share in zip(claims_by_patch, best_by_patch, shares, strict=True):
            for weight, deltas in self._alternatives(claims, best):
                yield weight, passive(blended + share * self._at_nodes(deltas - best, nodes_m))

    def known_until_m(self, azimuths_deg: FloatArray) -> FloatArray:
        """The distance [radial] at which each radial first meets unknown ground; inf if it never does."""
        edges_m = np.r_[0, (self._samples_m[1:] + self._samples_m[:-1]) / 2, self._samples_m[-1]]
        patches = zip(self._shares(azimuths_deg, edges_m), self._claims_along(azimuths_deg), strict=True)
        unknown = sum(share * claims[-1].unknown for share, claims in patches) > 0.5
        return np.where(np.any(unknown, axis=1), edges_m[np.argmax(unknown, axis=1)], np.inf)

    def reliefs(self, azimuths_deg: FloatArray) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Distances; and as [radial, distance], the elevations and whether they are known."""
        assert self.elevation is not None
        mast = self._disc.latitude, self._disc.longitude
        return self.elevation.along(mast, azimuths_deg, self._disc.radius_m)

    def log_end_gains(self, latitude: FloatArray, longitude: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """ln G [place] of eq. (W13) of docs/physics.md for an antenna at each place, and its errors.

        The errors' real and imaginary parts are the standard deviations of the logarithm's. G needs layers, so a map
        that holds only δ leaves it to the next map.
        """
        logs, errors = np.zeros((2, len(latitude)), dtype=complex)
        owners = self._stated.owners(latitude, longitude)
        for number in np.unique(owners):
            in_patch = np.flatnonzero(owners == number)
            maps = [ground_map for ground_map in self._maps_by_patch[number] if ground_map.has_layers]
            for claim in _claims_of(maps, latitude[in_patch], longitude[in_patch]):
                if not claim.where.any():
                    continue
                gains = claim.ground.end_gain(self._frequency_hz)
                log_gains = np.log(gains.values)
                _, real_sd = gains._replace(values=log_gains.real).bands()
                _, imaginary_sd = gains._replace(values=log_gains.imag).bands()
                places = in_patch[claim.where]
                logs[places] = log_gains[0]
                errors[places] = np.nan_to_num(real_sd) + 1j * np.nan_to_num(imaginary_sd)
        return logs, errors

    def _claims_along(self, azimuths_deg: FloatArray) -> list[list[_Claim]]:
        """For each patch, its maps' claims on the samples [radial, sample], as if the patch held everywhere."""
        places = destination(self._disc.latitude, self._disc.longitude, azimuths_deg[:, None], self._samples_m)
        return [_claims_of(maps, *places) for maps in self._maps_by_patch]

    def _best_deltas(self, claims: list[_Claim]) -> ComplexArray:
        """One patch's δₘ, as [radial, sample]."""
        deltas = np.empty(claims[0].where.shape, dtype=complex)
        for claim in claims:
            if claim.where.any():
                deltas[claim.where] = _parabolic(claim.ground.best_impedance(self._frequency_hz))
        return deltas

    def _alternatives(self, claims: list[_Claim], best: ComplexArray) -> Iterator[tuple[float, ComplexArray]]:
        """Weights and other δₘ [radial, sample] of one patch: each map's errors, then dry land for unknown ground."""
        for claim in claims:
            if not claim.where.any():
                continue
            for weight, other in claim.ground.other_impedances(self._frequency_hz):
                deltas = best.copy()
                deltas[claim.where] = _parabolic(other)
                yield weight, deltas
        unknown = claims[-1].unknown
        if np.any(unknown):
            land = _parabolic(pole_impedance(self._frequency_hz, _LAND))
            yield judgement.CHANCE_OF_LAND, np.where(unknown, land, best)

    def _blended(self, deltas_by_patch: list[ComplexArray], shares: FloatArray, nodes_m: FloatArray) -> ComplexArray:
        """δₘ [radial, node], as the mean of the patches' by their shares of each node's interval."""
        patches = zip(shares, deltas_by_patch, strict=True)
        return np.sum([share * self._at_nodes(deltas, nodes_m) for share, deltas in patches], axis=0)

    def _at_nodes(self, values: ComplexArray, nodes_m: FloatArray) -> ComplexArray:
        """Linear interpolation from [radial, sample] to [radial, node]."""
        position = nodes_m / self._samples_m[1]
        before = np.minimum(position.astype(int), len(self._samples_m) - 2)
        return values[:, before] + (position - before) * (values[:, before + 1] - values[:, before])

    def _shares(self, azimuths_deg: FloatArray, edges_m: FloatArray) -> FloatArray:
        """The share of each interval that lies in each patch: [patch, radial, interval].

        With these, all radials can have one mesh, wherever each crosses a coast.
        """
        shares = np.zeros((len(self._maps_by_patch), len(azimuths_deg), len(edges_m) - 1))
        for radial, azimuth_deg in enumerate(azimuths_deg):
            ends_m, owners = self._horizon.stretches(azimuth_deg)
            for number in np.unique(owners):
                within_m = np.r_[0, np.cumsum(np.diff(ends_m, prepend=0) * (owners == number))]
                shares[number, radial] = np.diff(np.interp(edges_m, np.r_[0, ends_m], within_m)) / np.diff(edges_m)
        return shares


def _claims_of(maps: list[GroundMap], latitude: FloatArray, longitude: FloatArray) -> list[_Claim]:
    """Give each place to the first of the maps that knows it. The last map takes all that are left."""
    *preferred, fallback = maps
    unclaimed = np.ones(latitude.shape, dtype=bool)
    claims = []
    for ground_map in preferred:
        where = unclaimed.copy()
        where[unclaimed] = ground_map.knows(latitude[unclaimed], longitude[unclaimed])
        claims.append(_Claim(where, ground_map.at(latitude[where], longitude[where])))
        unclaimed = unclaimed & ~where
    unknown = unclaimed & ~fallback.knows(latitude, longitude)
    claims.append(_Claim(unclaimed, fallback.at(latitude[unclaimed], longitude[unclaimed]), unknown))
    return claims


def _parabolic(deltas: ComplexArray) -> ComplexArray:
    """δₘ of eq. (W4) of docs/physics.md, from the pole's δ. Ground that has no pole is refused."""
    if not np.isfinite(deltas).all():
        raise InputError(_TOO_THICK)
    return passive(parabolic_impedance(deltas))
