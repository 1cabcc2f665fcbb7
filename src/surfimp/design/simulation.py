"""A simulated campaign: readings over known ground, written as a crew would hand them in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from surfimp.earth.ground import Ground
from surfimp.earth.materials import PLAIN
from surfimp.earth.parameters import Parameter
from surfimp.earth.places.geodesy import destination, distance_and_azimuth
from surfimp.earth.roles import ICE, WATER
from surfimp.errors import InputError
from surfimp.files import write_whole
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, ComplexArray, FloatArray
from surfimp.physics.exact import exact_field
from surfimp.physics.field import dipole_factor, field_dbuv_m
from surfimp.physics.layers import parabolic_impedance, pole_impedance
from surfimp.physics.limits import FLAT_WITHIN_M
from surfimp.physics.mixed import mixed_attenuation
from surfimp.physics.spectra import canopy_gain

# A lead has refrozen to this share of the usual thickness.
_LEAD_SHARE = 0.15
# A flight rises and falls this many times along a path, down to this share of its greatest height.
_SWELLS, _LOWEST_SHARE = 2.5, 0.1


@dataclass(frozen=True)
class Simulation:
    """One transmitter makes a fan of radials. Several stand on a circle, and their paths cross inside it."""

    ground: Ground
    """With everything fixed."""
    frequencies_hz: Sequence[float]
    length_m: float = 5e3
    paths: int = 8
    transmitters: int = 1
    readings: int = 40
    noise_db: float = 0.5
    outliers: float = 0.02
    variation: float = 0.0
    """Standard deviation of ln(main thickness) over the area."""
    latitude: float = 51.36
    longitude: float = 106.56
    seed: int = 0
    lead_m: float = 0.0
    """The mean width of a winding, refrozen lead across the area."""
    fly_m: float = 0.0
    """The greatest height of a drone that flies each path, rising and falling."""
    climb_m: float = 0.0
    """The height to which a drone climbs at each path's end, in place of a walk."""

    @property
    def varies(self) -> bool:
        return bool(self.variation or self.lead_m)

    @property
    def flat(self) -> bool:
        return self.length_m <= FLAT_WITHIN_M

    @property
    def main(self) -> Parameter:
        """The greatest thickness, which is the one that varies and is fitted."""
        thicknesses = [own for own in self.ground.parameters if own.name == "thickness_m"]
        return max(thicknesses[:-1], key=lambda own: own.low, default=thicknesses[0])


def write_campaign(folder: Path, simulation: Simulation) -> None:
    """Write campaign.yaml, measurements.csv and truth.csv, and truth_map.csv where the ice varies."""
    if simulation.varies and len(simulation.ground.strata) < 2:
        raise InputError("a thickness can vary only if there are two layers or more")
    rng = np.random.default_rng(simulation.seed)
    ice = Ice(simulation, rng)
    radius_m = simulation.length_m / 2 if simulation.transmitters > 1 else 0.0
    bearings = np.arange(simulation.transmitters) * 360 / simulation.transmitters + 20
    masts = np.round(destination(simulation.latitude, simulation.longitude, bearings, radius_m), 6).T
    readings, truths = [], []
    for number, (latitude, longitude) in enumerate(masts, start=1):
        inward = float(distance_and_azimuth(latitude, longitude, simulation.latitude, simulation.longitude)[1])
        levels_db = rng.uniform(-25, -15, len(simulation.frequencies_hz))
        for index in range(simulation.paths):
            turn_deg = 100 * ((index + 0.5) / simulation.paths - 0.5) if radius_m else 0.0
            azimuth = inward + turn_deg if radius_m else 360 * index / simulation.paths
            length_m = simulation.length_m * math.cos(math.radians(turn_deg))
            name = f"t{number}_{index + 1}" if radius_m else f"r{index + 1:02d}"

            along = destination(latitude, longitude, azimuth, np.linspace(0, length_m, 200))
            truths.append({"path": name, "thickness_m": ice.thickness_m(*along).mean()})
            for frequency_hz, level_db in zip(simulation.frequencies_hz, levels_db, strict=True):
                shares = (
                    np.arange(simulation.readings) + rng.uniform(0.7, 1.0, simulation.readings)
                ) / simulation.readings
                distance, height = _route(simulation, length_m, shares, index)
                relative = ice.field((latitude, longitude, azimuth), frequency_hz, distance, height)
                field = field_dbuv_m(distance, relative)
                field += level_db + _noise_db(simulation, rng)
                lat, lon = destination(latitude, longitude, azimuth, distance)
                labels = {"path": name, "transmitter": f"tx{number}", "frequency_khz": f"{frequency_hz / 1e3:g}"}
                place = {"latitude": lat.round(6), "longitude": lon.round(6)}
                place |= {"rx_height_m": height} if height.any() else {}
                readings.append(pd.DataFrame(labels | place | {"field_dbuv_m": field.round(2)}))

    base = {
        "base_conductivity_s_m": simulation.ground.stated_layers(simulation.frequencies_hz[0])[-1].conductivity_s_m,
        "simulated": True,
    }
    files = {
        "campaign.yaml": _campaign_text(simulation, masts),
        "measurements.csv": "# Simulated data, not measurements.\n" + pd.concat(readings).to_csv(index=False),
        "truth.csv": pd.DataFrame(truths).round(4).assign(**base).to_csv(index=False),
    }
    if simulation.varies:
        east, north = np.meshgrid(*[np.linspace(-1, 1, 41 if simulation.lead_m else 21)] * 2)
        inside = np.hypot(east, north) <= 1
        reach_m = 0.8 * (radius_m or simulation.length_m) * np.hypot(east, north)[inside]
        lat, lon = destination(
            simulation.latitude, simulation.longitude, np.degrees(np.arctan2(east, north))[inside], reach_m
        )
        points = pd.DataFrame(
            {"latitude": lat, "longitude": lon, "thickness_m": ice.thickness_m(lat, lon).round(4), "simulated": True}
        )
        files["truth_map.csv"] = points.round(6).to_csv(index=False)
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already; choose a new folder")
    for name, text in files.items():
        write_whole(folder / name, text)


def _route(simulation: Simulation, length_m: float, shares: FloatArray, path: int) -> tuple[FloatArray, FloatArray]:
    """Distances and heights, from how far through the work each reading is."""
    if simulation.climb_m:
        return np.full(len(shares), length_m), (simulation.climb_m * shares).round(1)
    swell = np.sin(2 * math.pi * _SWELLS * shares + path) / 2 + 0.5
    return length_m * shares, (simulation.fly_m * (_LOWEST_SHARE + (1 - _LOWEST_SHARE) * swell)).round(1)


class Ice:
    """A smooth random field with a correlation length of a quarter of the path, of plane waves; and its lead."""

    def __init__(self, simulation: Simulation, rng: np.random.Generator) -> None:
        self._simulation = simulation
        self._waves, self._phases = rng.normal(size=(2, 40)) * 4 / simulation.length_m, rng.uniform(0, 2 * math.pi, 40)
        self._lead = np.random.default_rng([simulation.seed, 1]).uniform(-1, 1, 5)

    def _places_m(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        distance, azimuth = distance_and_azimuth(
            self._simulation.latitude, self._simulation.longitude, latitude, longitude
        )
        return np.stack([distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))], axis=-1)

    def _within_lead_m(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """It bends, meanders, and changes its width by a fifth."""
        (turn, offset, bend, meander, swell), size_m = self._lead, self._simulation.length_m
        turned = self._places_m(latitude, longitude) @ [1, 1j] / size_m * np.exp(1j * math.pi * turn)
        middle = 0.15 * offset + 0.4 * bend * turned.real**2 + 0.01 * np.sin(15 * turned.real + math.pi * meander)
        width_m = self._simulation.lead_m * (1 + 0.2 * np.sin(10 * turned.real + math.pi * swell))
        return width_m / 2 - size_m * np.abs(turned.imag - middle)

    def thickness_m(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        swell = np.cos(self._places_m(latitude, longitude) @ self._waves + self._phases).sum(axis=-1)
        share = np.exp(self._simulation.variation * swell / math.sqrt(len(self._phases) / 2))
        return self._simulation.main.low * np.where(self._within_lead_m(latitude, longitude) > 0, _LEAD_SHARE, share)

    def field(
        self,
        radial: tuple[float, float, float],
        frequency_hz: float,
        distance_m: FloatArray,
        height_m: float | FloatArray = 0.0,
    ) -> ComplexArray:
        """W N along a radial, given as its start's latitude and longitude and its azimuth."""
        simulation = self._simulation
        ground, layers = simulation.ground, simulation.ground.stated_layers(frequency_hz)
        radius_m = math.inf if simulation.flat else EFFECTIVE_EARTH_RADIUS_M

        def delta_at(x_m: FloatArray) -> np.ndarray:
            values = ground.values(np.empty(0)) | {simulation.main.key: self.thickness_m(*destination(*radial, x_m))}
            return parabolic_impedance(pole_impedance(frequency_hz, ground.stack(values, frequency_hz)))

        def within_m(x_m: FloatArray) -> FloatArray:
            return self._within_lead_m(*destination(*radial, x_m))

        if simulation.varies:
            steps_m = np.linspace(0, distance_m.max(), 2000)
            edges_m = [
                brentq(within_m, *steps_m[own : own + 2]) for own in np.flatnonzero(np.diff(within_m(steps_m) > 0))
            ]
            w = mixed_attenuation(
                frequency_hz, delta_at, edges_m, distance_m, earth_radius_m=radius_m, rx_height_m=height_m
            )
        elif simulation.flat and not ground.broken:
            return exact_field(frequency_hz, layers, distance_m, rx_height_m=height_m)[0]
        else:
            w = attenuation(
                frequency_hz,
                parabolic_impedance(pole_impedance(frequency_hz, layers)),
                distance_m,
                earth_radius_m=radius_m,
                rx_height_m=height_m,
            )
        delta = pole_impedance(frequency_hz, layers)
        w *= canopy_gain(frequency_hz, layers, delta, 0.0) * canopy_gain(frequency_hz, layers, delta, height_m)
        return w * dipole_factor(frequency_hz, distance_m, height_m, "whip")


def _noise_db(simulation: Simulation, rng: np.random.Generator) -> FloatArray:
    count = simulation.readings
    spikes = (rng.random(count) < simulation.outliers) * rng.choice([-1, 1], count) * rng.uniform(4, 12, count)
    return simulation.noise_db * rng.normal(size=count) + spikes


def _campaign_text(simulation: Simulation, masts: FloatArray) -> str:
    """Fits the main thickness and the base's conductivity, within bounds that are not centred on the truth."""
    lines = [
        "# Simulated by `surfimp simulate`. Nothing here was measured.",
        "format: 1",
        "simulated: true",
        "transmitters:",
    ]
    lines += [
        f"  - {{id: tx{number}, latitude: {lat}, longitude: {lon}}}" for number, (lat, lon) in enumerate(masts, start=1)
    ]
    lines += ["measurements: [measurements.csv]", f"earth: {'flat' if simulation.flat else 'sphere'}", "ground:"]
    strata = simulation.ground.strata
    icy = [stratum.role for stratum in strata] == [ICE, WATER]
    for number, stratum in enumerate(strata, start=1):
        name = stratum.role if icy else f"layer{number}"
        lines += (
            [f"  - name: {name}"]
            if stratum.material == PLAIN
            else [f"  - name: {stratum.name}", f"    material: {stratum.material}"]
        )
        for own in stratum.parameters:
            text = str(own.low) if own.name == "thickness_m" else f"{own.low:g}"
            if own == simulation.main:
                text = f"{{min: {min(0.05, own.low / 3):.2g}, max: {max(5, 3 * own.low):.2g}}}"
            elif number == len(strata) and own.name == "conductivity_s_m":
                decade = 10.0 ** round(math.log10(max(own.low, 1e-6)))
                text = (
                    "{min: 0.1, max: 10}"
                    if icy and 0.1 < own.low < 8
                    else f"{{min: {decade / 30:.1g}, max: {decade * 30:g}}}"
                )
            lines += [f"    {own.name}: {text}"] * math.isfinite(own.low)
    return "\n".join(lines) + "\n"
