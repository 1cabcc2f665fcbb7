"""A simulated campaign: readings over known ground, written as a crew would hand them in."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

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
from surfimp.physics.limits import FLAT_WITHIN_M
from surfimp.physics.mixed import mixed_attenuation
from surfimp.physics.response import GroundResponse, checked_response

# A lead has refrozen to this share of the usual thickness.
_LEAD_SHARE = 0.15
# A flight rises and falls this many times along a path, down to this share of its greatest height.
_SWELLS, _LOWEST_SHARE = 2.5, 0.1
# A survey of a season begins at this hour, and takes this many.
_START_H, _WORKING_H = 8, 8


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
    season: Sequence[tuple[datetime.date, float]] = ()
    """The date of each survey, and the main thickness on it in metres. With none, there is one survey with no times."""

    @property
    def varies(self) -> bool:
        return bool(self.variation or self.lead_m)

    @property
    def flat(self) -> bool:
        return self.length_m <= FLAT_WITHIN_M

    @property
    def main(self) -> Parameter:
        """The greatest thickness, which is the one that varies and is fitted."""
        thicknesses = [parameter for parameter in self.ground.parameters if parameter.name == "thickness_m"]
        return max(thicknesses[:-1], key=lambda thickness: thickness.low, default=thicknesses[0])

    @property
    def circle_radius_m(self) -> float:
        """The radius of the circle on which the transmitters stand; 0 for a single one."""
        return self.length_m / 2 if self.transmitters > 1 else 0.0


class _Radial(NamedTuple):
    """One simulated path."""

    name: str
    transmitter: str
    number: int
    """Counts its transmitter's paths, from 0."""
    start: tuple[float, float, float]
    """The transmitter's latitude and longitude, and the azimuth from it."""
    length_m: float


def write_campaign(folder: Path, simulation: Simulation) -> None:
    """Write campaign.yaml, measurements.csv and truth.csv, and truth_map.csv where the ice varies.

    A season has a file of measurements for each survey, and the column `survey` in its truth.
    """
    if (simulation.varies or simulation.season) and len(simulation.ground.strata) < 2:
        raise InputError("a thickness can vary only if there are two layers or more")
    bearings_deg = np.arange(simulation.transmitters) * 360 / simulation.transmitters + 20
    places = destination(simulation.latitude, simulation.longitude, bearings_deg, simulation.circle_radius_m)
    masts = np.round(places, 6).T
    files = {"campaign.yaml": _campaign_text(simulation, masts)}
    truths, truth_maps = [], []
    season: Sequence[tuple[datetime.date | None, float]] = simulation.season
    for date, thickness_m in season or [(None, simulation.main.low)]:
        survey = replace(simulation, ground=simulation.ground.fixed_at({simulation.main.key: thickness_m}))
        # The ice keeps its pattern all season, and each survey has levels and noise of its own.
        rng = np.random.default_rng(simulation.seed)
        ice = SimulatedIce(survey, rng)
        if date:
            rng = np.random.default_rng([simulation.seed, date.toordinal()])
        readings, truth = _survey(survey, ice, masts, rng)
        if date:
            readings.insert(1, "time", _times(readings, date))
        name = f"measurements-{date}.csv" if date else "measurements.csv"
        files[name] = "# Simulated data, not measurements.\n" + readings.to_csv(index=False)
        dated = {"survey": date} if date else {}
        truths.append(truth.assign(**dated))
        if simulation.varies:
            truth_maps.append(_truth_map(survey, ice).assign(**dated))
    files["truth.csv"] = pd.concat(truths).to_csv(index=False)
    if truth_maps:
        files["truth_map.csv"] = pd.concat(truth_maps).to_csv(index=False)
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already; choose a new folder")
    for name, text in files.items():
        write_whole(folder / name, text)


def _survey(
    simulation: Simulation, ice: "SimulatedIce", masts: FloatArray, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The readings of every path, and each path's true ground."""
    profiles, truths = [], []
    for mast_number, (latitude, longitude) in enumerate(masts, start=1):
        levels_db = rng.uniform(-25, -15, len(simulation.frequencies_hz))
        for radial in _radials(simulation, mast_number, latitude, longitude):
            along = destination(*radial.start, np.linspace(0, radial.length_m, 200))
            truths.append({"path": radial.name, "thickness_m": ice.thickness_m(*along).mean()})
            for frequency_hz, level_db in zip(simulation.frequencies_hz, levels_db, strict=True):
                profiles.append(_profile(simulation, ice, radial, frequency_hz, level_db, rng))
    base = simulation.ground.stated_layers(simulation.frequencies_hz[0])[-1]
    truth = pd.DataFrame(truths).round(4).assign(base_conductivity_s_m=base.conductivity_s_m, simulated=True)
    return pd.concat(profiles, ignore_index=True), truth


def _times(readings: pd.DataFrame, date: datetime.date) -> pd.Series:
    """The paths are walked in turn through one working day, and each at all its frequencies together."""
    path_numbers, paths = pd.factorize(readings["path"])
    profiles = readings.groupby(["path", "frequency_khz"])["path"]
    share_of_day = (path_numbers + profiles.cumcount() / profiles.transform("size")) / len(paths)
    times = pd.Timestamp(date) + pd.to_timedelta(_START_H + _WORKING_H * share_of_day, "h")
    return times.dt.strftime("%Y-%m-%dT%H:%M:%SZ")


def _radials(simulation: Simulation, mast_number: int, latitude: float, longitude: float) -> list[_Radial]:
    """One transmitter's paths: chords across the circle, or radials all round it if it is the only one."""
    inward_deg = float(distance_and_azimuth(latitude, longitude, simulation.latitude, simulation.longitude)[1])
    radials = []
    for number in range(simulation.paths):
        if simulation.circle_radius_m:
            name = f"t{mast_number}_{number + 1}"
            turn_deg = 100 * ((number + 0.5) / simulation.paths - 0.5)
            azimuth_deg = inward_deg + turn_deg
        else:
            name = f"r{number + 1:02d}"
            turn_deg = 0.0
            azimuth_deg = 360 * number / simulation.paths
        length_m = simulation.length_m * math.cos(math.radians(turn_deg))
        radials.append(_Radial(name, f"tx{mast_number}", number, (latitude, longitude, azimuth_deg), length_m))
    return radials


def _profile(
    simulation: Simulation,
    ice: "SimulatedIce",
    radial: _Radial,
    frequency_hz: float,
    level_db: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The rows of measurements.csv for one path at one frequency."""
    count = simulation.readings
    shares = (np.arange(count) + rng.uniform(0.7, 1.0, count)) / count
    distance_m, height_m = _route(simulation, radial, shares)
    field = field_dbuv_m(distance_m, ice.field(radial.start, frequency_hz, distance_m, height_m))
    field += level_db + _noise_db(simulation, rng)
    latitude, longitude = destination(*radial.start, distance_m)
    columns = {
        "path": radial.name,
        "transmitter": radial.transmitter,
        "frequency_khz": f"{frequency_hz / 1e3:g}",
        "latitude": latitude.round(6),
        "longitude": longitude.round(6),
    }
    if height_m.any():
        columns["rx_height_m"] = height_m
    columns["field_dbuv_m"] = field.round(2)
    return pd.DataFrame(columns)


def _truth_map(simulation: Simulation, ice: "SimulatedIce") -> pd.DataFrame:
    """The true thickness at a square lattice of points, within a disc inside the survey."""
    steps = np.linspace(-1, 1, 41 if simulation.lead_m else 21)
    east, north = np.meshgrid(steps, steps)
    inside = np.hypot(east, north) <= 1
    distance_m = 0.8 * (simulation.circle_radius_m or simulation.length_m) * np.hypot(east, north)[inside]
    azimuth_deg = np.degrees(np.arctan2(east, north))[inside]
    latitude, longitude = destination(simulation.latitude, simulation.longitude, azimuth_deg, distance_m)
    thickness_m = ice.thickness_m(latitude, longitude).round(4)
    columns = {"latitude": latitude, "longitude": longitude, "thickness_m": thickness_m, "simulated": True}
    return pd.DataFrame(columns).round(6)


def _route(simulation: Simulation, radial: _Radial, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each reading's distance and height in metres, from the share of the walk, flight or climb that is done."""
    if simulation.climb_m:
        return np.full(len(shares), radial.length_m), (simulation.climb_m * shares).round(1)
    swell = np.sin(2 * math.pi * _SWELLS * shares + radial.number) / 2 + 0.5
    height_m = simulation.fly_m * (_LOWEST_SHARE + (1 - _LOWEST_SHARE) * swell)
    return radial.length_m * shares, height_m.round(1)


class SimulatedIce:
    """The true thickness of the main layer over the area, and the field over it.

    ln(thickness) is a sum of random plane waves, with a correlation length of a quarter of a path. A lead may cross it.
    """

    def __init__(self, simulation: Simulation, rng: np.random.Generator) -> None:
        self._simulation = simulation
        self._wavevectors_rad_m = rng.normal(size=(2, 40)) * 4 / simulation.length_m
        self._phases_rad = rng.uniform(0, 2 * math.pi, 40)
        self._lead_shape = np.random.default_rng([simulation.seed, 1]).uniform(-1, 1, 5)

    def _places_m(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """Metres east and north of the survey's centre, in the last axis."""
        distance, azimuth = distance_and_azimuth(
            self._simulation.latitude, self._simulation.longitude, latitude, longitude
        )
        return np.stack([distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))], axis=-1)

    def _within_lead_m(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """How far each place is inside the lead; negative outside it.

        The lead bends, meanders, and changes its width by a fifth.
        """
        turn, offset, bend, meander, swell = self._lead_shape
        size_m = self._simulation.length_m
        turned = self._places_m(latitude, longitude) @ [1, 1j] / size_m * np.exp(1j * math.pi * turn)
        along, across = turned.real, turned.imag
        middle = 0.15 * offset + 0.4 * bend * along**2 + 0.01 * np.sin(15 * along + math.pi * meander)
        width_m = self._simulation.lead_m * (1 + 0.2 * np.sin(10 * along + math.pi * swell))
        return width_m / 2 - size_m * np.abs(across - middle)

    def thickness_m(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        waves = np.cos(self._places_m(latitude, longitude) @ self._wavevectors_rad_m + self._phases_rad).sum(axis=-1)
        share = np.exp(self._simulation.variation * waves / math.sqrt(len(self._phases_rad) / 2))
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
        ground = simulation.ground
        if simulation.flat and not simulation.varies and not ground.broken:
            return exact_field(frequency_hz, ground.stated_layers(frequency_hz), distance_m, rx_height_m=height_m)[0]
        earth_radius_m = math.inf if simulation.flat else EFFECTIVE_EARTH_RADIUS_M

        def response_at(x_m: FloatArray, rx_height_m: float | FloatArray = 0.0) -> GroundResponse:
            values = ground.values(np.empty(0))
            if simulation.varies:
                values[simulation.main.key] = self.thickness_m(*destination(*radial, x_m))
            return checked_response(frequency_hz, ground.stack(values, frequency_hz), rx_height_m=rx_height_m)

        def within_lead_m(x_m: FloatArray) -> FloatArray:
            return self._within_lead_m(*destination(*radial, x_m))

        at_mast = response_at(np.zeros(1))
        if simulation.varies:
            steps_m = np.linspace(0, distance_m.max(), 2000)
            crossings = np.flatnonzero(np.diff(within_lead_m(steps_m) > 0))
            edges_m = [brentq(within_lead_m, steps_m[step], steps_m[step + 1]) for step in crossings]
            w = mixed_attenuation(
                frequency_hz,
                lambda x_m: response_at(x_m).parabolic,
                edges_m,
                distance_m,
                earth_radius_m=earth_radius_m,
                rx_height_m=height_m,
            )
        else:
            delta = complex(at_mast.parabolic)
            w = attenuation(frequency_hz, delta, distance_m, earth_radius_m=earth_radius_m, rx_height_m=height_m)
        gains = at_mast.tx_gain * response_at(distance_m, height_m).rx_gain
        return w * gains * dipole_factor(frequency_hz, distance_m, height_m, "whip")


def _noise_db(simulation: Simulation, rng: np.random.Generator) -> FloatArray:
    count = simulation.readings
    spikes = (rng.random(count) < simulation.outliers) * rng.choice([-1, 1], count) * rng.uniform(4, 12, count)
    return simulation.noise_db * rng.normal(size=count) + spikes


def _campaign_text(simulation: Simulation, masts: FloatArray) -> str:
    """A campaign that fits the main thickness and the base's conductivity, within bounds not centred on the truth."""
    lines = [
        "# Simulated by `surfimp simulate`. Nothing here was measured.",
        "format: 1",
        "simulated: true",
        "transmitters:",
    ]
    lines += [
        f"  - {{id: tx{number}, latitude: {lat}, longitude: {lon}}}" for number, (lat, lon) in enumerate(masts, start=1)
    ]
    files = "measurements-*.csv" if simulation.season else "measurements.csv"
    lines += [f"measurements: [{files}]", f"earth: {'flat' if simulation.flat else 'sphere'}", "ground:"]
    strata = simulation.ground.strata
    ice_on_water = [stratum.role for stratum in strata] == [ICE, WATER]
    for number, stratum in enumerate(strata, start=1):
        if stratum.material == PLAIN:
            name = stratum.role if ice_on_water else f"layer{number}"
            lines.append(f"  - name: {name}")
        else:
            lines += [f"  - name: {stratum.name}", f"    material: {stratum.material}"]
        for parameter in stratum.parameters:
            true_value = parameter.low
            if parameter == simulation.main:
                values = [thickness_m for _, thickness_m in simulation.season] or [true_value]
                text = f"{{min: {min(0.05, min(values) / 3):.2g}, max: {max(5, 3 * max(values)):.2g}}}"
            elif number == len(strata) and parameter.name == "conductivity_s_m":
                text = _conductivity_bounds_text(true_value, ice_on_water)
            else:
                text = str(true_value) if parameter.name == "thickness_m" else f"{true_value:g}"
            if math.isfinite(true_value):
                lines.append(f"    {parameter.name}: {text}")
    return "\n".join(lines) + "\n"


def _conductivity_bounds_text(conductivity_s_m: float, under_ice: bool) -> str:
    if under_ice and 0.1 < conductivity_s_m < 8:
        return "{min: 0.1, max: 10}"
    decade = 10.0 ** round(math.log10(max(conductivity_s_m, 1e-6)))
    return f"{{min: {decade / 30:.1g}, max: {decade * 30:g}}}"
