"""Sounding stations: their errors, their flags, their layers and their maps. All data are simulated."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import holds, pick, sampled, surfimp_cli
from soundings import GROUNDS, area_survey, sounded, station_survey

import surfimp
from surfimp.inversion.stations.kriging import Kriging
from surfimp.inversion.stations.layering import no_layers_fit

ICE = GROUNDS["ice"][0]


def test_the_papers_sounding_as_a_station():
    table = pd.DataFrame({"frequency_khz": [279], "delta_abs": [0.0086], "delta_phase_deg": [-70]})
    row = surfimp.fit(table).stations.iloc[0]
    assert row["eps_eff"] == pytest.approx((1 / (0.0086 * np.exp(-1j * math.radians(70))) ** 2 - 1).real)
    assert (row["delta_abs_lo"], row["delta_phase_deg_hi"]) == pytest.approx((0.0086 * math.exp(-0.098), -66.08))
    assert row["strongly_inductive"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", GROUNDS)
def test_intervals_hold_at_stations_of_several_frequencies(kind):
    table, truth = station_survey(kind, GROUNDS[kind][1], 25, seed=3)
    result = surfimp.fit(table, GROUNDS[kind][0])
    rows = result.layers.merge(truth)
    assert ((rows["value_lo"] <= rows["truth"]) & (rows["truth"] <= rows["value_hi"])).mean() > 0.87
    assert (rows.query("parameter == 'thickness_m'")["status"] == "resolved").mean() > 0.8
    assert result.stations["layered"].all()
    assert result.provenance["notes"] == []
    assert len(result.plot("s003").axes) == 3


def test_stations_fitted_together_agree_with_those_fitted_alone():
    table, _ = station_survey("permafrost", [60], 60, seed=4)
    together, alone = (surfimp.fit(soundings, GROUNDS["permafrost"][0]).layers for soundings in (table, table[:12]))
    both = alone.merge(together, on=["path", "layer", "parameter"]).query("parameter == 'thickness_m'")
    assert np.median(np.abs(np.log(both["value_hi_x"] / both["value_hi_y"]))) < 0.06
    assert np.median(np.abs(np.log(both["value_lo_x"] / both["value_lo_y"]))) < 0.08
    fitted = together[together["parameter"] != "reduced_thickness_m"]
    assert (fitted["status"] == "resolved").groupby(fitted["path"]).sum().max() == 2


def test_a_station_that_the_ground_cannot_give_is_a_misfit():
    table = area_survey(50, 1).drop(columns="truth_m")
    table.loc[7, "delta_phase_deg"] = -10
    assert list(surfimp.fit(table, ICE).paths.query("status == 'misfit'")["path"]) == ["0/7"]


@pytest.mark.parametrize(("noise", "expected"), [(1, 0.05), (3, 0.15)])
@pytest.mark.parametrize("source", ["Neighbouring stations", "Repeats", "Neighbouring frequencies"])
def test_errors_are_learnt(source, noise, expected):
    rng = np.random.default_rng(5)
    if source == "Neighbouring stations":
        table = area_survey(600, 2, noise).drop(columns="truth_m").assign(delta_phase_deg=-60)
    else:
        khz = np.full(8, 20.0) if source == "Repeats" else np.geomspace(10, 100, 8)
        deltas = np.outer(rng.uniform(1, 5, 30), 1e-3 * np.sqrt(khz)) * np.exp(-0.25j * math.pi)
        table = pd.DataFrame(
            {"station": np.repeat(range(30), 8), **sounded(np.tile(khz, 30), deltas.ravel(), rng, noise)}
        )
    result = surfimp.fit(table)
    each = result.stations["relative_sd"] * np.sqrt(result.stations["soundings"].astype(float))
    assert each.min() == pytest.approx(expected, rel=0.2)
    evidence = " ".join(inference["evidence"] for inference in result.provenance["inferences"])
    assert (source.lower() in evidence) == (noise > 1)


def test_no_layers_give_a_modulus_that_falls_with_frequency():
    hertz, errors = np.geomspace(1e3, 1e5, 9), np.tile([0.05, 0.035], (9, 1))
    layers = [surfimp.Layer(8, 10, 0.05), surfimp.Layer(30, 5, 3e-4), surfimp.Layer(math.inf, 20, 0.2)]
    assert no_layers_fit(hertz, surfimp.pole_impedance(hertz, layers), errors) == ""
    assert "no layers" in no_layers_fit(hertz, (1 - 1j) / np.sqrt(hertz), errors)


def test_unlike_polarisations_are_flagged_and_get_no_layers():
    rows = [
        (name, side, khz, 0.002 * khz**0.5 * (2 if (name, side) == ("b", "yx") else 1), -45)
        for name, side, khz in itertools.product("ab", ("xy", "yx"), (10, 40))
    ]
    table = pd.DataFrame(rows, columns=["station", "polarisation", "frequency_khz", "delta_abs", "delta_phase_deg"])
    result = surfimp.fit(table, "soil")
    assert result.stations["layered"].tolist() == [True, True, False, False]
    assert "factor of 4 in resistivity" in result.stations["flag"].iloc[-1]
    assert pick(result.layers, path="b", parameter="conductivity_s_m")["status"] == "misfit"
    assert holds(pick(result.layers, path="a", parameter="conductivity_s_m"), 2 * math.pi * 1e3 * 8.854e-12 / 0.002**2)


@pytest.mark.parametrize(
    ("moduli", "status"), [([0.0086, 0.0088, 0.0085], "resolved"), ([0.006, 0.009, 0.014], "misfit")]
)
def test_a_path_of_stations_keeps_its_own_rows(moduli, status):
    table = pd.DataFrame(
        {
            "path": "L",
            "latitude": [51, 51.01, 51.02],
            "longitude": 106,
            "frequency_khz": 279,
            "delta_abs": moduli,
            "delta_phase_deg": -70,
        }
    )
    result = surfimp.fit(table, ICE)
    assert set(result.readings["path"]) == {"L"}
    assert result.stations["delta_abs"].tolist() == pytest.approx(moduli)
    assert pick(result.impedance, path="L", source="sounding")["delta_abs_lo"] < np.prod(moduli) ** (1 / 3)
    assert pick(result.paths, path="L")[["kind", "status"]].tolist() == ["line", status]
    assert "3 of 3 stations" in result.summary(full=True)


def test_kriging_of_a_known_process():
    rng = np.random.default_rng(6)
    places = rng.uniform(0, 1000, (900, 2))
    covariance = np.exp(-np.linalg.norm(places[:, None] - places, axis=-1) / 200) + 0.09 * np.eye(900)
    values = 5 + np.linalg.cholesky(covariance) @ rng.normal(size=900)
    kriging = Kriging.fitted(places[:700], values[:700], np.full(700, 0.01))
    mean, sd = kriging.at(places[700:])
    best = 5 + covariance[700:, :700] @ np.linalg.solve(covariance[:700, :700], values[:700] - 5)
    assert np.std(mean - values[700:]) < 1.03 * np.std(best - values[700:])
    assert np.std((mean - values[700:]) / sd) == pytest.approx(1, abs=0.12)
    assert math.sqrt(kriging.variogram.nugget) == pytest.approx(0.3, abs=0.1)
    assert kriging.validation.within_two_sd == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("ground", [None, ICE])
@pytest.mark.slow
def test_a_dense_survey_from_its_file_to_its_maps(tmp_path, ground):
    table = area_survey(800, 7)
    held = table.sample(120, random_state=0)
    table.drop(index=held.index, columns="truth_m").to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "campaign.yaml").write_text(yaml.safe_dump({"format": 1, "soundings": "s.csv", "ground": ground}))
    assert "680 sounding stations" in surfimp_cli("run", tmp_path / "campaign.yaml", "--out", tmp_path / "out")

    def at_held(name):
        return sampled(tmp_path / f"out/maps/{name}.tif", held["latitude"], held["longitude"])

    value, sd = at_held("delta_abs_500000")
    assert np.std(np.log(value / held["delta_abs"])) < 0.065
    assert 0.88 < np.mean(np.abs(value - held["delta_abs"]) < 2 * sd) <= 0.99
    assert "was left out in turn" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/figures/lines.png").exists()
    assert "no change seen" in surfimp_cli("compare", tmp_path / "out", tmp_path / "out", "--out", tmp_path / "same")
    if ground:
        assert np.nanmedian(np.abs(at_held("ice_thickness_m")[0] / held["truth_m"] - 1)) < 0.05
        assert np.mean(at_held("ice_thickness_m_lo")[0] < held["truth_m"]) > 0.9
