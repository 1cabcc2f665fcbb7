"""The answer's tables and words, over each kind of ground. All readings are simulated."""

import cmath
import io
import math
import re

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from helpers import exact_profiles, frame_of, holds, lake, pick, surfimp_cli, thickness, write_grid

import surfimp
from surfimp import Layer, progress
from surfimp.campaign.grounds import ground_of
from surfimp.campaign.layers import LayerSpec
from surfimp.cli import display
from surfimp.earth.tables import typed
from surfimp.report.answer.answer import answer_of
from surfimp.report.answer.exports import csv_text, latex_text
from surfimp.report.answer.paths_table import paths_table
from surfimp.report.tables.text_files import read_csv
from surfimp.stages.derive.summaries import summaries
from surfimp.wording import finding_text

ICE_WORDS = re.compile(r"\b(ice|lead|snow|drill holes?)\b", re.IGNORECASE)
LAND = {"frequencies_hz": (200e3, 550e3, 1.3e6), "distance_m": np.geomspace(500, 20e3, 30)}
WATER = {"name": "water", "permittivity": 80, "conductivity_s_m": {"min": 0.1, "max": 10}}


def fit(layers, ground, frequencies_hz=(2e6, 5e6, 9e6), distance_m=None, **keys):
    readings = frame_of(exact_profiles(layers, 1, frequencies_hz, distance_m))
    return surfimp.fit(readings, ground, earth="flat", **keys)


def plain(name, permittivity, thickness_m=(0.05, 5), **more):
    layer = {"name": name, "permittivity": permittivity, "conductivity_s_m": 1e-5, **more}
    return layer | {"thickness_m": dict(zip(("min", "max"), thickness_m, strict=True))}


def least_m(text):
    return float(re.search(r"The ice very probably \(97.5 %\) exceeds ([\d.]+) m", text)[1])


def fits_a_screen(text):
    return len(text.splitlines()) < 30 and max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize(
    ("top", "base", "roles"),
    [
        (plain("top", 3.6), WATER | {"name": "base"}, ["ice", "water"]),
        (plain("Лёд", {"min": 1, "max": 100}), WATER, ["ice", "water"]),
        (plain("snow on ice", 1.6), WATER, ["snow", "water"]),
        (plain("frozen ground", 4), WATER | {"name": "clay", "permittivity": 25}, ["frozen_ground", "soil"]),
        (plain("frozen lake", 3.2), WATER, ["ice", "water"]),
        (plain("forest", 1.2), WATER | {"name": "base", "permittivity": 15}, ["canopy", "unclear"]),
        (plain("top", 3.6), WATER | {"name": "base", "permittivity": 15}, ["unclear", "unclear"]),
        (plain("ice-rich silt", 5), WATER | {"name": "rock", "permittivity": 8}, ["unclear", "soil"]),
        (plain("ice", 80), WATER, ["unclear", "water"]),
        (plain("slice", 20), WATER, ["unclear", "water"]),
        (plain("ice", 3.6, role="frozen ground"), WATER, ["frozen_ground", "water"]),
    ],
)
def test_a_role_comes_from_the_key_the_name_and_the_properties(top, base, roles):
    assert list(ground_of([LayerSpec(**top), LayerSpec(**base)]).roles.values()) == roles


def test_a_role_must_be_known_and_suit_its_material():
    with pytest.raises(ValueError, match="unknown role"):
        LayerSpec(**plain("top", 3.6, role="rock"))
    with pytest.raises(ValueError, match="has the role snow"):
        LayerSpec(name="top", material="snow", role="ice", thickness_m=1)


def test_check_shows_the_roles(cli):
    assert "ice: role ice, material plain; its least thickness" in cli("check", ROOT / "data/short_range")


def test_thin_ice_under_unknown_snow_is_still_the_ice():
    result = fit(lake(0.35), "lake-ice", (6e6, 10e6, 15e6))
    assert "snow very probably" not in result.summary()
    assert 0.05 < least_m(result.summary()) < 0.35
    assert math.isnan(pick(result.layers, layer="snow", parameter="thickness_m")["exceeds"])
    assert 0.15 < least_m(fit(lake(0.35), "lake-ice", (6e6, 10e6, 15e6), snow_m=0).summary()) < 0.35


@pytest.mark.slow
def test_ice_over_deeper_water_over_a_bed(tmp_path):
    layers = [Layer(0.8, 3.6, 1e-5), Layer(5, 80, 2), Layer(math.inf, 15, 0.01)]
    walks = [
        frame_of(exact_profiles(layers, turn, (4e6, 8e6), np.linspace(150, 4000, 25)), f"r{turn}").assign(
            azimuth_deg=turn
        )
        for turn in (0, 40, 80)
    ]
    pd.concat(walks).to_csv(tmp_path / "m.csv", index=False)
    ground = [
        plain("ice", 3.6, (0.05, 3)),
        WATER | {"thickness_m": {"min": 2, "max": 10}},
        {"name": "bed", "permittivity": 15, "conductivity_s_m": 0.01},
    ]
    (tmp_path / "campaign.yaml").write_text(
        f"format: 1\nsimulated: true\nearth: flat\nmeasurements: m.csv\nmap: {{cell_m: 200}}\nground: {ground}\n"
        "transmitters: [{id: tx, latitude: 51, longitude: 106}]\n"
    )
    printed = surfimp_cli("run", tmp_path / "campaign.yaml", "--out", tmp_path / "out")
    assert 0.6 < least_m(printed) < 0.8
    assert 0.6 < float(re.search(r"lower limit: typically ([\d.]+) m", printed)[1]) < 0.82
    assert [path.name for path in tmp_path.glob("out/maps/*_lo.tif")] == ["ice_thickness_m_lo.tif"]
    assert "no fresher layer under the ice was assumed" in printed


def test_a_limit_that_is_only_the_priors_is_not_printed():
    """At so low a frequency and so short a range, the readings say nothing of the ice."""
    ice = plain("ice", 3.6) | {"thickness_m": {"value": 1.0, "sd": 0.2}}
    result = fit(lake(), [ice, WATER], (100e3,), np.linspace(500, 2000, 20))
    assert thickness(result.tables)["value_lo"] > 0.5
    assert "exceeds" not in result.summary()
    assert "No least thickness of ice" in result.summary()


def test_sea_ice_gets_its_limit_and_assumptions():
    result = fit([Layer(1.5, 4.5, 2e-4), Layer(math.inf, 80, 2.7)], "sea-ice", (2e6, 5e6))
    assert 0.7 < least_m(result.summary()) < 1.5
    assert "the snow was taken as" in result.summary()
    assert fits_a_screen(result.summary())
    assert re.search(r"Next.*:\n- On p: drill one hole", result.summary()) and not any(result.layers["advice"])
    assert re.search(r"would read \d+ % too thin", " ".join(result.summary().split()))
    assert not re.search(r"\de-0", result.summary())


def test_a_prior_that_reaches_down_to_nothing_starts_at_0():
    assert finding_text(0.17, 1.8e-7, 0.53, "prior", "", "m") == "0.17 m (0.00 to 0.53)"


@pytest.mark.parametrize(
    ("frequency_hz", "opening"), [(1.5e6, "A further 40 readings at 1.5 MHz"), (200e3, "Another station's frequency")]
)
def test_advice_on_a_stations_radial_keeps_to_its_frequency_or_asks_for_another_station(frequency_hz, opening):
    profiles = exact_profiles([Layer(math.inf, 15, 0.01)], 1, (frequency_hz,), np.linspace(300, 600, 12), level_db=5)
    soil = [{"name": "soil", "permittivity": 15, "conductivity_s_m": {"min": 1e-4, "max": 0.3}}]
    (advice,) = surfimp.fit(frame_of(profiles), soil, earth="flat").paths["advice"]
    assert advice.startswith(opening)


@pytest.mark.parametrize(
    ("layers", "ground", "row"),
    [
        ([Layer(12, 5, 1e-4), Layer(math.inf, 20, 0.1)], "permafrost", r"frozen +frozen ground +1\d\."),
        ([Layer(math.inf, 15, 5e-3)], "soil", r"soil +soil +half-space"),
        (
            [Layer(18, 1.2, 2e-5), Layer(math.inf, 15, 0.02)],
            [plain("forest", 1.2, (1, 40)), {"name": "soil", "permittivity": 15, "conductivity_s_m": 0.02}],
            r"forest +canopy",
        ),
    ],
    ids=["permafrost", "soil", "forest"],
)
def test_land_gets_its_tables_and_no_word_of_ice(layers, ground, row):
    result = fit(layers, ground, **LAND)
    assert re.search(row, result.summary())
    assert "550 kHz" in result.summary()
    words = [
        result.summary(full=True),
        *result.paths["advice"],
        *result.budget["remedy"],
        *result.budget["description"],
    ]
    assert not ICE_WORDS.search(" ".join(words))
    assert "exceeds" not in result.summary(full=True)


def test_a_layer_of_no_clear_role_gets_no_claim():
    text = fit(
        [Layer(12, 5, 1e-5), Layer(math.inf, 20, 0.1)], [plain("top", 5, (1, 50)), WATER | {"permittivity": 20}], **LAND
    ).summary()
    assert ("give it a `role`" in text, "exceeds" in text) == (True, False)


def test_soundings_alone_give_the_papers_numbers():
    result = surfimp.fit(pd.DataFrame({"frequency_khz": [279], "delta_abs": [0.0086], "delta_phase_deg": [-70]}))
    # v/c = 1/(1 − Re δ²/2), and the height is eq. (23).
    assert re.search(r"279 kHz +0.00860 +−70.0 +−10359 +0.135 +0.999972 +21162 +1.57 +yes", result.summary())
    assert not ICE_WORDS.search(result.summary(full=True))


def test_soundings_too_rough_to_be_resolved_are_still_given():
    rough = {"path": [*"abc"], "frequency_khz": 20, "delta_abs": [0.01, 0.02, 0.04], "delta_phase_deg": -30}
    result = surfimp.fit(pd.DataFrame(rough), noise={"sounding_relative_sd": 0.4})
    assert re.search(r"20 kHz +0.0200 +−30.0 .* no +0/3", result.summary())


@pytest.mark.slow
def test_a_grid_alone_gets_the_same_table_and_no_limit(tmp_path):
    write_grid(tmp_path / "h.tif", np.tile([1.0, 1.0, 1.0, 1.0, 2.0, 2.0], (6, 1)), "EPSG:32648", 5e5, 57e5, 1e4)
    ground = [plain("ice", 3.6) | {"thickness_m": {"grid": "h.tif", "sd": 0.1}}, WATER | {"conductivity_s_m": 2}]
    (tmp_path / "campaign.yaml").write_text(f"format: 1\nmap: {{frequencies_khz: [1000]}}\nground: {ground}\n")
    printed = surfimp_cli("run", tmp_path / "campaign.yaml", "--out", tmp_path / "out")
    row = pick(read_csv(tmp_path / "out/tables/summary.csv"), source="predicted", frequency_hz=1e6)
    thin, thick = (abs(surfimp.pole_impedance(1e6, lake(ice_m))) for ice_m in (1, 2))
    assert row[["delta_abs", "delta_abs_min", "delta_abs_max"]].tolist() == pytest.approx([thin, thin, thick])
    assert re.search(rf"1 MHz +{thin:.4f} ", printed)
    assert ("PREDICTED" in printed, "exceeds" in printed) == (True, False)
    assert re.search(rf"1 MHz +{thin:.4f} ", surfimp.load(tmp_path / "out").summary())


@pytest.fixture(scope="module")
def three():
    walks = [frame_of(exact_profiles(lake(ice_m), 2), name) for ice_m, name in ((0.7, "=a_1"), (1.0, "b"), (1.3, "c"))]
    return surfimp.fit(pd.concat(walks), [plain("ice", 3.6), WATER], earth="flat", simulated=True)


def test_the_summary_is_the_median_of_the_paths(three):
    row = pick(three.tables["summary"], source="layers", frequency_hz=7e6)
    truth = [surfimp.pole_impedance(7e6, lake(ice_m)) for ice_m in (1.0, 0.7, 1.3)]
    assert (row["paths"], row["strongly_inductive"]) == (3, True)
    assert row[["delta_abs", "delta_abs_min", "delta_abs_max"]].tolist() == pytest.approx(np.abs(truth), rel=0.05)
    assert holds(row, math.degrees(cmath.phase(truth[0])), "delta_phase_deg")
    assert row["eps_eff"] == pick(three.derived, path="b", source="layers", frequency_hz=7e6)["eps_eff"]
    order = [three.summary().index(heading) for heading in ("|δ|", "Layers", "exceeds", "assumed", "Next")]
    assert order == sorted(order)
    assert three._repr_html_().count("<table>") == 2


@pytest.mark.parametrize("frequencies", [1, 3, 6, 60])
def test_a_thousand_troubled_paths_fit_one_screen(three, frequencies):
    copies = pd.DataFrame({"copy": [f" of a very long name, \x1b[2J\n number {number}" for number in range(334)]})
    tables = dict(three.tables)
    tables["findings"] = pd.DataFrame(
        {"path": "b", "cause": [*"uvwxyz"], "probability": 0.9, "finding": "It is so.", "remedy": "Mend it. " * 20}
    )
    for name in ("impedance", "derived"):
        at_one_frequency = tables[name].query("frequency_hz == 7e6")
        tables[name] = pd.concat(
            [at_one_frequency.assign(frequency_hz=1e6 * (n + 1)) for n in range(frequencies)], ignore_index=True
        )
    for name in ("paths", "layers", "impedance", "derived", "budget", "findings"):
        tables[name] = tables[name].merge(copies, how="cross").assign(path=lambda rows: rows["path"] + rows["copy"])
    tables |= typed(summaries(tables), True)
    text = surfimp.Result(tables, {"simulated": True, "warnings": ["a doubt " * 40] * 9}, {}).summary()
    assert fits_a_screen(text)
    assert "\x1b" not in text
    assert "…" not in text
    assert " ".join(text.split()).count("a doubt") == 40
    assert "Next (the report has more):" in text
    assert all(f"{n + 1} MHz" in text for n in range(frequencies)) == (frequencies < 60)


def test_the_terminal_gives_from_and_to_and_says_each_thing_once(three):
    inferences = [{"topic": "unit"}, {"topic": "floe"}]
    provenance = {"simulated": True, "inferences": inferences, "notes": ["It is a long note. " * 6 + "It ends."]}
    result = surfimp.Result(dict(three.tables), provenance, {})
    text = result.summary()
    assert "±" not in text
    assert "from" in [line.split()[0] for line in text.splitlines() if line]
    assert "inferred 2 things" in text
    for shown in (text, result.summary(full=True), result._repr_html_()):
        assert shown.count("not been checked against drilled ice") == 1
    assert result.summary(full=True).count("It ends.") == 1


def test_a_phase_of_zero_and_a_long_name_are_shown_whole(three):
    name = "the clear black ice that formed before the first snow of the winter fell on the lake"
    tables = dict(three.tables)
    tables["summary"] = tables["summary"].assign(eps_eff=0.0, delta_phase_deg=0.0)
    tables["layer_summary"] = tables["layer_summary"].replace({"layer": {"ice": name}})
    text = surfimp.Result(tables, {"simulated": True}, {}).summary()
    assert name in text
    assert fits_a_screen(text)


@pytest.mark.slow
def test_a_map_of_classes_gets_a_row_for_each_ground():
    result = surfimp.fit(ROOT / "data/wooded_hills/campaign.yaml")
    summary = result._tables["summary"]
    assert list(summary["ground"].unique()) == ["soil", "forest/soil", "ice/water"]
    # Thin ice on a good conductor has |δ| of about |√(iωε₀/σ) + i k₀ h (1 − 1/ε)|.
    assert pick(summary, ground="ice/water", frequency_hz=600e3)["delta_abs"] == pytest.approx(0.0128, rel=0.05)
    assert re.search(r"600 kHz +forest/soil", result.summary())
    assert re.search(r"ice +ice +1.1", result.summary())


def test_a_copied_table_keeps_names_as_text(three):

    table = paths_table(three.tables)
    assert pd.read_csv(io.StringIO(csv_text(table)))["path"].tolist() == ["'=a_1", "b", "c"]
    assert r"=a\_1 & resolved" in latex_text(table, True)
    latex = latex_text(answer_of(three.tables, three.provenance).impedance, True)
    assert (latex.isascii(), "Simulated data" in latex) == (True, True)


def test_progress_is_a_bar_on_a_terminal_and_a_few_lines_elsewhere(monkeypatch, capsys):
    def shown():
        with display.Display() as bars:
            assert not bars.takes("any other line\n")
            for _ in range(999):
                assert bars.takes("surfimp progress\tfitting\t1\t2000\t0\n")
        return capsys.readouterr().out

    monkeypatch.setattr(display, "_QUIET_S", 0)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    assert shown() == "fitting: 25 % done\n"
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "━" in shown()


def test_each_surveys_map_gets_a_bar_that_names_its_step(monkeypatch, capsys):
    monkeypatch.setenv(progress.WANTED, "1")
    for _ in range(2):
        with progress.in_steps("mapping") as begin_step:
            begin_step("seeking leads", 0.5)
    lines = capsys.readouterr().out.splitlines(keepends=True)
    monkeypatch.setattr(display, "_QUIET_S", 0)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    with display.Display() as bars:
        assert all(map(bars.takes, lines))
    assert capsys.readouterr().out == 2 * "mapping, seeking leads: 50 % done\n"


def test_a_part_that_no_sample_has_is_not_given_a_range():
    assert finding_text(math.nan, 0, 0, "prior", unit="m") == "none"
    assert finding_text(math.nan, 0, 0.2, "prior", unit="m") == "anywhere from 0 to 0.200 m"


def test_the_answer_rests_on_codes_and_not_on_the_tables_words():
    tables = dict(fit(lake(0.8), "lake-ice", (300e3,), np.geomspace(1e3, 400e3, 30)).tables)

    def outline():
        answer = answer_of(tables, {"simulated": True})
        return len(answer.assumptions), answer.steps, paths_table(tables).header

    before = outline()
    assert any("sky wave" in step for step in before[1])
    for name, column in (("layers", "reason"), ("paths", "advice"), ("profiles", "warning"), ("budget", "description")):
        tables[name] = tables[name].assign(**{column: "in other words"})
    assert outline() == before
