import math
from dataclasses import replace

import numpy as np
import pytest
import surveys
import yaml
from helpers import FLAT, GROUND_YAML, exact_profiles, fitted, frame_of, holds, ice_ground, lake, pick, thickness, width
from scipy.signal import lfilter

import surfimp
from surfimp.earth.paths import DrillHole, PathData, Sounding
from surfimp.inversion.sharing.parameters import shared_priors_of
from surfimp.stages.paths import fit_impedance, fit_layers

WEAK = {"frequencies_hz": (2e6, 3e6)}
NO_SECTIONS = replace(FLAT, find_sections=False)


def test_a_dense_log_buys_no_false_precision():
    distance, rng = np.linspace(150, 5000, 6000), np.random.default_rng(1)
    alike = math.exp(-0.81 / 300)
    drift = lfilter([math.sqrt(1 - alike**2)], [1, -alike], rng.normal(size=(2, 9000)))[:, 3000:]
    dense = [
        replace(p, field_dbuv_m=p.field_dbuv_m + 0.7 * drift_db)
        for p, drift_db in zip(exact_profiles(lake(), distance_m=distance, noise_db=0.2), drift, strict=True)
    ]
    sparse = [replace(p, distance_m=p.distance_m[::100], field_dbuv_m=p.field_dbuv_m[::100]) for p in dense]
    many, few = (fitted(profiles, settings=NO_SECTIONS) for profiles in (dense, sparse))
    assert many["paths"]["correlated_probability"][0] > 0.95
    assert holds(thickness(many), 1)
    # Independent errors would make it a tenth.
    assert width(thickness(many)) > 0.6 * width(thickness(few))


def test_per_reading_errors_are_weights():
    sd_db = np.resize([0.1, 2.0], 40)
    profiles = exact_profiles(lake(), noise_db=sd_db)
    told, untold = thickness(fitted([replace(p, sd_db=sd_db) for p in profiles])), thickness(fitted(profiles))
    assert holds(told, 1)
    assert width(told) < 0.6 * width(untold)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    "combine", [np.maximum, lambda a, b: 10 * np.log10(10 ** (a / 10) + 10 ** (b / 10))], ids=["clips", "adds"]
)
def test_readings_at_the_noise_floor_are_left_out(stated, combine):
    rng, layers = np.random.default_rng(2), lake(1.0, water_s_m=0.8)
    clean = exact_profiles(layers, frequencies_hz=(6e6, 1e7), distance_m=np.linspace(200, 15e3, 70), noise_db=0)
    noisy = [
        replace(
            p,
            field_dbuv_m=combine(p.field_dbuv_m, 52) + 0.5 * rng.normal(size=70),
            noise_floor_dbuv_m=52 if stated else None,
        )
        for p in clean
    ]
    tables = fitted(noisy)
    assert thickness(tables)["status"] == "resolved"
    assert thickness(tables)["value"] == pytest.approx(1, rel=0.04)
    assert tables["profiles"]["noise_floor_dbuv_m"][1] == pytest.approx(52, abs=1)
    assert "noise floor" in tables["profiles"]["warning"][1]
    assert len(tables["inferred"]) == (0 if stated else tables["profiles"]["noise_floor_dbuv_m"].count())


def test_each_kind_of_outside_knowledge_narrows_the_interval():
    profiles = exact_profiles(lake(), **WEAK)
    phases = [np.degrees(np.angle(surfimp.exact_field(p.frequency_hz, lake(), p.distance_m)[0])) for p in profiles]
    jitter = 2 * np.random.default_rng(0).normal(size=40)
    informed = [
        fitted(profiles, drill_holes=(DrillHole("ice", 1.02, 0.02), DrillHole("ice", 0.97, 0.02))),
        fitted(profiles, ice_ground(water_s_m=(0, 1e8, 2.0, 0.05))),
        fitted([replace(p, level_db=-20.0) for p in profiles]),
        fitted([replace(p, phase_deg=(phase + 170 + jitter) % 360) for p, phase in zip(profiles, phases, strict=True)]),
        fitted(profiles, soundings=(Sounding(1e6, surfimp.pole_impedance(1e6, lake()), 0.02, 1),)),
    ]
    plain = width(thickness(fitted(profiles)))
    for tables in informed:
        assert thickness(tables)["value"] == pytest.approx(1, rel=0.12)
        assert width(thickness(tables)) < 0.85 * plain


def test_knowledge_that_contradicts_the_readings_is_a_misfit():
    profiles = exact_profiles(lake(), frequencies_hz=(6e6, 1e7))
    assert "drill holes" in thickness(fitted(profiles, drill_holes=(DrillHole("ice", 0.6, 0.01),)))["reason"]
    assert thickness(fitted([replace(p, level_db=0.0) for p in profiles]))["status"] == "misfit"


@pytest.mark.slow
@pytest.mark.parametrize("what", ["conductivity", "level"])
def test_sharing_between_paths(what):
    ground, settings = (ice_ground(shared=what == "conductivity"), replace(NO_SECTIONS, shared_level=what == "level"))
    truths = np.linspace(0.6, 1.4, 8)
    paths = [
        PathData(f"p{i}", ground, exact_profiles(lake(h), seed=i, frequencies_hz=(3e6, 5e6)))
        for i, h in enumerate(truths)
    ]
    steps = [fit_impedance(path, settings) for path in paths]
    loans = shared_priors_of(paths, [best for best, _ in steps], settings)
    alone = [fit_layers(path, settings, step, None)[1] for path, step in zip(paths, steps, strict=True)]
    pooled = [fit_layers(path, settings, step, loan)[1] for path, step, loan in zip(paths, steps, loans, strict=True)]
    rows = [[fit.estimates[0] for fit in alone], [fit.estimates[0] for fit in pooled]]
    assert sum(row.value_lo < truth < row.value_hi for row, truth in zip(rows[1], truths, strict=True)) >= 7
    assert np.median([(b.value_hi - b.value_lo) / (a.value_hi - a.value_lo) for a, b in zip(*rows, strict=True)]) < 0.8
    if what == "conductivity":
        # The least error of one conductivity under all eight paths, from the exact field.
        cases = [
            surveys.Case(path, np.array([h, 3.6, 2.0]), [0.25 * np.eye(40)] * 2)
            for path, h in zip(paths, truths, strict=True)
        ]
        least = sum(1 / surveys.cramer_rao_covariance(case)[2, 2] for case in cases) ** -0.5
        water = pooled[0].estimates[-1]
        assert 0.85 < (water.value_hi - water.value_lo) / (3.92 * least) < 1.7
        assert water.value == pytest.approx(2, abs=3 * least)
        assert "shared by 8 paths" in water.reason


def test_soundings_that_disagree_widen_their_mean():
    agreeing, differing = (
        fitted(soundings=(Sounding(1e6, 0.004 - 0.02j), Sounding(1e6, scale * (0.004 - 0.02j)))) for scale in (1, 1.3)
    )
    rows = [pick(tables["impedance"], source="sounding") for tables in (agreeing, differing)]
    spans = [row["delta_abs_hi"] / row["delta_abs_lo"] for row in rows]
    assert math.log(spans[0]) == pytest.approx(3.92 * 0.05 / math.sqrt(2), rel=0.03)
    assert spans[1] > 1.4


def test_a_floor_that_the_fit_finds_is_listed_and_its_setting_turns_it_off():
    design = {"frequencies_hz": (6e6, 1e7), "distance_m": np.linspace(200, 15e3, 70), "noise_db": 0}
    readings = frame_of(exact_profiles(lake(1.0, water_s_m=0.8), **design))
    readings["field_dbuv_m"] = readings["field_dbuv_m"].clip(52) + np.random.default_rng(2).normal(0, 0.5, 140)

    def floors(**keys):
        result = surfimp.fit(readings, yaml.safe_load(GROUND_YAML)["ground"], earth="flat", sections=False, **keys)
        return [record for record in result.provenance["inferences"] if record["topic"] == "noise_floor"]

    floor = floors()[-1]
    assert floor["subject"] == "path p" and "`noise: {find_floor: false}`" in floor["override"]
    assert floors(noise={"find_floor": False}) == []
