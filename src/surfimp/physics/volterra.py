"""The mixed-path integral equation, discretised by high-order collocation.

With U = W/√x and a perfect conductor as the reference ground,

    U(d) = U0(d) + exp(3iπ/4) √(k0/2π) ∫ δₘ(x) U(x) U0(d − x) dx.

δₘU is a polynomial on each panel: in √(x − start) on a panel that follows the transmitter or a step in the
ground, where the field has a square-root edge, and in x elsewhere.
"""

import cmath
import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m

# A panel is near a point until the point is this many widths past its start.
NEAR_WIDTHS = 2.0
_BOWED_STEPS = 96


@cache
def _rule(order: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Radau nodes on (0, 1], their weights, and the matrix from powers of (2τ − 1) to Lagrange weights.

    A node at the panel's end keeps the march stable over lossy ground, where panels are long.
    """
    nodes = np.sort(np.polynomial.legendre.legroots(np.r_[np.zeros(order - 1), -1, 1]).real)
    nodes[-1] = 1
    to_lagrange = np.linalg.inv(np.vander(nodes, increasing=True))
    powers = np.arange(order)
    return (nodes + 1) / 2, ((powers % 2 == 0) / (powers + 1)) @ to_lagrange, to_lagrange


@cache
def _gauss_rule(count: int) -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


class Mesh:
    """Panels along a path, with `order` nodes each. The unknown at a node is U·dx/dτ, which is smooth."""

    def __init__(self, edges_m: FloatArray, after_step: np.ndarray, order: int) -> None:
        self.order = order
        self.start_m, self.width_m = edges_m[:-1], np.diff(edges_m)
        self.power = np.where(after_step, 2, 1)
        tau, self.weights, _ = _rule(order)
        power = self.power[:, None]
        self.nodes_m = self.start_m[:, None] + self.width_m[:, None] * tau**power
        self.stretch_m = self.width_m[:, None] * power * tau ** (power - 1)

    @classmethod
    def graded(
        cls, steps_m: FloatArray, length_m: float, width_limit_m: Callable[[float, float], float], order: int
    ) -> "Mesh":
        """Panels that grow from the transmitter and from each step.

        `width_limit_m(x, since_step)` caps each panel; `since_step` is 0 on the first after a step.
        """
        edges = [0.0]
        after_step = []
        previous = 0.0
        for end in [*steps_m[(steps_m > 0) & (steps_m < length_m)], length_m]:
            start = edges[-1]
            while edges[-1] < end:
                here = edges[-1]
                width = width_limit_m(here, here - start)
                # The edge left by the last step, or by the one before it, must stay at a distance.
                if here > 0:
                    width = min(width, 2 * (here - (previous if here == start else start)))
                after_step.append(here == start)
                edges.append(end if here + 1.1 * width >= end else here + width)
            previous = start
        return cls(np.array(edges), np.array(after_step), order)

    def share_before(self, position_m: FloatArray) -> FloatArray:
        """For each position, the share of each node's weight that lies before it: [position, node].

        This lets a step move smoothly across a mesh that was not built for it.
        """
        tau = np.clip((position_m[:, None] - self.start_m) / self.width_m, 0, 1) ** (1 / self.power)
        powers = np.arange(1, self.order + 1)
        integrals = ((2 * tau[..., None] - 1) ** powers - (-1.0) ** powers) / (2 * powers)
        return (integrals @ _rule(self.order)[2] / self.weights).reshape(len(position_m), -1)

    def near_rule(self, panel: np.ndarray, point_m: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """τ, the gap ξ and dτ/√ξ, each as [pair, step], over each panel up to a point in or just past it.

        The substitution τ = τ_point − v² removes the singularity.
        """
        nodes, weights = _gauss_rule(self.order + 3)
        tau_point, rooted = self._tau_of(panel, point_m)
        low = np.sqrt(np.maximum(tau_point - 1, 0))
        span = np.sqrt(tau_point) - low
        v = low + span * nodes
        tau = tau_point - v * v
        gap_per_v2 = self.width_m[panel, None] * np.where(rooted, tau_point + tau, 1)
        return tau, gap_per_v2 * v * v, 2 * span * weights / np.sqrt(gap_per_v2)

    def bowed_rule(self, panel: np.ndarray, point_m: FloatArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """The same along an arc of complex τ. On it exp(i/ξ) dies away, where on the real axis it would oscillate."""
        nodes, weights = _gauss_rule(_BOWED_STEPS)
        tau_point, rooted = self._tau_of(panel, point_m)
        end = np.minimum(tau_point, 1)
        # The steps crowd at both ends, and most under the receiver, where a low one's kernel changes within its height.
        root = np.sin(math.pi / 2 * nodes) ** 2
        u = root**3
        back = end * u * (1 - 1j * (1 - u))
        gap_m = self.width_m[panel, None] * (tau_point - end + back) * np.where(rooted, tau_point + end - back, 1)
        steps = end * (1 - 1j * (1 - 2 * u)) * 1.5 * math.pi * root**2 * np.sin(math.pi * nodes) * weights
        return end - back, gap_m, steps / np.sqrt(gap_m)

    def _tau_of(self, panel: np.ndarray, point_m: FloatArray) -> tuple[FloatArray, np.ndarray]:
        along = (point_m[:, None] - self.start_m[panel, None]) / self.width_m[panel, None]
        rooted = self.power[panel, None] == 2
        return np.where(rooted, np.sqrt(along), along), rooted

    def on_nodes(self, terms: ComplexArray, tau: np.ndarray) -> ComplexArray:
        """From a rule's terms [..., step] at these τ to the weights [..., node] of the panel's own nodes."""
        moments = np.empty((*terms.shape[:-1], self.order), dtype=complex)
        local = 2 * tau - 1
        for power in range(self.order):
            moments[..., power] = terms.sum(axis=-1)
            terms = terms * local
        return np.asarray(moments @ _rule(self.order)[2], dtype=complex)


class Reference:
    """The perfectly conducting earth, whose field is both the source and the kernel of the equation."""

    def __init__(self, frequency_hz: float, earth_radius_m: float) -> None:
        self.frequency_hz, self.earth_radius_m = frequency_hz, earth_radius_m
        self.coupling = cmath.exp(0.75j * math.pi) * math.sqrt(wavenumber_rad_m(frequency_hz) / (2 * math.pi))

    def w(self, distance_m: FloatArray) -> ComplexArray:
        if math.isinf(self.earth_radius_m) or not distance_m.size:
            return np.ones(distance_m.shape, dtype=complex)
        return attenuation(self.frequency_hz, 0, np.maximum(distance_m, 1e-3), earth_radius_m=self.earth_radius_m)

    def near_weights(self, mesh: Mesh, panel: np.ndarray, point_m: FloatArray) -> ComplexArray:
        """Weights [pair, node] of each panel's nodes for a point in or just past it."""
        tau, gap_m, measure = mesh.near_rule(panel, point_m)
        return mesh.on_nodes(self.coupling * measure * self.w(gap_m), tau)

    def weights(self, mesh: Mesh, point_m: FloatArray, height_m: float | FloatArray = 0.0) -> ComplexArray:
        """The integral as a matrix [point, node]. At a height z, its kernel gains exp(i k0 z²/2ξ) at the gap ξ."""
        along = (point_m[:, None] - mesh.start_m) / mesh.width_m
        matrix = np.zeros((*along.shape, mesh.order), dtype=complex)
        fresnel_m = np.broadcast_to(self._fresnel_m(height_m), point_m.shape)[:, None]
        # The kernel's phase turns by about fresnel · width / gap² across a panel.
        far = (along >= NEAR_WIDTHS) & (3 * fresnel_m < mesh.width_m * along * (along - 1))
        point, panel = np.nonzero(far)
        gap_m = point_m[point, None] - mesh.nodes_m[panel]
        matrix[point, panel] = self.w(gap_m) * (self.coupling * mesh.weights / np.sqrt(gap_m))
        if fresnel_m.any():
            matrix[point, panel] *= np.exp(1j * fresnel_m[point] / gap_m)
        point, panel = np.nonzero((along > 1e-12) & ~far)
        if fresnel_m.any():
            tau, bowed_m, measure = mesh.bowed_rule(panel, point_m[point])
            terms = self.coupling * measure * self.w(bowed_m.real) * np.exp(1j * fresnel_m[point] / bowed_m)
            matrix[point, panel] = mesh.on_nodes(terms, tau)
        else:
            matrix[point, panel] = self.near_weights(mesh, panel, point_m[point])
        return matrix.reshape(len(point_m), mesh.nodes_m.size)

    def matrices(
        self, mesh: Mesh, point_m: FloatArray, height_m: float | FloatArray = 0.0
    ) -> tuple[ComplexArray, ComplexArray | None]:
        """The weights of δₘU; and those of U itself, which only relief has."""
        return self.weights(mesh, point_m, height_m), None

    def turn(self, point_m: FloatArray) -> ComplexArray | float:
        """What brings the solution's phase to that of W."""
        return 1.0

    def direct(self, point_m: FloatArray, height_m: float | FloatArray = 0.0) -> ComplexArray:
        return self.w(point_m) * np.exp(1j * self._fresnel_m(height_m) / point_m)

    def _fresnel_m(self, height_m: float | FloatArray) -> Any:
        return wavenumber_rad_m(self.frequency_hz) * height_m**2 / 2


class MixedPathOperator:
    """W at fixed distances for any δₘ on a fixed mesh, and its derivatives: the inner loop of tomography.

    It solves (1 − relief − kernel · δₘ) U = source. Over relief, a receiver's height counts to first order only.
    """

    def __init__(
        self, reference: Reference, mesh: Mesh, distance_m: FloatArray, rx_height_m: float | FloatArray = 0.0
    ) -> None:
        self.mesh = mesh
        self.nodes_m = mesh.nodes_m.ravel()
        self._reference = reference
        stretch = mesh.stretch_m.ravel()
        self._kernel, self._relief = reference.matrices(mesh, self.nodes_m)
        self._source = stretch * reference.w(self.nodes_m) / np.sqrt(self.nodes_m)
        self._readout, self._relief_readout = reference.matrices(mesh, distance_m, rx_height_m)
        scale = (np.sqrt(distance_m) * reference.turn(distance_m))[:, None]
        self._kernel *= stretch[:, None]
        self._readout *= scale
        self._direct = reference.direct(distance_m, rx_height_m)
        self._raised_rad = None
        if self._relief is not None and self._relief_readout is not None:
            self._relief *= stretch[:, None]
            self._relief_readout *= scale
            self._direct = reference.direct(distance_m) * reference.turn(distance_m)
            self._under = np.minimum(np.searchsorted(self.nodes_m, distance_m), len(self.nodes_m) - 1)
            self._raised_rad = wavenumber_rad_m(reference.frequency_hz) * rx_height_m

    def __call__(self, deltas: ComplexArray) -> ComplexArray:
        """W [ground, distance] from δₘ [ground, node]."""
        fields = self.march(deltas)
        return self._read(deltas, fields) * self._height_gain(deltas)

    def at_nodes(self, deltas: ComplexArray) -> ComplexArray:
        """W [ground, node], which costs no more than the solution itself."""
        return self.march(deltas) * (
            np.sqrt(self.nodes_m) / self.mesh.stretch_m.ravel() * self._reference.turn(self.nodes_m)
        )

    def _read(self, deltas: ComplexArray, fields: ComplexArray) -> ComplexArray:
        w = self._direct + (deltas * fields) @ self._readout.T
        return w if self._relief_readout is None else w + fields @ self._relief_readout.T

    def _height_gain(self, deltas: ComplexArray) -> ComplexArray | float:
        return 1.0 if self._raised_rad is None else np.exp(-1j * self._raised_rad * deltas[..., self._under])

    def march(self, deltas: ComplexArray, driven: ComplexArray | None = None) -> ComplexArray:
        """The unknowns [ground, node], panel by panel. Their source is the transmitter, or else the δₘU of `driven`."""
        from surfimp.physics.panels import solve_panel

        order = self.mesh.order
        by_node = np.array(deltas.T, dtype=complex, order="C")
        fields, sources = np.empty_like(by_node), np.empty_like(by_node)
        identity = np.eye(order, dtype=complex)
        known = self._source[:, None] if driven is None else self._kernel @ driven.T
        for start in range(0, len(self.nodes_m), order):
            panel = slice(start, start + order)
            base = identity
            np.add(known[panel], self._kernel[panel, :start] @ sources[:start], out=fields[panel])
            if self._relief is not None:
                fields[panel] += self._relief[panel, :start] @ fields[:start]
                base = identity - self._relief[panel, panel]
            solve_panel(base, self._kernel[panel, panel].copy(), by_node[panel], fields[panel])
            np.multiply(by_node[panel], fields[panel], out=sources[panel])
        return fields.T

    def solve(self, delta: ComplexArray, with_derivatives: bool = True) -> tuple[ComplexArray, ComplexArray | None]:
        """W [distance] for one ground, and ∂W/∂δₘ [distance, node] by an adjoint solve."""
        from surfimp.physics.panels import march_back, march_out

        delta = np.ascontiguousarray(delta, dtype=complex)
        base, kernel = self._diagonal_blocks
        inverses = np.linalg.inv(base - kernel * delta.reshape(len(kernel), 1, -1))
        field = march_out(self._kernel, self._relief, inverses, delta, self._source)
        gain = self._height_gain(delta)
        w = self._read(delta, field) * gain
        if not with_derivatives:
            return w, None
        by_source = self._readout.copy()
        by_field = np.zeros_like(by_source) if self._relief_readout is None else self._relief_readout.copy()
        march_back(self._kernel, self._relief, inverses, delta, by_source, by_field)
        return w, by_source * field * np.reshape(gain, (-1, 1))

    @cached_property
    def _diagonal_blocks(self) -> tuple[FloatArray | ComplexArray, ComplexArray]:
        """Those of 1 − relief, and those of the kernel: [panel, node, node]."""
        nodes = np.arange(len(self.nodes_m)).reshape(-1, self.mesh.order)
        blocks = nodes[:, :, None], nodes[:, None, :]
        identity = np.eye(self.mesh.order)
        return identity if self._relief is None else identity - self._relief[blocks], self._kernel[blocks]


def resolving_mesh(
    frequency_hz: float,
    largest_delta: float,
    length_m: float,
    *,
    least_panels: int,
    most_panels: int,
    order: int = 6,
    steps_m: FloatArray | None = None,
) -> Mesh:
    """A mesh that follows the beats of any ground up to `largest_delta`, within a budget of panels."""
    radian_m = 2 / (wavenumber_rad_m(frequency_hz) * max(largest_delta, 1e-6) ** 2)
    width_m = min(max(0.4 * order * radian_m, length_m / most_panels), length_m / least_panels)
    first_m = min(width_m, 0.12 * order * radian_m)
    steps = np.empty(0) if steps_m is None else steps_m
    return Mesh.graded(steps, length_m, lambda _, since: width_m if since else first_m, order)
