"""One transmitter's field and delay, on its map and at its points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.limits import MAX_RADIALS
from surfimp.coverage.checking import NOMINAL_EMRP_W, check
from surfimp.coverage.forecast import Forecast
from surfimp.coverage.mapped_ground import MappedGround
from surfimp.coverage.radials import TOLERANCE_DB, Fan, Radials, even_azimuths_deg, surfaces_of
from surfimp.design.curves import Prediction
from surfimp.earth import judgement
from surfimp.earth.coverage import LEAVES_KNOWN_GROUND, SKIPPED, SKY_WAVE, TOO_STEEP
from surfimp.earth.ground_map import GroundMap
from surfimp.earth.paths import gain_db
from surfimp.earth.places.cells import unprojector
from surfimp.earth.places.geodesy import destination, distance_and_azimuth
from surfimp.earth.results import Failure
from surfimp.earth.roles import WATER
from surfimp.earth.samples import WIDTH_95
from surfimp.errors import InputError
from surfimp.mapping.stated import StatedGround
from surfimp.mapping.typical import TypicalMap
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import DB_PER_NEPER, ComplexArray, FloatArray
from surfimp.physics.field import field_dbuv_m, near_field_factor
from surfimp.physics.layers import Layer
from surfimp.physics.limits import sky_wave_range_m
from surfimp.physics.response import ground_response
from surfimp.progress import BeginStep, in_steps
from surfimp.wording import count_text

# Open water is the campaign's own half-space if that is water, and else ITU-R P.527's sea water.
_SEA = [Layer(math.inf, 70.0, 5.0)]
# A gap of up to this many cells, as between a grid's own coast and a region's, is still mapped.
_BRIDGED_CELLS = 3.0
# Points beyond the map share a mesh while their distances are within this factor.
_MESH_RANGE_RATIO = 3.0
# Up to this many points of one mesh get a radial each. More, as of a drive, are read between radials as the cells are.
_MOST_OWN_RADIALS = 200
# The radials along which unknown ground and steep slopes are sought.
_DOUBT_RADIALS = 720
# The model is compared with the exact field from this share of the range outward, and a gap this large gets a note.
_CHECKED_FROM, _NOTED_GAP_DB = 0.1, 0.2
# This bounds the memory.
_CELLS_A_CHUNK = 200_000


class Predicted(NamedTuple):
    bands: dict[str, FloatArray]
    """Each quantity as [2, cell]: its value and its standard deviation."""
    points: pd.DataFrame
    """The rows of coverage.csv."""
    over: str
    """Words for the ground that was used, such as "the fitted map and 2 regions"."""
    notes: list[str]
    emrp_w: float
    """The power that the fields are for."""
    check: dict[str, float | str]
    """The row of coverage_check.csv; empty if no measured field was compared."""


class _Solved(NamedTuple):
    """The ground within one range, its solver, and the fans all round of ln W and of its errors, if they are solved."""

    ground: MappedGround
    radials: Radials
    fans: tuple[Fan, Fan] | None = None


class _DoubtsFrom(NamedTuple):
    """The distances [radial] from which a prediction is in doubt; inf if it never is."""

    unknown_m: FloatArray
    """Where the ground or its elevation is first unknown."""
    steep_m: FloatArray
    """Where the slope is first too steep for eq. (W11) of docs/physics.md."""

    def nearest(self, azimuth_deg: FloatArray) -> "_DoubtsFrom":
        """Of radials that are evenly spaced all round, the nearest to each of these azimuths."""
        count = len(self.unknown_m)
        radial = np.round(azimuth_deg * count / 360).astype(int) % count
        return _DoubtsFrom(self.unknown_m[radial], self.steep_m[radial])


def predict(forecast: Forecast, surveyed: Sequence[GroundMap], typical: TypicalMap | None) -> Predicted | Failure:
    """A transmitter's field, delay and gain over open water, in each cell of its map and at each of its points.

    The field is eq. (W3) of docs/physics.md, with W from eq. (W10), or from eq. (W11) over relief. `surveyed` are the
    maps that the readings gave. `typical` is the paths' typical ground, if there are paths.
    """
    survey_maps = [ground_map for ground_map in surveyed if ground_map.gives(forecast.frequency_hz)]
    stated = forecast.stated_ground.with_typical(typical.ground if typical else None)
    main_patch = stated.patches[0]
    paths_gave_ground = typical is not None and typical.ground != main_patch.ground
    maps = survey_maps
    if typical and paths_gave_ground and not survey_maps and main_patch.surveyed_alone:
        maps = [typical]
    try:
        with np.errstate(all="ignore"), in_steps(f"coverage of {forecast.stem}") as begin_step:
            # The typical ground does not limit the cells: all are shown, and flagged wherever the paths do not reach.
            predicted = _Prediction(forecast, stated, maps).compute(survey_maps, begin_step)
    except InputError as error:
        return Failure(str(error))
    if main_patch.surveyed_alone and not (maps or paths_gave_ground):
        predicted.notes.append(
            "No path gave the ground, so it is only the middle of the stated ranges, and known nowhere."
        )
    return predicted


def unpredicted_points(forecast: Forecast, failure: str) -> pd.DataFrame:
    """The rows of coverage.csv for a prediction that failed."""
    table = _named_points(forecast)
    table.loc[table["fate"] != SKIPPED, ["fate", "reason"]] = [SKIPPED, failure]
    return table


def _named_points(forecast: Forecast) -> pd.DataFrame:
    return forecast.points.assign(transmitter=forecast.name, frequency_hz=forecast.frequency_hz)


class _Prediction:
    """The steps of `predict`. `logs` are ln W [place], and `errors` hold the sd of its real and imaginary parts."""

    def __init__(self, forecast: Forecast, stated: StatedGround, maps: list[GroundMap]) -> None:
        self._forecast, self._stated, self._maps = forecast, stated, maps
        self._mast = forecast.disc.latitude, forecast.disc.longitude

    def compute(self, shown_on: list[GroundMap], begin_step: BeginStep) -> Predicted:
        """A cell is given only where one of the maps `shown_on`, or the stated ground, knows the ground."""
        begin_step("choosing the mesh", 0.0)
        ground, radials, _ = self._out_to(self._forecast.disc.radius_m)
        begin_step("solving the radials", 0.1)
        fan, change_db = radials.fan(self._forecast.radials, MAX_RADIALS)
        begin_step("working out the errors", 0.55)
        error_fan = radials.errors()
        begin_step("filling the cells", 0.75)
        bands = self._cell_bands(ground, fan, error_fan, shown_on)
        begin_step("predicting at the points", 0.9)
        notes = [] if ground.uniform else [f"It was solved on {len(fan.azimuths_deg):,} radials."]
        notes += self._accuracy_notes(change_db, radials.mesh_error_db)
        notes += [*self._exact_field_notes(), *self._assumption_notes()]
        forecast = self._forecast
        checked = check(self._point_table(_Solved(ground, radials, (fan, error_fan))), forecast.emrp_w)
        if forecast.emrp_w is None:
            field, field_sd = bands["field_dbuv_m"]
            field += 10 * math.log10(checked.emrp_w / NOMINAL_EMRP_W)
            field_sd[:] = np.hypot(field_sd, checked.power_sd_db)
        summary = checked.summary
        if summary:
            summary |= {"transmitter": forecast.name, "frequency_hz": forecast.frequency_hz}
        return Predicted(bands, checked.points, self._ground_words(), notes, checked.emrp_w, summary)

    def _out_to(self, length_m: float) -> _Solved:
        """The ground and its solver for one range. A far point gets its own, so that it does not coarsen the map."""
        forecast = self._forecast
        disc = forecast.disc._replace(radius_m=length_m)
        ground = MappedGround(self._stated, self._maps, disc, forecast.frequency_hz, forecast.elevation)
        cell_m = forecast.grid.cell_m * length_m / forecast.disc.radius_m
        return _Solved(ground, Radials(ground, forecast.frequency_hz, forecast.earth_radius_m, length_m, cell_m))

    def _cell_bands(
        self, ground: MappedGround, fan: Fan, error_fan: Fan, shown_on: list[GroundMap]
    ) -> dict[str, FloatArray]:
        """Each quantity as [2, cell]; NaN beyond the range, and far from known ground."""
        grid = self._forecast.grid
        doubts = self._doubts_from(ground, even_azimuths_deg(_DOUBT_RADIALS))
        x, y = (coordinate.ravel() for coordinate in grid.centres())
        bands: dict[str, FloatArray] = {}
        for chunk in np.array_split(np.arange(len(x)), 1 + len(x) // _CELLS_A_CHUNK):
            latitude, longitude = unprojector(grid.crs)(x[chunk], y[chunk])
            distance_m, azimuth_deg = distance_and_azimuth(*self._mast, latitude, longitude)
            shown = distance_m <= self._forecast.disc.radius_m
            shown[shown] = self._is_near_known(latitude[shown], longitude[shown], shown_on)
            azimuth_deg = azimuth_deg[shown]
            distance_m = np.maximum(distance_m[shown], grid.cell_m / 4)
            logs, errors = fan.at(azimuth_deg, distance_m), error_fan.at(azimuth_deg, distance_m)
            logs, errors = self._with_end_gains(ground, latitude[shown], longitude[shown], logs, errors)
            cell_doubts = doubts.nearest(azimuth_deg)
            for name, values in self._quantities(azimuth_deg, distance_m, logs, errors, cell_doubts).items():
                if name not in bands:
                    bands[name] = np.full((2, len(x)), np.nan, dtype=np.float32)
                bands[name][:, chunk[shown]] = values
        return bands

    def _accuracy_notes(self, change_db: float, mesh_error_db: float) -> list[str]:
        notes = []
        if change_db > TOLERANCE_DB and not self._forecast.elevation:
            notes.append(f"More radials may still change it by {change_db:.1f} dB in places.")
        if mesh_error_db > TOLERANCE_DB:
            notes.append(f"The solver's mesh may be off by {mesh_error_db:.1g} dB in places, which the errors include.")
        return notes

    def _exact_field_notes(self) -> list[str]:
        """How far the asymptotic model is from the exact field, over uniform ground like that under the mast."""
        forecast = self._forecast
        mast = np.array(self._mast)[:, None]
        local = self._stated.patches[self._stated.owners(*mast)[0]].at(*mast)
        ground = local.ground.variant().fixed_at({key: float(np.mean(value)) for key, value in local.best.items()})
        uniform = Prediction([ground], [], False, False, math.inf, 0.0, 0.0, "whip", 0.0)
        checked_m = forecast.disc.radius_m * np.array([_CHECKED_FROM, 1])
        gap_db, at_m = uniform.asymptotic_error_db(forecast.frequency_hz, checked_m)
        if gap_db < _NOTED_GAP_DB:
            return []
        return [
            f"Over ground like that under the mast, the model is up to {gap_db:.1f} dB from the exact field, at "
            f"{at_m / 1e3:.3g} km. The errors leave that out, and nothing nearer than {checked_m[0] / 1e3:.3g} km "
            "was checked."
        ]

    def _assumption_notes(self) -> list[str]:
        grounds = [patch.ground for patch in self._stated.patches]
        notes = []
        if not self._forecast.elevation and not all(ground.is_water for ground in grounds):
            notes.append(
                "The land is taken as level. Hills move the field by some decibels: give them under `elevation`."
            )
        if any(ground.variant().wooded for ground in grounds):
            notes.append("Among trees, both antennas stand on the soil.")
            if not all(ground_map.has_layers for ground_map in self._maps):
                notes.append("Soundings give only δ, so what the trees do to each antenna comes from the layers.")
        optional: list[str] = []
        for ground in grounds:
            optional += [parameter.name for parameter in ground.optional]
        if optional:
            notes.append(
                f"What only has a `chance` is taken as absent, unless the survey found it: {', '.join(optional)}."
            )
        return notes

    def _doubts_from(self, ground: MappedGround, azimuths_deg: FloatArray) -> _DoubtsFrom:
        unknown_m = ground.known_until_m(azimuths_deg)
        if not ground.elevation:
            return _DoubtsFrom(unknown_m, np.full(len(azimuths_deg), np.inf))
        surfaces, has_elevation = surfaces_of(ground, self._forecast.frequency_hz, azimuths_deg)
        steps_m = np.linspace(0, surfaces[0].length_m, has_elevation.shape[1])
        steep = np.array([np.abs(surface.slopes(steps_m)) > judgement.STEEPEST_SLOPE for surface in surfaces])
        no_elevation_m = np.where(has_elevation, np.inf, steps_m).min(axis=-1)
        return _DoubtsFrom(np.minimum(unknown_m, no_elevation_m), np.where(steep, steps_m, np.inf).min(axis=-1))

    def _with_end_gains(
        self,
        ground: MappedGround,
        latitude: FloatArray,
        longitude: FloatArray,
        logs: ComplexArray,
        errors: ComplexArray,
    ) -> tuple[ComplexArray, ComplexArray]:
        """ln W and its errors, with the gains of the ground under the mast and under each place."""
        mast = self._forecast.disc
        gains, gain_errors = ground.log_end_gains(np.r_[mast.latitude, latitude], np.r_[mast.longitude, longitude])
        # Trees are much alike at the two ends, so their errors add in full.
        both_ends = gain_errors[0] + gain_errors[1:]
        joint_errors = np.hypot(errors.real, both_ends.real) + 1j * np.hypot(errors.imag, both_ends.imag)
        return logs + gains[0] + gains[1:], joint_errors

    def _ground_words(self) -> str:
        main_patch = self._stated.patches[0]
        words = [ground_map.words for ground_map in self._maps]
        if main_patch.fields or not self._maps:
            words.append(main_patch.words)
        if self._stated.areas:
            words.append(count_text(len(self._stated.areas), "region"))
        if self._forecast.elevation:
            words.append("the relief")
        return " and ".join(words)

    def _is_near_known(self, latitude: FloatArray, longitude: FloatArray, maps: list[GroundMap]) -> np.ndarray:
        """Whether each place is on one of the survey's `maps`, or within a few cells of what its patch's grids know."""
        owners = self._stated.owners(latitude, longitude)
        near = np.zeros(latitude.shape, dtype=bool)
        for number, patch in enumerate(self._stated.patches):
            in_patch = owners == number
            places = latitude[in_patch], longitude[in_patch]
            survey_maps = maps if number == 0 else []
            masks = [ground_map.knows(*places) for ground_map in survey_maps]
            if patch.fields or not survey_maps:
                masks.append(patch.sample(*places).away <= _BRIDGED_CELLS)
            near[in_patch] = np.any(masks, axis=0)
        return near

    def _quantities(
        self,
        azimuth_deg: FloatArray,
        distance_m: FloatArray,
        logs: ComplexArray,
        errors: ComplexArray,
        doubts: _DoubtsFrom,
    ) -> dict[str, FloatArray]:
        """Each quantity of a coverage map as [2, place]: its value and its standard deviation."""
        forecast, frequency_hz = self._forecast, self._forecast.frequency_hz
        power_db = 10 * math.log10((forecast.emrp_w or NOMINAL_EMRP_W) / 1e3)
        over_conductor_dbuv_m = field_dbuv_m(distance_m, near_field_factor(frequency_hz, distance_m), power_db)
        water_delta = self._open_water_delta()
        w_over_water = attenuation(frequency_hz, water_delta, distance_m, earth_radius_m=forecast.earth_radius_m)
        w_db, sd_db = DB_PER_NEPER * logs.real, DB_PER_NEPER * errors.real
        ns_per_rad = 1e9 / (2 * math.pi * frequency_hz)
        flags = np.where(distance_m > doubts.unknown_m, LEAVES_KNOWN_GROUND, 0)
        flags += np.where(distance_m > doubts.steep_m, TOO_STEEP, 0)
        flags += np.where(distance_m > sky_wave_range_m(frequency_hz), SKY_WAVE, 0)
        return {
            "field_dbuv_m": np.array([over_conductor_dbuv_m + gain_db(forecast.gains, azimuth_deg) + w_db, sd_db]),
            "delay_ns": ns_per_rad * np.array([logs.imag, errors.imag]),
            "gain_db": np.array([w_db - 20 * np.log10(np.abs(w_over_water)), sd_db]),
            "doubt": np.array([flags, np.zeros_like(flags)]),
        }

    def _open_water_delta(self) -> complex:
        """δₘ of the half-space under the mast if that is water, and else of sea water."""
        frequency_hz = self._forecast.frequency_hz
        local = self._stated.patches[0].at(*np.array(self._mast)[:, None])
        water = _SEA
        if local.ground.strata[-1].role == WATER:
            bottom = local.ground.variant().stack(local.best, frequency_hz)[-1]
            water = [Layer(math.inf, float(np.mean(bottom.permittivity)), float(np.mean(bottom.conductivity_s_m)))]
        return complex(ground_response(frequency_hz, water).parabolic)

    def _point_table(self, of_map: _Solved) -> pd.DataFrame:
        """The forecast's points, with a prediction at each that is not skipped. Those in range use the map's solver."""
        table = _named_points(self._forecast)
        wanted = table[table["fate"] != SKIPPED]
        # A point has no azimuth only where every direction is alike.
        wanted = wanted.assign(distance_m=wanted["distance_m"].clip(1.0), azimuth_deg=wanted["azimuth_deg"].fillna(0))
        # Ring 0 is the map, and each further ring reaches `_MESH_RANGE_RATIO` times as far.
        rings = np.ceil(np.log(wanted["distance_m"] / self._forecast.disc.radius_m) / math.log(_MESH_RANGE_RATIO))
        predictions = []
        for ring, rows in wanted.groupby(rings.clip(0)):
            solved = self._out_to(float(rows["distance_m"].max())) if ring else of_map
            columns = self._at_points(solved, rows["azimuth_deg"].to_numpy(float), rows["distance_m"].to_numpy(float))
            predictions.append(pd.DataFrame(columns, rows.index))
        return table.join(pd.concat(predictions)) if predictions else table

    def _at_points(self, solved: _Solved, azimuth_deg: FloatArray, distance_m: FloatArray) -> dict[str, np.ndarray]:
        """The predicted columns of coverage.csv."""
        ground, radials, fans = solved
        if ground.uniform or len(distance_m) > _MOST_OWN_RADIALS:
            fan, error_fan = fans or (radials.fan(self._forecast.radials, MAX_RADIALS)[0], radials.errors())
            logs, errors = fan.at(azimuth_deg, distance_m), error_fan.at(azimuth_deg, distance_m)
            doubts = self._doubts_from(ground, even_azimuths_deg(_DOUBT_RADIALS)).nearest(azimuth_deg)
        else:
            logs, errors = radials.at_points(azimuth_deg, distance_m)
            doubts = self._doubts_from(ground, azimuth_deg)
        latitude, longitude = destination(*self._mast, azimuth_deg, distance_m)
        logs, errors = self._with_end_gains(ground, latitude, longitude, logs, errors)
        quantities = self._quantities(azimuth_deg, distance_m, logs, errors, doubts)
        flags = quantities.pop("doubt")[0].astype(int)
        columns = {
            "leaves_known_ground": (flags & LEAVES_KNOWN_GROUND) > 0,
            "sky_wave_likely": (flags & SKY_WAVE) > 0,
            "too_steep": (flags & TOO_STEEP) > 0,
        }
        for name, (value, sd) in quantities.items():
            half_width = WIDTH_95 / 2 * sd
            columns |= {
                name: value,
                f"{name}_sd": sd,
                f"{name}_lo": value - half_width,
                f"{name}_hi": value + half_width,
            }
        return columns
