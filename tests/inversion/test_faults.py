"""Faults of the gear on simulated paths: the thickness stays right, and the fault is named."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import exact_profiles, frame_of, holds, lake, pick, thickness, to_dbuv_m, width

import surfimp
from surfimp.inversion.likelihood import sources
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, linear_size
from surfimp.inversion.paths.judge import _outdone_by_free_delta

TRUTH_M = 1.2
HERTZ = (2e6, 5e6, 9e6)


def walk(fault=lambda rows: 0, seed=0, name="p", thickness_m=TRUTH_M, hertz=HERTZ, offset_m=0):
    distance_m = np.linspace(150, 4000, 40) + offset_m
    rows = frame_of(exact_profiles(lake(thickness_m), seed, hertz, distance_m), name)
    return rows.assign(field_dbuv_m=rows["field_dbuv_m"] + fault(rows), distance_m=rows["distance_m"] - offset_m)


def fit(rows, **keys):
    return surfimp.fit(rows, "lake-ice", snow_m=0, earth="flat", **keys)


def under_peak_db(rows):
    return rows["field_dbuv_m"] - rows.groupby("frequency_khz")["field_dbuv_m"].transform("max")


def compression_db(rows):
    return -10 * np.log10(1 + 10 ** (under_peak_db(rows) / 10 + 0.4))


@pytest.mark.parametrize(
    ("cause", "rows", "size"),
    [
        ("drift", walk(lambda rows: 3 * rows["distance_m"] / 3850), 3),
        ("gain_step", walk(lambda rows: -5 * (rows["distance_m"] > 1700)), -5),
        ("meter_scale", walk(lambda rows: -0.12 * rows["field_dbuv_m"]), -12),
        ("overload", walk(compression_db), 10 * math.log10(1 + 10**0.4)),
        ("mast_offset", walk(offset_m=-55), -55),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_fault_is_named_with_its_size_and_costs_no_thickness(cause, rows, size):
    result = fit(rows)
    assert thickness(result.tables)["status"] == "resolved"
    assert holds(thickness(result.tables), TRUTH_M)
    finding = pick(result.findings, cause=cause)
    assert finding["size"] == pytest.approx(size, rel=0.3)
    assert finding["remedy"] in result.summary(full=True)
    assert f"Likely {cause.replace('_', ' ')} on " in result.summary()
    assert result.paths["stretches"].item() == 1
    assert result.readings["residual_db"].std() < 0.6
    free = pick(result.impedance, source="profile", frequency_hz=9e6)
    assert holds(free, abs(surfimp.pole_impedance(9e6, lake(TRUTH_M))), "delta_abs")


def test_clean_readings_get_no_finding_and_a_budget_that_adds_up():
    result = fit(walk())
    assert result.findings.empty
    row, lines = thickness(result.tables), result.budget.query("layer == 'ice' and parameter == 'thickness_m'")
    assert 3.92 * math.hypot(*lines["sd"].dropna()) == pytest.approx(width(row), rel=0.25)
    # h goes as 1/(1 − 1/ε), and the preset's ε is 3.5 ± 0.3.
    assert pick(lines, source="ice_permittivity")["sd"] == pytest.approx(TRUTH_M * 0.3 / (3.5 * 2.5), rel=0.4)
    # 10 cm of snow with ε = 1.57 reads as 0.1 (1 − 1/1.57)/(1 − 1/3.5).
    assert pick(lines, source="snow")["shift"] == pytest.approx(0.051, abs=0.003)
    assert f"exceeds {math.floor(10 * row['value_lo']) / 10:g} m" in result.summary()
    assert "no snow was assumed; each 10 cm would read as 5 cm of ice" in result.summary()


def test_ice_that_thins_along_the_path_is_not_taken_for_a_fault():
    distance_m, frames = np.linspace(400, 8200, 40), []
    for hertz, noise in zip((2e6, 4e6, 7e6), np.random.default_rng(3).normal(0, 0.5, (3, 40)), strict=True):
        deltas = [
            surfimp.parabolic_impedance(surfimp.pole_impedance(hertz, lake(h))) for h in np.geomspace(1.8, 0.7, 12)
        ]
        w = surfimp.mixed_attenuation(hertz, deltas, np.arange(1, 12) * 8200 / 12, distance_m, earth_radius_m=math.inf)
        field = to_dbuv_m(distance_m, w) + noise
        frames.append(pd.DataFrame({"frequency_hz": hertz, "distance_m": distance_m, "field_dbuv_m": field}))
    result = fit(pd.concat(frames))
    ice = result.sections.query("layer == 'ice' and parameter == 'thickness_m'")
    assert thickness(result.tables)["status"] == "misfit"
    assert holds(ice.iloc[0], 1.6)
    assert holds(ice.iloc[-1], 0.9)
    assert result.findings.empty


def clock(seconds):
    return (pd.Timestamp("2026-02-14 09:00") + pd.to_timedelta(seconds, "s")).astype(str)


def test_times_follow_a_drift_out_and_back():
    out, back = walk(hertz=(2e6, 5e6))[::2], walk(hertz=(2e6, 5e6))[1::2]
    rows = pd.concat([out.assign(seconds=out["distance_m"]), back.assign(seconds=8000 - back["distance_m"])])
    rows["field_dbuv_m"] += 4 * rows["seconds"] / 7600
    timed = fit(rows.assign(time=clock(rows["seconds"])).drop(columns="seconds"))
    finding = pick(timed.findings, cause="drift")
    assert (finding["size"], "start to finish" in finding["finding"]) == (pytest.approx(4, abs=0.6), True)
    assert (
        timed.readings["residual_db"].std() < 0.6 < 1 < fit(rows.drop(columns="seconds")).readings["residual_db"].std()
    )


def test_a_base_station_shows_a_drift_that_the_path_alone_hides():
    rows = walk(lambda rows: 2 * rows["distance_m"] / 3850, hertz=(2e6, 3e6))
    rows["time"] = clock(rows["distance_m"])
    seconds = np.linspace(150, 4000, 12)
    base = pd.DataFrame({"path": "hut", "distance_m": 300, "time": clock(seconds)})
    noise = np.random.default_rng(1).normal(0, 0.3, (2, 12))
    base = [
        base.assign(frequency_khz=khz, field_dbuv_m=90 + 2 * seconds / 3850 + e)
        for khz, e in zip((2e3, 3e3), noise, strict=True)
    ]
    alone, watched = fit(rows), fit(pd.concat([rows, *base]))
    assert pick(watched.findings, cause="drift", path="p")["size"] == pytest.approx(2, abs=0.5)
    ours, theirs = (pick(result.layers, path="p", layer="ice", parameter="thickness_m") for result in (watched, alone))
    assert holds(ours, TRUTH_M)
    assert width(ours) < width(theirs)
    assert list(watched.paths["path"]) == ["p"]
    assert set(alone.readings["fate"]) == {"used"}, "a rising gain is no noise floor"


@pytest.mark.slow
def test_one_receivers_paths_pool_its_scale():
    """The short path has no beat, so it cannot tell the scale by itself."""

    def short_scale(rows):
        return -0.1 * rows["field_dbuv_m"]

    rows = pd.concat(
        [walk(short_scale, seed, f"r{seed}") for seed in (1, 2)] + [walk(short_scale, 3, "low", hertz=(2e6, 3e6))]
    )
    apart, pooled = fit(rows), fit(rows, receiver={"id": "ours"})
    assert pick(pooled.findings, path="low", cause="meter_scale")["size"] == pytest.approx(-10, abs=3)
    ours, theirs = (pick(result.layers, path="low", layer="ice", parameter="thickness_m") for result in (pooled, apart))
    assert holds(ours, TRUTH_M)
    assert width(ours) < width(theirs)


@pytest.mark.parametrize("stated", [{"scale": 0.88}, {"calibration": [[0, 0], [176, 200]]}])
def test_a_stated_calibration_is_applied(stated):
    rows = walk(lambda rows: -0.12 * rows["field_dbuv_m"])
    result, clean = fit(rows, receiver=stated), fit(walk())
    assert result.findings.empty
    assert thickness(result.tables)["value"] == pytest.approx(thickness(clean.tables)["value"], rel=0.02)
    assert result.readings["field_dbuv_m"].to_numpy() == pytest.approx(rows["field_dbuv_m"], abs=1e-5)
    assert result.readings["residual_db"].std() < 0.6


def test_a_fault_that_is_ruled_out_is_not_fitted_and_is_listed_as_assumed():
    rows = walk(hertz=(2e6, 4e6))
    allowed, sure = fit(rows), fit(rows, receiver={"ruled_out": "all"})
    assert width(thickness(sure.tables)) < width(thickness(allowed.tables))
    assert "ruled out: drift" in sure.summary()
    assert "drift" not in set(
        fit(walk(lambda r: r["distance_m"] / 1300), paths={"p": {"ruled_out": "drift"}}).findings["cause"]
    )
    with pytest.raises(ValueError, match="unknown fault 'drfit'"):
        fit(rows, receiver={"ruled_out": ["drfit"]})


def test_a_new_source_of_error_is_one_entry():
    def forms(path):
        return [ErrorBasis(0.1, np.cos(path.distance_m / 90)[None] * path.on_path, size=linear_size([1.0]))]

    sources.SOURCES.append(ErrorSource("echo", forms, "an echo", "Move the mast.", "An echo ripples by {size:.1f} dB."))
    try:
        result = fit(walk(lambda rows: 1.5 * np.cos(rows["distance_m"] / 90)))
    finally:
        sources.SOURCES.pop()
    assert pick(result.findings, cause="echo")["size"] == pytest.approx(1.5, abs=0.2)
    assert result.readings["residual_db"].std() < 0.6


@pytest.mark.parametrize(("other_free_db", "is_misfit"), [(1.5, False), (0.55, True)])
def test_layers_are_not_outdone_for_a_fault_that_a_free_delta_needs_too(other_free_db, is_misfit):
    """At the first frequency a free δ can mimic the fault. At the second it can only if the layers are wrong."""
    problem = SimpleNamespace(allowed_faults=SimpleNamespace(common=False), amplitudes=[0, 1])
    residuals = SimpleNamespace(counts=[36, 36], rms_db=[0.5, 0.55])
    uniform = SimpleNamespace(problem=problem, residuals=residuals, raw_rms_db=[1.25, 1.5])
    free_fits = [
        SimpleNamespace(frequency_hz=2e6, rms_db=0.46, raw_rms_db=0.48),
        SimpleNamespace(frequency_hz=6e6, rms_db=0.55, raw_rms_db=other_free_db),
    ]
    assert bool(_outdone_by_free_delta(uniform, free_fits)) == is_misfit
