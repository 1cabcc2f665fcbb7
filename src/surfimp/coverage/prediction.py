"""One transmitter's field and delay, on its map and at its points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.limits import MAX_RADIALS
from surfimp.coverage.course import Course
from surfimp.coverage.forecast import Forecast
from surfimp.coverage.radials import TOLERANCE_DB, Radials, surfaces_of
from surfimp.earth import judgement
from surfimp.earth.coverage import LEAVES_KNOWN_GROUND, SKY_WAVE, TOO_STEEP
from surfimp.earth.ground_map import GroundMap
from surfimp.earth.patterns import gain_db
from surfimp.earth.places.cells import unprojector
from surfimp.earth.places.geodesy import distance_and_azimuth
from surfimp.earth.results import Failure
from surfimp.earth.roles import WATER
from surfimp.earth.samples import WIDTH_95
from surfimp.mapping.stated import StatedGround
from surfimp.mapping.typical import TypicalMap
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray
from surfimp.physics.field import field_dbuv_m, near_field_factor
from surfimp.physics.layers import Layer, parabolic_impedance, pole_impedance
from surfimp.physics.limits import sky_wave_range_m
from surfimp.wording import count_text

# Open water is the campaign's own half-space if that is water, and else ITU-R P.527's sea water.
_SEA = [Layer(math.inf, 70.0, 5.0)]
# A gap of up to this many cells, as between a grid's own coast and a region's, is still mapped.
_BRIDGED_CELLS = 3.0
# Points beyond the map share a mesh while their distances are within this factor.
_FARTHER = 3.0
_DOUBT_RADIALS, _CHUNK = 720, 200_000


class Predicted(NamedTuple):
    bands: dict[str, FloatArray]
    """For each quantity, its value and its standard deviation in every cell."""
    points: pd.DataFrame
    over: str
    notes: list[str]


def predict(forecast: Forecast, surveyed: Sequence[GroundMap], typical: TypicalMap | None) -> Predicted | Failure:
    """`surveyed` are the maps that the readings gave. `typical` is what the paths found, if there are any."""
    maps = [own for own in surveyed if own.gives(forecast.frequency_hz)]
    stated = forecast.stated_ground.with_typical(typical.ground if typical else None)
    told = typical is not None and typical.ground != stated.patches[0].ground
    # With no map, the whole range is shown, and flagged wherever the paths do not reach.
    shown = list(maps)
    if typical and told and not maps and stated.patches[0].surveyed_alone:
        maps = [typical]
    try:
        with np.errstate(all="ignore"):
            found = _Prediction(forecast, stated, maps).result(shown)
    except ValueError as error:
        return Failure(str(error))
    if stated.patches[0].surveyed_alone and not (maps or told):
        found.notes.append("No path gave the ground, so it is only the middle of the stated ranges, and known nowhere.")
    return found


class _Prediction:
    def __init__(self, forecast: Forecast, stated: StatedGround, maps: list[GroundMap]) -> None:
        self._forecast, self._stated, self._maps = forecast, stated, maps

    def _out_to(self, length_m: float) -> tuple[Course, Radials]:
        """Each length has its own samples and mesh, so that a far point does not coarsen what is near."""
        own = self._forecast
        course = Course(self._stated, self._maps, own.disc._replace(radius_m=length_m), own.frequency_hz, own.elevation)
        cell_m = own.grid.cell_m * length_m / own.disc.radius_m
        return course, Radials(course, own.frequency_hz, own.earth_radius_m, length_m, cell_m)

    def result(self, shown_near: list[GroundMap]) -> Predicted:
        forecast, (course, radials) = self._forecast, self._out_to(self._forecast.disc.radius_m)
        fan, change_db = radials.fan(forecast.radials, MAX_RADIALS)
        errors, azimuths = radials.errors(), 360 * np.arange(_DOUBT_RADIALS) / _DOUBT_RADIALS
        known_m, (x, y) = self._sound_until_m(course, azimuths), (part.ravel() for part in forecast.grid.centres())
        bands: dict[str, FloatArray] = {}
        for some in np.array_split(np.arange(len(x)), 1 + len(x) // _CHUNK):
            latitude, longitude = unprojector(forecast.grid.crs)(x[some], y[some])
            distance_m, azimuth = distance_and_azimuth(*forecast.disc[:2], latitude, longitude)
            shown = distance_m <= forecast.disc.radius_m
            shown[shown] = self._is_near_known(latitude[shown], longitude[shown], shown_near)
            place = azimuth[shown], np.maximum(distance_m[shown], forecast.grid.cell_m / 4)
            until_m = known_m[:, np.round(place[0] * _DOUBT_RADIALS / 360).astype(int) % _DOUBT_RADIALS]
            logs = self._on_the_soil(course, latitude[shown], longitude[shown], fan.at(*place), errors.at(*place))
            for name, own in self._quantities(*place, *logs, until_m).items():
                bands.setdefault(name, np.full((2, len(x)), np.nan, dtype=np.float32))[:, some[shown]] = own
        notes = [] if course.uniform else [f"It was solved on {len(fan.azimuths_deg):,} radials."]
        if change_db > TOLERANCE_DB and not forecast.elevation:
            notes.append(f"More radials may still change it by {change_db:.1f} dB in places.")
        if radials.mesh_error_db > TOLERANCE_DB:
            notes.append(
                f"The solver's mesh may be off by {radials.mesh_error_db:.1g} dB in places, which the errors include."
            )
        if not forecast.elevation and not all(own.ground.is_water for own in self._stated.patches):
            notes.append(
                "The land is taken as level. Hills move the field by some decibels: give them under `elevation`."
            )
        if any(own.ground.variant().wooded for own in self._stated.patches):
            notes.append("Among trees, both antennas stand on the soil.")
        if optional := [own.name for patch in self._stated.patches for own in patch.ground.optional]:
            notes.append(
                f"What only has a `chance` is taken as absent, unless the survey found it: {', '.join(optional)}."
            )
        return Predicted(bands, self._table(course, radials), self._over(), notes)

    def _sound_until_m(self, course: Course, azimuths_deg: FloatArray) -> FloatArray:
        """Where each radial first meets unknown ground, and where it first grows too steep; inf if it never does."""
        found_m = np.array([course.known_until_m(azimuths_deg), np.full(len(azimuths_deg), np.inf)])
        if course.elevation:
            surfaces, known = surfaces_of(course, self._forecast.frequency_hz, azimuths_deg)
            steps_m = np.linspace(0, surfaces[0].length_m, known.shape[1])
            steep = np.array([np.abs(own.slopes(steps_m)) > judgement.STEEPEST_SLOPE for own in surfaces])
            found_m = np.minimum(found_m, np.where([~known, steep], steps_m, np.inf).min(axis=-1))
        return found_m

    def _on_the_soil(
        self, course: Course, latitude: FloatArray, longitude: FloatArray, logs: ComplexArray, errors: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray]:
        """ln W and its errors, with both antennas under any canopy. The trees are much alike at the two."""
        mast = self._forecast.disc
        gains, spreads = course.floor_logs(np.r_[mast.latitude, latitude], np.r_[mast.longitude, longitude])
        both = spreads[0] + spreads[1:]
        return logs + gains[0] + gains[1:], np.hypot(errors.real, both.real) + 1j * np.hypot(errors.imag, both.imag)

    def _over(self) -> str:
        patch, areas = self._stated.patches[0], self._stated.areas
        maps = [*self._maps, *[patch] * bool(patch.fields or not self._maps)]
        return " and ".join(
            [
                *(own.words for own in maps),
                *[count_text(len(areas), "region")] * bool(areas),
                *["the relief"] * bool(self._forecast.elevation),
            ]
        )

    def _is_near_known(self, latitude: FloatArray, longitude: FloatArray, maps: list[GroundMap]) -> np.ndarray:
        owners, near = self._stated.owners(latitude, longitude), np.zeros(latitude.shape, dtype=bool)
        for number, patch in enumerate(self._stated.patches):
            own, surveyed = owners == number, maps * (number == 0)
            places = latitude[own], longitude[own]
            stated = [patch.sample(*places).away <= _BRIDGED_CELLS] * bool(patch.fields or not surveyed)
            near[own] = np.any([*stated, *(one.knows(*places) for one in surveyed)], axis=0)
        return near

    def _quantities(
        self,
        azimuth_deg: FloatArray,
        distance_m: FloatArray,
        logs: ComplexArray,
        errors: ComplexArray,
        until_m: FloatArray,
    ) -> dict[str, FloatArray]:
        own, ns_per_rad = self._forecast, 1e9 / (2 * math.pi * self._forecast.frequency_hz)
        free = field_dbuv_m(
            distance_m, near_field_factor(own.frequency_hz, distance_m), 10 * math.log10(own.emrp_w / 1e3)
        )
        over_water = attenuation(own.frequency_hz, self._open_water(), distance_m, earth_radius_m=own.earth_radius_m)
        doubt = LEAVES_KNOWN_GROUND * (distance_m > until_m[0]) + TOO_STEEP * (distance_m > until_m[1])
        doubt += SKY_WAVE * (distance_m > sky_wave_range_m(own.frequency_hz))
        level_db, sd_db = DB_PER_NEPER * logs.real, DB_PER_NEPER * errors.real
        return {
            "field_dbuv_m": np.array([free + gain_db(own.gains, azimuth_deg) + level_db, sd_db]),
            "delay_ns": ns_per_rad * np.array([logs.imag, errors.imag]),
            "gain_db": np.array([level_db - 20 * np.log10(np.abs(over_water)), sd_db]),
            "doubt": np.array([doubt, 0 * doubt]),
        }

    def _open_water(self) -> complex:
        local, hertz = (
            self._stated.patches[0].at(*np.array(self._forecast.disc[:2])[:, None]),
            self._forecast.frequency_hz,
        )
        base = local.ground.variant().stack(local.best, hertz)[-1]
        water = [Layer(math.inf, float(np.mean(base.permittivity)), float(np.mean(base.conductivity_s_m)))]
        return complex(
            parabolic_impedance(pole_impedance(hertz, water if local.ground.strata[-1].role == WATER else _SEA))
        )

    def _table(self, course: Course, radials: Radials) -> pd.DataFrame:
        """`course` and `radials` serve the points within the map's range."""
        own, table = self._forecast, pd.DataFrame(self._forecast.points, columns=["point", "latitude", "longitude"])
        distance_m, azimuth = distance_and_azimuth(*own.disc[:2], *table[["latitude", "longitude"]].to_numpy(float).T)
        table = table.assign(
            transmitter=own.name, frequency_hz=own.frequency_hz, distance_m=distance_m, azimuth_deg=azimuth
        )
        distance_m = np.maximum(distance_m, 1.0)
        for step, rows in table.groupby(np.ceil(np.log(distance_m / own.disc.radius_m) / math.log(_FARTHER)).clip(0)):
            at_m, towards = distance_m[rows.index], azimuth[rows.index]
            ground, solver = self._out_to(float(at_m.max())) if step else (course, radials)
            places = rows["latitude"].to_numpy(float), rows["longitude"].to_numpy(float)
            logs = self._on_the_soil(ground, *places, *solver.at_points(towards, at_m))
            found = self._quantities(towards, at_m, *logs, self._sound_until_m(ground, towards))
            table.loc[rows.index, "doubt"] = found.pop("doubt")[0]
            for name, (value, sd) in found.items():
                columns = [name + end for end in ("", "_sd", "_lo", "_hi")]
                table.loc[rows.index, columns] = np.c_[value, sd, value - WIDTH_95 / 2 * sd, value + WIDTH_95 / 2 * sd]
        doubt = table.pop("doubt").astype(int) if len(table) else 0
        return table.assign(
            leaves_known_ground=doubt & LEAVES_KNOWN_GROUND > 0,
            sky_wave_likely=doubt & SKY_WAVE > 0,
            too_steep=doubt & TOO_STEEP > 0,
        )
