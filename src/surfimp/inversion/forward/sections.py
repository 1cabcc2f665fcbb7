"""The model of a path made of stretches, each with its own layers."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.inversion.forward.layers import Antennas, has_end_gains
from surfimp.inversion.forward.lines import Line, kernel_and_mesh
from surfimp.inversion.forward.model import ForwardModel, Unknown, unknowns_of
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.layers import passive
from surfimp.physics.mixed import mixed_attenuation
from surfimp.physics.response import GroundResponse, mast_height_gain
from surfimp.physics.volterra import MixedPathOperator

# Coarse, since `anchored` removes the mesh's error where it matters.
_LEAST_PANELS = 10
_MOST_PANELS = 50
_ORDER = 5
# Relative to |W|: 0.03 dB, far below any receiver's noise.
_ANCHOR_TOLERANCE = 3e-3


class MixedPathSolver:
    """One profile's mixed-path equation, on a mesh fine enough for ground up to |δ| = `largest_delta`.

    `operator` maps δₘ [sample, node] to W [sample, reading], by eq. (W10) of docs/physics.md, or (W11) over a relief.
    Of several reliefs it follows the first, which is the longest.
    """

    def __init__(self, line: Line, largest_delta: float, steps_m: FloatArray) -> None:
        self.line = line
        self._largest_delta = largest_delta
        self._steps_m = steps_m
        reliefs = [relief for _, relief in line.rays]
        reference, mesh = kernel_and_mesh(
            line.frequency_hz,
            line.earth_radius_m,
            reliefs[0] if reliefs else None,
            largest_delta,
            line.length_m,
            steps_m,
            panels=(_LEAST_PANELS, 2 * _MOST_PANELS if reliefs else _MOST_PANELS),
            order=_ORDER,
        )
        self.operator = MixedPathOperator(reference, mesh, line.distance_m, line.geometry.height_m)

    def on(self, line: Line) -> "MixedPathSolver":
        return MixedPathSolver(line, self._largest_delta, self._steps_m)

    def factor(self, at_mast: ComplexArray) -> ComplexArray:
        """The near field N times the mast's height gain to first order, from δₘ [sample, 1] under the mast."""
        line = self.line
        if not line.profile.tx_height_m:
            return line.near_field
        return line.near_field * mast_height_gain(line.frequency_hz, at_mast, line.profile.tx_height_m)


class SectionModel(ForwardModel):
    """The field [sample, reading] over stretches of different ground: eq. (W10) of docs/physics.md.

    Scores are [sample, unknown]: those of each stretch's ground in turn, then one for each boundary unless `stated_m`
    gives the boundaries. With free boundaries, the stretches share every parameter that is not local, such as the
    density of the snow. Stretches with the same number in `regions` share all their parameters.

    Free boundaries move within `span_m`, over a fixed mesh. `anchored` removes the mesh's error near one sample.
    """

    def __init__(
        self,
        grounds: Sequence[Ground],
        solvers: Sequence[MixedPathSolver],
        span_m: tuple[float, float],
        stated_m: FloatArray | None = None,
        regions: Sequence[int | None] = (),
    ) -> None:
        self.grounds = grounds
        self.solvers = solvers
        self.span_m = span_m
        self.stated_m = stated_m
        self.regions = list(regions) or [None] * len(grounds)
        self.lines = [solver.line for solver in solvers]
        self.main_index = grounds[0].main_index
        self.unknowns: list[Unknown] = []
        self.columns: list[np.ndarray] = []
        """For each stretch, where the scores of its ground stand among the model's."""
        for stretch in range(len(grounds)):
            first = self._first_of_region(stretch)
            self.columns.append(self.columns[first] if first < stretch else self._add_unknowns(stretch))
        self._first_boundary = len(self.unknowns)
        if stated_m is None:
            self.unknowns += [Unknown(f"boundary{number}_m", *span_m) for number in range(1, len(grounds))]
        self._antennas = Antennas.of(self.lines)
        self._anchors: list[ComplexArray | float] = [1.0] * len(solvers)

    def _first_of_region(self, stretch: int) -> int:
        """The first stretch in the same region as this one. A stretch in no region is its own first."""
        region = self.regions[stretch]
        return stretch if region is None else self.regions.index(region)

    def _add_unknowns(self, stretch: int) -> np.ndarray:
        """Append the unknowns that this stretch brings, and return the columns of all its ground's scores."""
        ground = self.grounds[stretch]
        columns = []
        for position, (parameter, unknown) in enumerate(zip(ground.free, unknowns_of(ground), strict=True)):
            if parameter.local or self.stated_m is not None:
                columns.append(len(self.unknowns))
                self.unknowns.append(unknown._replace(symbol=f"stretch{stretch + 1}_{unknown.symbol}"))
            elif stretch == 0:
                columns.append(len(self.unknowns))
                self.unknowns.append(unknown)
            else:
                columns.append(self.columns[0][position])
        return np.array(columns, dtype=int)

    def on(self, lines: Sequence[Line]) -> "SectionModel":
        solvers = [solver.on(line) for solver, line in zip(self.solvers, lines, strict=True)]
        return SectionModel(self.grounds, solvers, self.span_m, self.stated_m, self.regions)

    @property
    def main(self) -> int:
        """The stretch that is reported for the path: the last in region 0, the path's own ground, or else the last."""
        in_region_0 = [stretch for stretch, region in enumerate(self.regions) if region == 0]
        return max(in_region_0, default=len(self.grounds) - 1)

    def to_physical(self, scores: FloatArray) -> FloatArray:
        stretches = [
            ground.to_physical(self.stretch_scores(scores, stretch)) for stretch, ground in enumerate(self.grounds)
        ]
        if self.stated_m is not None:
            return self._joined(stretches)
        return np.hstack([self._joined(stretches), self.boundaries_m(scores)])

    def to_scores(self, physical: FloatArray) -> FloatArray:
        stretches = [
            ground.to_scores(self.stretch_scores(physical, stretch)) for stretch, ground in enumerate(self.grounds)
        ]
        if self.stated_m is not None:
            return self._joined(stretches)
        return self.pack(stretches, physical[:, self._first_boundary :])

    def _joined(self, stretches: Sequence[FloatArray]) -> FloatArray:
        """Join each stretch's [sample, parameter] in the model's order. A shared column takes the first stretch's."""
        joined = np.empty((len(stretches[0]), self._first_boundary))
        for columns, stretch_values in reversed(list(zip(self.columns, stretches, strict=True))):
            joined[:, columns] = stretch_values
        return joined

    def stretch_scores(self, scores: FloatArray, index: int) -> FloatArray:
        return scores[..., self.columns[index]]

    def boundaries_m(self, scores: FloatArray) -> FloatArray:
        """The boundaries [sample, boundary], nearest first. Their prior is independent and uniform over the span."""
        if self.stated_m is not None:
            return np.broadcast_to(self.stated_m, (len(scores), len(self.stated_m)))
        start_m, end_m = self.span_m
        # Each boundary is the nearest of those still to be placed, and leaves this share of the remaining span.
        still_to_place = np.arange(len(self.grounds) - 1, 0, -1)
        shares_left = (1 - ndtr(scores[:, self._first_boundary :])) ** (1 / still_to_place)
        return end_m - np.cumprod(shares_left, axis=1) * (end_m - start_m)

    def values_along(self, scores: FloatArray, parameter: Parameter, distance_m: FloatArray) -> FloatArray:
        by_stretch = [
            ground.values(self.stretch_scores(scores, stretch))[parameter.key]
            for stretch, ground in enumerate(self.grounds)
        ]
        stretch_of_place = (distance_m > self.boundaries_m(scores)[..., None]).sum(axis=1)
        return np.take_along_axis(np.column_stack(by_stretch), stretch_of_place, axis=1)

    def thicknesses_m(self, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The main thickness of each stretch, and its share of the path: both [sample, stretch]."""
        _, end_m = self.span_m
        main_parameter = self.grounds[0].free[self.main_index]
        main_columns = np.array(self.columns)[:, self.main_index]
        lengths_m = np.diff(self.boundaries_m(scores), prepend=0, append=end_m)
        return main_parameter.from_score(scores[:, main_columns]), lengths_m / end_m

    def pack(self, stretches: Sequence[FloatArray], boundaries_m: FloatArray) -> FloatArray:
        """The model's scores, from each stretch's scores [sample, parameter] and the boundaries [sample, boundary]."""
        start_m, end_m = self.span_m
        span_beyond = np.clip((end_m - boundaries_m) / (end_m - start_m), 1e-6, 1)
        shares_left = span_beyond / np.c_[np.ones(len(span_beyond)), span_beyond[:, :-1]]
        still_to_place = np.arange(len(self.grounds) - 1, 0, -1)
        quantiles = 1 - shares_left**still_to_place
        return np.hstack([self._joined(stretches), ndtri(np.clip(quantiles, 1e-3, 1 - 1e-3))])

    def deltas(self, scores: FloatArray) -> ComplexArray:
        """δₘ as [sample, profile, stretch]."""
        return np.stack([response.parabolic for response in self._responses(scores)], axis=-1)

    def _responses(self, scores: FloatArray) -> list[GroundResponse]:
        """Each stretch's response [sample, profile]. It is worked out once for each region."""
        responses: list[GroundResponse] = []
        for stretch, ground in enumerate(self.grounds):
            first = self._first_of_region(stretch)
            if first < stretch:
                responses.append(responses[first])
            else:
                responses.append(self._antennas.over(ground, self.stretch_scores(scores, stretch)))
        return responses

    def mast_deltas(self, scores: FloatArray) -> ComplexArray | None:
        return self.deltas(scores[None])[0, :, 0] if self.stated_m is None else None

    def fields(self, scores: FloatArray) -> list[ComplexArray]:
        responses = self._responses(scores)
        deltas = np.stack([response.parabolic for response in responses], axis=-1)

        boundaries_m = self.boundaries_m(scores)

        fields = []
        for index, solver in enumerate(self.solvers):
            by_stretch = deltas[:, index]
            # A node has the last stretch's δₘ, less the jump at each boundary that it lies before.
            before = solver.operator.mesh.share_before(boundaries_m.ravel()).reshape(*boundaries_m.shape, -1)
            at_nodes = by_stretch[:, -1:] - (np.diff(by_stretch)[:, None] @ before)[:, 0]
            fields.append(solver.operator(at_nodes) * (solver.factor(by_stretch[:, :1]) * self._anchors[index]))
        if any(has_end_gains(ground) for ground in self.grounds):
            self._apply_end_gains(fields, responses, boundaries_m)
        return fields

    def _apply_end_gains(
        self, fields: list[ComplexArray], responses: list[GroundResponse], boundaries_m: FloatArray
    ) -> None:
        """Multiply the fields in place by the gains of the mast's stretch and of each reading's stretch."""
        gains = responses[0].tx_gain[..., None] * np.stack([response.rx_gain for response in responses], axis=-1)
        for index, line in enumerate(self.lines):
            stretch_of_reading = (line.distance_m > boundaries_m[..., None]).sum(axis=1)
            fields[index] *= np.take_along_axis(gains[:, index], stretch_of_reading, axis=1)

    def anchored(self, scores: FloatArray) -> "SectionModel":
        """A copy of this model, corrected to agree with an accurate solution at one sample [unknown]."""
        anchored = SectionModel(self.grounds, self.solvers, self.span_m, self.stated_m, self.regions)
        deltas = self.deltas(scores[None])[0]
        boundaries_m = self.boundaries_m(scores[None])[0]
        # Boundaries that have met would leave the solver a stretch of no length.
        boundaries_m = boundaries_m + 1e-6 * self.span_m[1] * np.arange(len(boundaries_m))
        for index, solver in enumerate(self.solvers):
            by_stretch = deltas[index]
            before = solver.operator.mesh.share_before(boundaries_m)
            coarse = solver.operator(by_stretch[-1:] - np.diff(by_stretch)[None] @ before)[0]
            anchored._anchors[index] = _accurate_attenuation(solver.line, passive(by_stretch), boundaries_m) / coarse
        return anchored


def _accurate_attenuation(line: Line, deltas: ComplexArray, boundaries_m: FloatArray) -> ComplexArray:
    """W [reading] from δₘ [stretch], on meshes that are built for these boundaries and for each relief."""
    if not line.rays:
        return mixed_attenuation(
            line.frequency_hz,
            deltas,
            boundaries_m,
            line.distance_m,
            rx_height_m=line.geometry.height_m,
            earth_radius_m=line.earth_radius_m,
            tolerance=_ANCHOR_TOLERANCE,
        )
    from surfimp.physics.relief import Surface
    from surfimp.physics.terrain import on_mesh, relief_mesh

    def delta_at(x_m: FloatArray) -> ComplexArray:
        return deltas[np.searchsorted(boundaries_m, x_m)]

    attenuation = np.empty(len(line.distance_m), dtype=complex)
    for readings, relief in line.rays:
        surface = Surface(line.frequency_hz, relief.distance_m, relief.elevation_m)
        geometry = line.geometry.take(readings)
        mesh = relief_mesh(surface, geometry.distance_m.max(), float(np.abs(deltas).max()), boundaries_m)
        on_ray = on_mesh(surface, line.earth_radius_m, mesh, delta_at, geometry.distance_m, geometry.height_m)
        attenuation[readings] = on_ray * np.exp(1j * surface.lag_rad(geometry.distance_m, line.earth_radius_m))
    return attenuation
