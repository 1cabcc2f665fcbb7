"""The result tables: their columns and those columns' types. docs/tables.md describes them."""

from collections.abc import Mapping, Sequence
from itertools import product

import pandas as pd

from surfimp.earth.quantities import DERIVED, IMPEDANCE


def _with_suffixes(names: Sequence[str], suffixes: Sequence[str]) -> list[str]:
    return [name + suffix for name, suffix in product(names, suffixes)]


def _with_intervals(names: str) -> list[str]:
    return _with_suffixes(names.split(), ("", "_lo", "_hi"))


def _names(text: str) -> list[str]:
    return text.split()


_ESTIMATE = ["layer", "parameter", *_with_intervals("value"), "status", "reason", "limit"]
_SPREADS = ("", "_min", "_max", "_lo", "_hi")
_SOURCE = _names("path frequency_hz source status")
_DELTA = _with_intervals("delta_re delta_im delta_abs delta_phase_deg")
_MEDIUM = _with_intervals("eps_eff sigma_eff_s_m resistivity_eff_ohm_m wavenumber_eff_re_rad_m wavenumber_eff_im_rad_m")
_DEPTHS = _with_intervals("height_in_air_m depth_in_ground_m attenuation_db_km rough_height_m rough_depth_m")
COLUMNS = {
    "layers": ["path", *_ESTIMATE, *_names("second_value role exceeds presence advice median noise_share")],
    "impedance": [
        *_SOURCE,
        *_DELTA,
        *_names("strongly_inductive strongly_inductive_probability second_delta_re second_delta_im reason"),
        *_names("ground_changes median_delta_re median_delta_im"),
    ],
    "derived": [
        *_SOURCE,
        *_MEDIUM,
        *_with_intervals("phase_velocity_over_c group_velocity_over_c"),
        *_DEPTHS,
        "reason",
    ],
    "findings": _names("path cause probability size unit finding remedy"),
    "budget": _names("path layer parameter source kind sd share shift description remedy basis"),
    "sections": ["path", "start_m", *_with_intervals("end_m"), *_ESTIMATE, "role", "exceeds", "median"],
    "along": ["path", "distance_m", "layer", "parameter", *_with_intervals("value"), "status"],
    "paths": _names(
        "path transmitter tx_latitude tx_longitude length_m status reason readings outliers stretches noise_db "
        "correlated_probability uneven_probability layered_log10_odds surface_wave_seen advice kind "
        "investigation_depth_m steepest_slope ground_changes change_along"
    ),
    "profiles": [
        *_names("path frequency_hz readings outliers noise_db"),
        *_with_intervals("level_db"),
        *_names("noise_floor_dbuv_m forward_model asymptotic_error_db warning sky_wave_likely"),
        *_with_intervals("unattenuated_mv_m emrp_w"),
        *_names("level_stated transmitter azimuth_deg field_unit antenna tx_height_m"),
    ],
    "readings": _names(
        "file row kind path transmitter frequency_hz distance_m latitude longitude field_dbuv_m model_dbuv_m "
        "residual_db fate reason fault_db header_rows note_rows station height_m"
    ),
    "coverage": [
        *_names("transmitter point latitude longitude frequency_hz distance_m azimuth_deg"),
        *_with_suffixes(("field_dbuv_m", "delay_ns", "gain_db"), ("", "_sd", "_lo", "_hi")),
        *_names("leaves_known_ground sky_wave_likely too_steep file row fate reason"),
        *_names("measured_dbuv_m residual_db residual_sd_db within_errors weight in_fit"),
    ],
    "coverage_check": [
        *_names("transmitter frequency_hz readings places"),
        *_with_intervals("bias_db"),
        *_names("scatter_db within_errors_share near_residual_db far_residual_db emrp_w basis"),
        *_with_intervals("implied_emrp_w"),
        *_names("ground_sd_db readings_left_out readings_in_fit readings_relative readings_in_doubt"),
    ],
    "stations": [
        *_names("station path line latitude longitude distance_m frequency_hz soundings status layered flag"),
        *_DELTA,
        *_names("relative_sd phase_sd_deg strongly_inductive strongly_inductive_probability"),
        *_with_intervals("apparent_resistivity_ohm_m"),
        *_MEDIUM,
        *_with_intervals("phase_velocity_over_c"),
        *_DEPTHS,
        *_names("delta_abs_xy delta_phase_deg_xy delta_abs_yx delta_phase_deg_yx investigation_depth_m"),
    ],
    "holes": [
        *_names("file row path layer latitude longitude distance_m thickness_m thickness_sd_m"),
        *_with_intervals("radio_m"),
        *_names("status reason agrees"),
    ],
    "relief": _names("path distance_m elevation_m"),
    "summary": [
        *_names("frequency_hz source status paths paths_tried"),
        *_with_suffixes((*IMPEDANCE, *DERIVED), _SPREADS),
        *_names("strongly_inductive strongly_inductive_share"),
        *_with_suffixes(["strongly_inductive_probability"], ("", "_min", "_max")),
        *_names("paths_fitted ground"),
    ],
    "layer_summary": [
        *_names("layer role parameter status limit paths paths_tried"),
        *_with_suffixes(["value"], _SPREADS),
        *_names("paths_fitted ground"),
    ],
}
COLUMNS["surveys"] = ["start", "end", *COLUMNS["layer_summary"]]
COLUMNS["changes"] = [
    *_names("path layer parameter frequency_hz source"),
    *_with_suffixes(("old", "new"), ("", "_lo", "_hi", "_status")),
    *_with_intervals("change"),
    *_names("verdict mast_moved_m earlier_survey"),
]
COLUMNS = {name: [*columns, "survey"] for name, columns in COLUMNS.items()}
OF_COVERAGE = ("coverage", "coverage_check")
OF_THE_LATEST = ("summary", "layer_summary", *OF_COVERAGE)
"""The tables that hold only the latest survey. The others hold every survey's rows."""
TEXT_COLUMNS = _names(
    "file kind path transmitter source status reason layer parameter limit advice forward_model warning fate "
    "cause unit finding remedy description header_rows note_rows station line flag point role basis ground "
    "survey earlier_survey start end old_status new_status verdict field_unit antenna change_along"
)
_FLAGS = _names(
    "strongly_inductive surface_wave_seen layered leaves_known_ground sky_wave_likely too_steep agrees ground_changes "
    "level_stated within_errors in_fit"
)
_COUNTS = _names(
    "row readings outliers stretches soundings paths paths_fitted paths_tried places readings_left_out readings_in_fit "
    "readings_relative readings_in_doubt"
)
_READING_DECIMALS = {
    "distance_m": 4,
    "height_m": 3,
    "latitude": 8,
    "longitude": 8,
    "field_dbuv_m": 6,
    "model_dbuv_m": 4,
    "residual_db": 4,
    "fault_db": 4,
}


def as_tables(frames: Mapping[str, pd.DataFrame], simulated: bool) -> dict[str, pd.DataFrame]:
    """Every table, even when it has no rows."""
    return typed({name: frames.get(name, pd.DataFrame()) for name in COLUMNS}, simulated)


def typed(frames: Mapping[str, pd.DataFrame], simulated: bool) -> dict[str, pd.DataFrame]:
    """These tables with exactly their columns and their types."""
    tables = {}
    for name, frame in frames.items():
        table = frame.reindex(columns=COLUMNS[name])
        for column in COLUMNS[name]:
            if column in TEXT_COLUMNS:
                table[column] = table[column].astype(object).fillna("")
            elif column in _FLAGS:
                table[column] = table[column].astype("boolean")
            elif column in _COUNTS:
                table[column] = table[column].astype("Int64")
            else:
                table[column] = table[column].astype(float)
        if name == "readings":
            table = table.round(_READING_DECIMALS)
        tables[name] = table.assign(simulated=simulated)
    return tables


def campaign_tables(by_survey: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Join the surveys' tables, which come from the earliest on. A table that the latest lacks is left out."""
    *earlier, latest = by_survey.values()
    tables = {}
    for name in COLUMNS:
        if name not in latest:
            continue
        parts = [] if name in OF_THE_LATEST else [survey[name] for survey in earlier if len(survey[name])]
        tables[name] = pd.concat([*parts, latest[name]], ignore_index=True) if parts else latest[name]
    return tables


def of_survey(tables: Mapping[str, pd.DataFrame], survey: str) -> dict[str, pd.DataFrame]:
    """One survey's rows of a campaign's tables."""
    return {name: table[table["survey"] == survey].reset_index(drop=True) for name, table in tables.items()}


def without_lines(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables without the fits of whole lines of stations, which must not be counted beside their stations."""
    lines = tables["paths"].loc[tables["paths"]["kind"] == "line", "path"]
    fitted = ("paths", "layers", "impedance", "derived", "budget") if len(lines) else ()
    return {name: table[~table["path"].isin(lines)] if name in fitted else table for name, table in tables.items()}
