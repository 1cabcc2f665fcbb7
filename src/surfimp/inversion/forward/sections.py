"""The model of a path made of stretches, each with its own layers."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from surfimp.earth.ground import Ground
from surfimp.inversion.forward.layers import floor_gains, pole_impedances
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.forward.meshes import discretised
from surfimp.inversion.forward.model import ForwardModel, Unknown, unknowns_of
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.layers import parabolic_impedance, passive
from surfimp.physics.mixed import mixed_attenuation
from surfimp.physics.volterra import MixedPathOperator

# Coarse, since `anchored` removes the mesh's error where it matters.
_LEAST_PANELS, _MOST_PANELS, _ORDER = 10, 50, 5
# Relative to |W|: 0.03 dB, far below any receiver's noise.
_ANCHOR_TOLERANCE = 3e-3


class Track:
    """A profile's mixed-path operator, on a mesh fine enough for ground up to `largest_delta`.

    Of several reliefs it follows the longest.
    """

    def __init__(self, line: Line, largest_delta: float, steps_m: FloatArray) -> None:
        self.line, self._largest_delta, self._steps_m = line, largest_delta, steps_m
        relief = next((own for _, own in line.rays), None)
        panels = _LEAST_PANELS, _MOST_PANELS * (1 if relief is None else 2)
        earth = line.frequency_hz, line.earth_radius_m, relief
        reference, mesh = discretised(*earth, largest_delta, line.length_m, steps_m, panels, _ORDER)
        self.operator = MixedPathOperator(reference, mesh, line.distance_m, line.geometry.height_m)

    def on(self, line: Line) -> "Track":
        return Track(line, self._largest_delta, self._steps_m)

    def factor(self, at_mast: ComplexArray) -> ComplexArray:
        """N, and the mast's height gain to first order, from δₘ [ground, 1] under it."""
        mast_rad = wavenumber_rad_m(self.line.frequency_hz) * self.line.profile.tx_height_m
        return self.line.near_field * np.exp(-1j * mast_rad * at_mast) if mast_rad else self.line.near_field


class SectionModel(ForwardModel):
    """Scores are those of each stretch's ground in turn, then one for each boundary that is not stated.

    Stretches that were not stated share what is not local, such as the density of the snow. Stretches of
    one of `regions` share everything.

    Free boundaries move over a fixed mesh. `anchored` removes the error that this leaves near one ground.
    """

    def __init__(
        self,
        grounds: Sequence[Ground],
        tracks: Sequence[Track],
        span_m: tuple[float, float],
        stated_m: FloatArray | None = None,
        regions: Sequence[int | None] = (),
    ) -> None:
        self.regions = list(regions) or [None] * len(grounds)
        self.grounds, self.tracks, self.span_m, self.stated_m = grounds, tracks, span_m, stated_m
        self.main_index = grounds[0].main_index
        self.unknowns: list[Unknown] = []
        self.columns: list[np.ndarray] = []
        for index, ground in enumerate(grounds):
            if self.regions[index] is not None and self.regions[index] in self.regions[:index]:
                self.columns.append(self.columns[self.regions.index(self.regions[index])])
                continue
            columns = []
            for place, (parameter, unknown) in enumerate(zip(ground.free, unknowns_of(ground), strict=True)):
                own = parameter.local or stated_m is not None
                columns.append(len(self.unknowns) if own or index == 0 else self.columns[0][place])
                if columns[-1] == len(self.unknowns):
                    self.unknowns.append(unknown._replace(symbol=f"stretch{index + 1}_" * own + unknown.symbol))
            self.columns.append(np.array(columns, dtype=int))
        self._first_boundary = len(self.unknowns)
        self.unknowns += [Unknown(f"boundary{n}_m", *span_m) for n in range(1, len(grounds)) if stated_m is None]
        self._frequency_hz = np.array([track.line.frequency_hz for track in tracks])
        self.lines = [track.line for track in tracks]
        self._anchors: list[ComplexArray | float] = [1.0] * len(tracks)

    def on(self, lines: Sequence[Line]) -> "SectionModel":
        tracks = [track.on(line) for track, line in zip(self.tracks, lines, strict=True)]
        return SectionModel(self.grounds, tracks, self.span_m, self.stated_m, self.regions)

    @property
    def main(self) -> int:
        """The stretch that speaks for the path: the last of its own ground, or else the last."""
        return max((index for index, own in enumerate(self.regions) if own == 0), default=len(self.grounds) - 1)

    def to_physical(self, scores: FloatArray) -> FloatArray:
        own = self._joined(
            [ground.to_physical(self.stretch_scores(scores, i)) for i, ground in enumerate(self.grounds)]
        )
        return own if self.stated_m is not None else np.hstack([own, self.boundaries_m(scores)])

    def to_scores(self, physical: FloatArray) -> FloatArray:
        own = [ground.to_scores(self.stretch_scores(physical, i)) for i, ground in enumerate(self.grounds)]
        return self._joined(own) if self.stated_m is not None else self.pack(own, physical[:, self._first_boundary :])

    def _joined(self, stretches: Sequence[FloatArray]) -> FloatArray:
        result = np.empty((len(stretches[0]), self._first_boundary))
        for columns, own in reversed(list(zip(self.columns, stretches, strict=True))):
            result[:, columns] = own
        return result

    def stretch_scores(self, scores: FloatArray, index: int) -> FloatArray:
        return scores[..., self.columns[index]]

    def boundaries_m(self, scores: FloatArray) -> FloatArray:
        """[ground, boundary], in order. Beforehand they are spread evenly and independently over the span."""
        if self.stated_m is not None:
            return np.broadcast_to(self.stated_m, (len(scores), len(self.stated_m)))
        left = (1 - ndtr(scores[:, self._first_boundary :])) ** (1 / np.arange(len(self.grounds) - 1, 0, -1))
        return self.span_m[1] - np.cumprod(left, axis=1) * (self.span_m[1] - self.span_m[0])

    def thicknesses_m(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The main thickness of each stretch, and its share of the path: both [ground, stretch]."""
        main = self.grounds[0].free[self.main_index]
        lengths_m = np.diff(self.boundaries_m(scores), prepend=0, append=self.span_m[1])
        return main.from_score(scores[:, np.array(self.columns)[:, self.main_index]]), lengths_m / self.span_m[1]

    def pack(self, stretches: Sequence[FloatArray], boundaries_m: FloatArray) -> FloatArray:
        """Scores from each stretch's [ground, parameter] and their boundaries."""
        left = np.clip((self.span_m[1] - boundaries_m) / (self.span_m[1] - self.span_m[0]), 1e-6, 1)
        ratios = left / np.c_[np.ones(len(left)), left[:, :-1]]
        shares = 1 - ratios ** np.arange(len(self.grounds) - 1, 0, -1)
        return np.hstack([self._joined(stretches), ndtri(np.clip(shares, 1e-3, 1 - 1e-3))])

    def deltas(self, scores: FloatArray) -> ComplexArray:
        """δₘ as [ground, profile, stretch]."""
        return self._each(
            lambda ground, own: parabolic_impedance(pole_impedances(ground, own, self._frequency_hz)), scores
        )

    def _each(self, function: Callable[[Ground, FloatArray], ComplexArray], scores: FloatArray) -> ComplexArray:
        """Of each stretch's ground and scores, along a last axis. A region that recurs is worked out once."""
        found: list[ComplexArray] = []
        for index, (ground, region) in enumerate(zip(self.grounds, self.regions, strict=True)):
            first = index if region is None else self.regions.index(region)
            found.append(found[first] if first < index else function(ground, self.stretch_scores(scores, index)))
        return np.stack(found, axis=-1)

    def mast_deltas(self, scores: FloatArray) -> ComplexArray | None:
        return self.deltas(scores[None])[0, :, 0] if self.stated_m is None else None

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        deltas, boundaries = self.deltas(scores), self.boundaries_m(scores)
        fields = []
        for index, track in enumerate(self.tracks):
            own = deltas[:, index]
            before = track.operator.mesh.share_before(boundaries.ravel()).reshape(*boundaries.shape, -1)
            field = track.operator(own[:, -1:] - (np.diff(own)[:, None] @ before)[:, 0])
            fields.append(field * (track.factor(own[:, :1]) * self._anchors[index]))
        if any(ground.wooded for ground in self.grounds):
            at_mast, at_readings = self._each(lambda ground, own: floor_gains(ground, own, self.lines), scores)
            for index, line in enumerate(self.lines):
                under = (line.distance_m > boundaries[..., None]).sum(axis=1)
                fields[index] *= at_mast[:, index, :1] * np.take_along_axis(at_readings[:, index], under, axis=1)
        return fields

    def anchored(self, scores: FloatArray) -> "SectionModel":
        """This model, corrected to agree at these scores with the solver that controls its error."""
        twin = SectionModel(self.grounds, self.tracks, self.span_m, self.stated_m, self.regions)
        deltas, boundaries = self.deltas(scores[None])[0], self.boundaries_m(scores[None])[0]
        # Boundaries that have met would leave the solver a stretch of no length.
        boundaries = boundaries + 1e-6 * self.span_m[1] * np.arange(len(boundaries))
        for index, track in enumerate(self.tracks):
            line, own = track.line, deltas[index]
            coarse = track.operator(own[-1:] - np.diff(own)[None] @ track.operator.mesh.share_before(boundaries))[0]
            twin._anchors[index] = _finely(line, passive(own), boundaries) / coarse
        return twin


def _finely(line: Line, deltas: ComplexArray, boundaries_m: FloatArray) -> ComplexArray:
    hertz, radius_m, heights_m = line.frequency_hz, line.earth_radius_m, line.geometry.height_m
    if not line.rays:
        accuracy = {"earth_radius_m": radius_m, "tolerance": _ANCHOR_TOLERANCE}
        return mixed_attenuation(hertz, deltas, boundaries_m, line.distance_m, rx_height_m=heights_m, **accuracy)
    from surfimp.physics.relief import Surface
    from surfimp.physics.terrain import on_mesh, relief_mesh

    result = np.empty(len(line.distance_m), dtype=complex)
    for members, relief in line.rays:
        surface, (at_m, height_m, *_) = (
            Surface(hertz, relief.distance_m, relief.elevation_m),
            line.geometry.take(members),
        )
        mesh = relief_mesh(surface, at_m.max(), float(np.abs(deltas).max()), boundaries_m)
        w = on_mesh(surface, radius_m, mesh, lambda x_m: deltas[np.searchsorted(boundaries_m, x_m)], at_m, height_m)
        result[members] = w * np.exp(1j * surface.lag_rad(at_m, radius_m))
    return result
