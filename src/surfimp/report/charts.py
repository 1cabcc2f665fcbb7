"""What a ground-wave chart draws behind a profile: the inverse-distance line, and curves of round conductivities."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surfimp.earth.judgement import ONE_HEIGHT_M
from surfimp.earth.roles import WATER
from surfimp.physics.attenuation import attenuation
from surfimp.physics.constants import EFFECTIVE_EARTH_RADIUS_M, FloatArray
from surfimp.physics.field import FIELD_UNITS, Antenna, FieldUnit, dipole_factor
from surfimp.physics.layers import Layer, parabolic_impedance, pole_impedance
from surfimp.report.selection import over_a_half_space

# A path with more frequencies than this has them all on one plain plot.
_MOST_CHARTS = 3
# In the order in which they are tried. One is drawn if its end lies clear of the others, by this share of the chart.
_CONDUCTIVITIES_MS_M = (10, 1, 3, 30, 100, 0.3, 0.1, 5, 2, 20, 0.5, 5000, 1000, 300, 0.03, 0.01)
_LEAST_GAP_SHARE = 1 / 28
_PERMITTIVITIES = np.array([3, 4, 5, 7, 10, 15, 20, 30, 40, 60, 80])
_ROUND_NUMBERS = np.array([1, 1.5, 2, 3, 4, 5, 7, 10])
_POINTS = 30


class Setting(NamedTuple):
    """All that decides a chart's curves. Its numbers are round, so that many paths have the same."""

    frequency_hz: float
    permittivity: float
    nearest_m: float
    farthest_m: float
    antenna: Antenna
    tx_height_m: float
    rx_height_m: float
    earth_radius_m: float

    @property
    def distance_m(self) -> FloatArray:
        return np.geomspace(self.nearest_m, self.farthest_m, _POINTS)


class FieldChart(NamedTuple):
    """One profile's chart. `at_1_km_dbuv_m` is its unattenuated field, through which the inverse-distance line goes."""

    unit: FieldUnit
    at_1_km_dbuv_m: float
    setting: Setting

    @property
    def inverse_distance_dbuv_m(self) -> FloatArray:
        return self.at_1_km_dbuv_m - 20 * np.log10(self.setting.distance_m / 1e3)

    def in_unit(self, field_dbuv_m: Any) -> Any:
        level_db = field_dbuv_m - self.unit.zero_dbuv_m
        return 10 ** (level_db / 20) if self.unit.linear else level_db


Charts = dict[str, dict[float, FieldChart]]
"""By path and frequency."""


def charts_of(tables: dict[str, pd.DataFrame], settings: dict[str, Any]) -> Charts:
    """The charts of the paths that were read in absolute units, at one height over a half-space."""
    profiles = over_a_half_space(tables)
    if profiles.empty:
        return {}
    is_flat = settings.get("earth") == "flat"
    earth_radius_m = math.inf if is_flat else settings.get("earth_radius_m") or EFFECTIVE_EARTH_RADIUS_M
    readings = tables["readings"].dropna(subset="model_dbuv_m")
    spans = readings.groupby(["path", "frequency_hz"])[["distance_m", "height_m"]].agg(["min", "max"])
    permittivities = _permittivities(tables["layers"])
    charts: Charts = {}
    for profile in profiles.join(
        spans.set_axis(["near_m", "far_m", "low_m", "high_m"], axis=1), on=spans.index.names
    ).itertuples():
        if profile.high_m - profile.low_m <= ONE_HEIGHT_M:
            setting = Setting(
                profile.frequency_hz,
                permittivities[profile.path],
                *_round_range_m(profile.near_m, profile.far_m),
                profile.antenna,
                round(profile.tx_height_m),
                round(profile.low_m),
                earth_radius_m,
            )
            chart = FieldChart(
                FIELD_UNITS[profile.field_unit], 60 + 20 * math.log10(profile.unattenuated_mv_m), setting
            )
            charts.setdefault(profile.path, {})[profile.frequency_hz] = chart
    counts = tables["profiles"]["path"].value_counts()
    return {path: of_path for path, of_path in charts.items() if len(of_path) == counts[path] <= _MOST_CHARTS}


def _permittivities(layers: pd.DataFrame) -> dict[str, float]:
    """For each path, its half-space's stated permittivity; or else a round one near the survey's median."""
    bases = layers[layers["layer"] == layers.groupby("path")["layer"].transform("last")]
    # A material may have no such parameter.
    by_path = {row.path: 80.0 if row.role == WATER else 15.0 for row in bases.itertuples()}
    rows = bases[(bases["parameter"] == "permittivity") & (bases["median"] > 0)]
    typical = rows.groupby("layer")["median"].transform("median").mask(rows["status"] == "resolved", rows["median"])
    rounded = _PERMITTIVITIES[np.abs(np.log(typical.to_numpy()[:, None] / _PERMITTIVITIES)).argmin(axis=1)]
    return by_path | dict(zip(rows["path"], np.where(rows["status"] == "fixed", rows["median"], rounded), strict=True))


def _round_range_m(nearest_m: float, farthest_m: float) -> tuple[float, float]:
    """Round distances just beyond these."""
    below_m, above_m = (
        _ROUND_NUMBERS * 10 ** math.floor(math.log10(end_m)) for end_m in (0.99 * nearest_m, farthest_m)
    )
    return float(below_m[below_m < nearest_m].max()), float(above_m[above_m > farthest_m].min())


@lru_cache(256)
def curves_db(setting: Setting) -> dict[float, FloatArray]:
    """For each round conductivity in mS/m, the field over uniform ground less the inverse-distance field, in dB."""
    frequency_hz, distance_m = setting.frequency_hz, setting.distance_m
    heights_m = {"tx_height_m": setting.tx_height_m, "rx_height_m": setting.rx_height_m}
    near_field = dipole_factor(frequency_hz, distance_m, math.hypot(*heights_m.values()), setting.antenna)
    candidates = {}
    for conductivity_ms_m in _CONDUCTIVITIES_MS_M:
        ground = [Layer(math.inf, setting.permittivity, conductivity_ms_m / 1e3)]
        delta = parabolic_impedance(pole_impedance(frequency_hz, ground))
        w = attenuation(frequency_hz, delta, distance_m, earth_radius_m=setting.earth_radius_m, **heights_m)
        candidates[conductivity_ms_m] = 20 * np.log10(np.maximum(np.abs(w * near_field), 1e-15))
    height_db = 20 * math.log10(setting.farthest_m / setting.nearest_m) - min(
        0, *(db[-1] for db in candidates.values())
    )
    drawn: dict[float, FloatArray] = {}
    for conductivity_ms_m, curve_db in candidates.items():
        if all(abs(curve_db[-1] - other_db[-1]) > _LEAST_GAP_SHARE * height_db for other_db in drawn.values()):
            drawn[conductivity_ms_m] = curve_db
    return dict(sorted(drawn.items()))
