"""The ground's shape along a path, as a wavelength sees it, and Hufford's kernel over it.

With y the height above the transmitter's horizon, and for small slopes, U = W/√x obeys

    U(x) = 1/√x + exp(3iπ/4) √(k0/2π) ∫ [δₘ(s) + y′(s) − m] exp(i k0 Δ) U(s) ds / √(x − s),
    m = (y(x) − y(s))/(x − s),        Δ = s (x − s) (y(s)/s − m)² / 2x.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from surfimp.physics.constants import ComplexArray, FloatArray, wavenumber_rad_m
from surfimp.physics.volterra import NEAR_WIDTHS, Mesh, Reference

# The equation holds for relief that is longer than a wavelength, and a Gaussian of a quarter of one keeps just that.
# One panel of order 6 follows relief of that length.
_SMOOTHING_SHARE = 0.25
MOST_PANELS = 240
# Panels are widened while that changes the slopes by less than this, rms, and the kernel turns by less than this.
_LOST_SLOPE, _PANEL_RAD = 0.001, 3.0
_WIDER, _LEAST_PANELS = 1.3, 16


class Surface:
    """Elevations joined by straight lines, and then smoothed. A plane stays as it is."""

    def __init__(
        self, frequency_hz: float, distance_m: FloatArray, elevation_m: FloatArray, most_panels: int = MOST_PANELS
    ) -> None:
        self.frequency_hz, self.length_m = frequency_hz, float(distance_m[-1])
        self.finest_m = max(2 * math.pi / wavenumber_rad_m(frequency_hz), self.length_m / most_panels)
        """The shortest relief that is kept."""
        # Fine enough for the profile's own detail to be averaged, and not picked at random.
        count = max(math.ceil(12 * self.length_m / self.finest_m), len(distance_m), 8)
        self._places_m = np.linspace(0, self.length_m, count)
        self._heights_m = self._smoothed(np.interp(self._places_m, distance_m, elevation_m), self.finest_m)
        self.elevation_m = CubicSpline(self._places_m, self._heights_m)

    def _smoothed(self, heights_m: FloatArray, shortest_m: float) -> FloatArray:
        """Twice a Gaussian less its square, which leaves long hills their full height."""
        width = min(_SMOOTHING_SHARE * shortest_m, self.length_m / 4) / self._places_m[1]
        margin = math.ceil(8 * width)
        once = gaussian_filter1d(np.pad(heights_m, margin, "reflect", reflect_type="odd"), width)
        return (2 * once - gaussian_filter1d(once, width))[margin:-margin]

    def slopes(self, distance_m: FloatArray) -> FloatArray:
        return self.elevation_m(distance_m, 1)

    def panel_m(self) -> float:
        """The widest panel that follows it."""
        slopes = np.diff(self._heights_m) / self._places_m[1]
        turn_rad_m = wavenumber_rad_m(self.frequency_hz) * np.ptp(slopes) ** 2 / 2
        widest_m = min(self.length_m / _LEAST_PANELS, _PANEL_RAD / max(turn_rad_m, 1e-12))
        width_m = max(min(self.finest_m, widest_m), min(self.finest_m, self.length_m / MOST_PANELS))
        while _WIDER * width_m < widest_m:
            lost = np.diff(self._smoothed(self._heights_m, _WIDER * width_m)) / self._places_m[1] - slopes
            if np.std(lost) > _LOST_SLOPE:
                break
            width_m *= _WIDER
        return width_m

    def lag_rad(self, distance_m: FloatArray, earth_radius_m: float) -> FloatArray:
        """By how much the straight line between the antennas is longer for their elevations."""
        first_m, last_m = self.elevation_m(0.0), self.elevation_m(distance_m)
        longer_m = (last_m - first_m) ** 2 / (2 * distance_m) + distance_m * (first_m + last_m) / (2 * earth_radius_m)
        return wavenumber_rad_m(self.frequency_hz) * longer_m


class Hills(Reference):
    """The kernel over a surface, for antennas on it. The earth's curvature is part of the surface."""

    def __init__(self, surface: Surface, earth_radius_m: float) -> None:
        super().__init__(surface.frequency_hz, math.inf)
        self._surface, self._curvature, self._k0 = surface, 1 / earth_radius_m, wavenumber_rad_m(surface.frequency_hz)

    def _shape(self, x_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        """y and y′."""
        elevation_m, bend = self._surface.elevation_m, self._curvature * x_m
        return elevation_m(x_m) - elevation_m(0.0) - bend * x_m / 2, elevation_m(x_m, 1) - bend

    def turn(self, point_m: FloatArray) -> ComplexArray:
        """The equation's phase is against the chord, which on a sphere is shorter than the geodesic."""
        return np.exp(-1j * self._k0 * point_m**3 * self._curvature**2 / 24)

    def matrices(
        self, mesh: Mesh, point_m: FloatArray, height_m: float | FloatArray = 0.0
    ) -> tuple[ComplexArray, ComplexArray]:
        """The weights [point, node] of δₘU, and those of U."""
        from surfimp.physics.panels import over_hills

        along = (point_m[:, None] - mesh.start_m) / mesh.width_m
        both, nodes_m = np.zeros((2, *along.shape, mesh.order), dtype=complex), mesh.nodes_m
        y_m = self._shape(point_m)[0]
        at_nodes = np.array([nodes_m, *self._shape(nodes_m)])
        over_hills(
            self._k0, np.array([point_m, y_m]), at_nodes, self.coupling * mesh.weights, along >= NEAR_WIDTHS, both
        )
        point, panel = np.nonzero((along > 1e-12) & (along < NEAR_WIDTHS))
        tau, gap_m, measure = mesh.near_rule(panel, point_m[point])
        x_m, source_m = point_m[point, None], np.maximum(point_m[point, None] - gap_m, 1e-9)
        below_m, slope = self._shape(source_m)
        chord = (y_m[point, None] - below_m) / gap_m
        lag_m = source_m * gap_m * (below_m / source_m - chord) ** 2 / (2 * x_m)
        terms = self.coupling * measure * np.exp(1j * self._k0 * lag_m)
        both[:, point, panel] = mesh.on_nodes(np.array([terms, terms * (slope - chord)]), tau)
        return both[0].reshape(len(point_m), nodes_m.size), both[1].reshape(len(point_m), nodes_m.size)
