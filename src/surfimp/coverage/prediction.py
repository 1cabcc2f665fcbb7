"""One transmitter's field and delay, on its map and at its points."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.limits import MAX_RADIALS
from surfimp.coverage.course import Course
from surfimp.coverage.forecast import Forecast
from surfimp.coverage.radials import TOLERANCE_DB, Radials
from surfimp.earth.places.cells import unprojector
from surfimp.earth.places.geodesy import distance_and_azimuth
from surfimp.earth.results import Failure
from surfimp.earth.samples import WIDTH_95
from surfimp.mapping.predicted import with_results
from surfimp.mapping.stated import StatedGround
from surfimp.mapping.tomography.fields import MapFit
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray
from surfimp.physics.field import field_dbuv_m, near_field_factor
from surfimp.physics.layers import Layer, parabolic_impedance, pole_impedance
from surfimp.physics.limits import sky_wave_range_m
from surfimp.wording import count_text

LEAVES_KNOWN_GROUND, SKY_WAVE = 1, 2
# Open water is the campaign's own half-space if that has so great a permittivity, and else ITU-R P.527's sea water.
_LEAST_OF_WATER, _SEA = 50.0, [Layer(math.inf, 70.0, 5.0)]
_DOUBT_RADIALS, _CHUNK = 720, 200_000


class Predicted(NamedTuple):
    bands: dict[str, FloatArray]
    """For each quantity, its value and its standard deviation in every cell."""
    points: pd.DataFrame
    over: str
    notes: list[str]


def predict(forecast: Forecast, fitted: tuple[str, MapFit] | None, layers: pd.DataFrame) -> Predicted | Failure:
    """`fitted` is the map and its plane; `layers` is the result table."""
    stated_ground = with_results(forecast.stated_ground, layers)
    try:
        with np.errstate(all="ignore"):
            return _Prediction(forecast, stated_ground, fitted).result(
                _over(stated_ground, bool(fitted), len(layers) > 0)
            )
    except ValueError as error:
        return Failure(str(error))


def _over(stated_ground: StatedGround, fitted: bool, measured: bool) -> str:
    grids = list(dict.fromkeys(field.name for field in stated_ground.patches[0].fields.values()))
    parts = [*["the fitted map"] * fitted, *grids] or ["the paths' typical ground" if measured else "the stated ground"]
    return " and ".join([*parts, *[count_text(len(stated_ground.areas), "region")] * bool(stated_ground.areas)])


class _Prediction:
    def __init__(self, forecast: Forecast, stated_ground: StatedGround, fitted: tuple[str, MapFit] | None) -> None:
        self._forecast, self._stated_ground, disc = forecast, stated_ground, forecast.disc
        self._points = pd.DataFrame(forecast.points, columns=["point", "latitude", "longitude"])
        self._to_points = distance_and_azimuth(*disc[:2], *self._points[["latitude", "longitude"]].to_numpy(float).T)
        self._length_m = float(self._to_points[0].max(initial=disc.radius_m))
        self._course = Course(stated_ground, disc._replace(radius_m=self._length_m), forecast.frequency_hz, fitted)
        self._radials = Radials(
            self._course, forecast.frequency_hz, forecast.earth_radius_m, self._length_m, forecast.grid.cell_m
        )

    def result(self, over: str) -> Predicted:
        forecast, (fan, change_db) = self._forecast, self._radials.fan(self._forecast.radials, MAX_RADIALS)
        errors, azimuths = self._radials.errors(), 360 * np.arange(_DOUBT_RADIALS) / _DOUBT_RADIALS
        known_m, (x, y) = self._course.known_until_m(azimuths), (part.ravel() for part in forecast.grid.centres())
        bands: dict[str, FloatArray] = {}
        for some in np.array_split(np.arange(len(x)), 1 + len(x) // _CHUNK):
            latitude, longitude = unprojector(forecast.grid.crs)(x[some], y[some])
            distance_m, azimuth = distance_and_azimuth(*forecast.disc[:2], latitude, longitude)
            shown = distance_m <= forecast.disc.radius_m
            shown[shown] = self._course.is_near_known(latitude[shown], longitude[shown])
            place = azimuth[shown], np.maximum(distance_m[shown], forecast.grid.cell_m / 4)
            until_m = known_m[np.round(place[0] * _DOUBT_RADIALS / 360).astype(int) % _DOUBT_RADIALS]
            for name, own in self._quantities(place[1], fan.at(*place), errors.at(*place), until_m).items():
                bands.setdefault(name, np.full((2, len(x)), np.nan, dtype=np.float32))[:, some[shown]] = own
        notes = [] if self._course.uniform else [f"It was solved on {len(fan.azimuths_deg):,} radials."]
        if change_db > TOLERANCE_DB:
            notes.append(f"More radials may still change it by {change_db:.1f} dB in places.")
        if self._radials.mesh_error_db > TOLERANCE_DB:
            notes.append(
                f"The solver's mesh may be off by {self._radials.mesh_error_db:.1g} dB in places, which the errors "
                "include."
            )
        if optional := [own.name for patch in self._stated_ground.patches for own in patch.ground.optional]:
            notes.append(
                f"What only has a `chance` is taken as absent, unless the survey found it: {', '.join(optional)}."
            )
        return Predicted(bands, self._table(), over, notes)

    def _quantities(
        self, distance_m: FloatArray, logs: ComplexArray, errors: ComplexArray, known_m: FloatArray
    ) -> dict[str, FloatArray]:
        own, ns_per_rad = self._forecast, 1e9 / (2 * math.pi * self._forecast.frequency_hz)
        free = field_dbuv_m(
            distance_m, near_field_factor(own.frequency_hz, distance_m), 10 * math.log10(own.emrp_w / 1e3)
        )
        over_water = attenuation(own.frequency_hz, self._open_water(), distance_m, earth_radius_m=own.earth_radius_m)
        doubt = LEAVES_KNOWN_GROUND * (distance_m > known_m) + SKY_WAVE * (
            distance_m > sky_wave_range_m(own.frequency_hz)
        )
        level_db, sd_db = DB_PER_NEPER * logs.real, DB_PER_NEPER * errors.real
        return {
            "field_dbuv_m": np.array([free + level_db, sd_db]),
            "delay_ns": ns_per_rad * np.array([logs.imag, errors.imag]),
            "gain_db": np.array([level_db - 20 * np.log10(np.abs(over_water)), sd_db]),
            "doubt": np.array([doubt, 0 * doubt]),
        }

    def _open_water(self) -> complex:
        patch, hertz = self._stated_ground.patches[0], self._forecast.frequency_hz
        values = patch.cases(patch.sample(*np.array(self._forecast.disc[:2])[:, None]))[0]
        base = patch.ground.variant().stack(values, hertz)[-1]
        water = [Layer(math.inf, float(np.mean(base.permittivity)), float(np.mean(base.conductivity_s_m)))]
        return complex(
            parabolic_impedance(pole_impedance(hertz, water if water[0].permittivity > _LEAST_OF_WATER else _SEA))
        )

    def _table(self) -> pd.DataFrame:
        distance_m, azimuth = self._to_points
        table = self._points.assign(
            transmitter=self._forecast.name,
            frequency_hz=self._forecast.frequency_hz,
            distance_m=distance_m,
            azimuth_deg=azimuth,
        )
        if table.empty:
            return table
        distance_m = np.maximum(distance_m, 1.0)
        found = self._quantities(
            distance_m, *self._radials.at_points(azimuth, distance_m), self._course.known_until_m(azimuth)
        )
        doubt = found.pop("doubt")[0]
        for name, (value, sd) in found.items():
            table[name], table[f"{name}_sd"] = value, sd
            table[f"{name}_lo"], table[f"{name}_hi"] = value - WIDTH_95 / 2 * sd, value + WIDTH_95 / 2 * sd
        return table.assign(leaves_known_ground=doubt & LEAVES_KNOWN_GROUND > 0, sky_wave_likely=doubt & SKY_WAVE > 0)
