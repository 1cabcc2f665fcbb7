import io
import json
import math
import re

import pandas as pd
import pytest
import yaml
from helpers import lake

import surfimp
from surfimp.campaign.presets import PRESETS
from surfimp.cli.main import COMMANDS

LAKE = ["--layer", "1,3.6,1e-5", "--layer", "80,2"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help(cli, name):
    assert f"surfimp {name}" in cli(name, "--help")


def test_derive(cli):
    assert json.loads(cli("derive", "-f", 279, "--delta", "0.0086@-70", "--json"))["eps_eff"] == pytest.approx(
        -10358, abs=1
    )
    assert "group_velocity_over_c" in cli("derive", "-f", 3000, *LAKE)


def test_predict_over_a_perfect_conductor_gives_300_millivolts_at_a_kilometre(cli):
    table = pd.read_csv(
        io.StringIO(cli("predict", "-f", 30000, "--delta", 0, "--earth", "flat", "--to-km", 1, "--points", 1))
    )
    assert table["field_dbuv_m"][0] == pytest.approx(20 * math.log10(3e5), abs=1e-3)


def test_predict_passes_its_options_on(cli):
    def w(*options):
        row = pd.read_csv(io.StringIO(cli("predict", "-f", 4000, "--to-km", 8, "--points", 1, *LAKE, *options))).iloc[0]
        return complex(row["w_re"], row["w_im"])

    ice, water = (surfimp.parabolic_impedance(surfimp.pole_impedance(4e6, layers)) for layers in (lake(), lake()[1:]))
    assert w("--rx-height-m", 30) == pytest.approx(surfimp.attenuation(4e6, ice, 8e3, rx_height_m=30))
    # The receiver stands on the water, whose √S is δₘ/Z(1).
    on_water = water / surfimp.grazing_impedance(4e6, lake()[1:])
    assert w("--then", "5=80,2") == pytest.approx(on_water * surfimp.mixed_attenuation(4e6, [ice, water], [5e3], 8e3))
    assert w("--then", "8=80,2", "--smooth") == pytest.approx(
        surfimp.mixed_attenuation(4e6, lambda x: ice + (water - ice) * x / 8e3, [], 8e3), rel=1e-4
    )
    assert abs(w("--exact", "--rx-height-m", -0.5)) == pytest.approx(
        abs(surfimp.exact_field(4e6, lake(), 8e3, rx_height_m=-0.5)[0]), rel=1e-4
    )


@pytest.mark.parametrize(
    "ground", [LAKE, ["--delta", "0.003-0.008j"], ["--delta", "0.1+0.1j"], [*LAKE, "--then", "4=0.01-0.01j"]]
)
def test_predict_plots(cli, tmp_path, ground):
    cli("predict", "-f", 3000, *ground, "--plot", "a.png", "--out", "a.csv")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv(tmp_path / "a.csv")) == 200


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["derive", "-f", 279], "--layer or --delta"),
        (["derive", "-f", 279, "--delta", "-0.1-0.1j"], "Re δ"),
        (["derive", "-f", 279, "--layer", "1,3.6,1e-5"], "half-space"),
        (["predict", "-f", 1e9, *LAKE], "frequency"),
        (["predict", "-f", 279, *LAKE, "--to-km", 1e6], "distance"),
        (["predict", "-f", 279, "--delta", "0.01", "--exact"], "--layer"),
        (["plan", "-f", 279, "--of", "ice"], "top.thickness_m"),
        (["check", "absent.yaml"], "absent.yaml: no such file"),
        (["compare", "a", "b"], "no finished surfimp results"),
    ],
)
def test_bad_arguments(cli, arguments, cause):
    assert cause in cli(*arguments, code=1)


def test_plan(cli, tmp_path):
    advice = cli("plan", "-f", 279, "-f", 3000, "-f", 7000, "--want-percent", 6, "--plot", "plan.png")
    assert "7 MHz" in advice.split("Recommended")[1]
    assert (tmp_path / "plan.png").exists()
    assert "No survey within these limits" in cli("plan", "-f", 279)


def test_simulate_is_seeded_labelled_and_overwrites_nothing(cli, tmp_path):
    for name in "ab":
        cli("simulate", name, "--paths", 2, "--readings", 5)
    assert (tmp_path / "a/measurements.csv").read_bytes() == (tmp_path / "b/measurements.csv").read_bytes()
    assert all("imulated" in path.read_text() for path in (tmp_path / "a").iterdir())
    assert "exists already" in cli("simulate", "a", code=1)


@pytest.mark.parametrize("preset", PRESETS)
def test_init_then_check(cli, tmp_path, preset):
    field = tmp_path / "поле 1"
    field.mkdir()
    (field / "день.csv").write_text(
        "Трасса;Передатчик;Частота, кГц;Широта;Долгота;E, дБмкВ/м;Ветер\n007;Маяк;279;51,37;106,56;90,5;3\n",
        encoding="cp1251",
    )
    (field / "z.csv").write_text("path,frequency_khz,delta_abs,delta_phase_deg\n007,279,0.0086,-70\n")
    (field / "notes.txt").write_text("Cold.\n")
    assert "Left out" in cli("init", "lake", field, "--ground", preset, "--transmitter", "51.36,106.56")
    shown = cli("check", "lake/campaign.yaml")
    for part in ("cp1251, semicolons", "frequency in khz", "not used", "1.113 km", "sounding δ"):
        assert part in shown
    assert "exists already" in cli("init", "lake", code=1)
    assert "transmitter's latitude and longitude" in cli("init", "unplaced", field)


def test_commands_take_materials(cli, tmp_path):
    layers = ["--layer", "snow,0.3,density_kg_m3=250", "--layer", "fresh_ice,1", "--layer", "water,conductivity_s_m=2"]
    derived = json.loads(cli("derive", "-f", 4000, *layers, "--json"))
    # Thin layers add up: δ = δ_water − i k0 Σ h (1 − 1/ε), where the water's own δ lies at −45°.
    reduced_m = 0.3 * (1 - 1 / (1 + 1.7 * 0.25 + 0.7 * 0.25**2)) + 1 - 1 / 3.19
    assert -derived["delta_im"] - derived["delta_re"] == pytest.approx(reduced_m * 8e6 * math.pi / 299792458, rel=0.03)
    assert "field_dbuv_m" in cli("predict", "-f", 3000, "--layer", "sea_ice,1.2", "--layer", "sea_water", "--exact")
    assert "ice thickness" in cli("plan", "-f", 3000, "-f", 7000, *layers)
    cli("simulate", "a", "--paths", 1, "--readings", 20, *layers)
    row = surfimp.fit("a").layers.query("layer == 'ice' and parameter == 'thickness_m'").iloc[0]
    assert row["value_lo"] < 1 < row["value_hi"]
    assert "has no salinity_psu" in cli("derive", "-f", 279, "--layer", "snow,1,salinity_psu=3", *LAKE, code=1)


def test_plan_says_how_to_see_a_beat_and_what_faults_cost(cli):
    def sd_percent(text):
        return float(re.search(r"thickness +sd ([\d.]+) %", text)[1])

    text = cli("plan", "-f", 2000, "-f", 9000, *LAKE)
    # The surface wave falls a turn behind in 2λ/Re(−δ²).
    beat_km = 2 * 299792.458 / 9e6 / (-(surfimp.pole_impedance(9e6, lake()) ** 2)).real
    assert float(re.search(r"9 MHz .*a beat is ([\d.]+) km", text)[1]) == pytest.approx(beat_km, abs=0.1)
    assert re.search(r"within 5 km +use \d+ MHz", text)
    assert sd_percent(cli("plan", "-f", 2000, "-f", 3000)) > sd_percent(
        cli("plan", "-f", 2000, "-f", 3000, "--no-faults")
    )


def test_init_takes_snow_as_an_option_or_a_table(cli, tmp_path):
    (tmp_path / "m.csv").write_text("path,frequency_khz,distance_m,field_dbuv_m\np,3000,500,90\n")
    (tmp_path / "snow.csv").write_text("path,layer,thickness_m\np,snow,0.2\n")
    cli("init", "a", "m.csv", "snow.csv")
    assert "snow 0.2 m" in cli("check", "a/campaign.yaml")
    cli("init", "b", "m.csv", "--snow-m", 0)
    assert yaml.safe_load((tmp_path / "b/campaign.yaml").read_text())["ground"][0]["thickness_m"] == 0
    assert "in metres" in cli("init", "c", "m.csv", "--snow-m", 20, code=1)


def test_predict_warns_where_the_asymptotics_are_off(cli):
    glacier = ["predict", "-f", 20, "--layer", "3.2,2e-6", "--from-km", 12, "--to-km", 300]
    first_rows = [cli(*glacier, *exact, "--earth", "flat", "--points", 2) for exact in ([], ["--exact"])]
    asymptotic, exact = (pd.read_csv(io.StringIO(text))["field_dbuv_m"][0] for text in first_rows)
    assert f"off by up to {abs(asymptotic - exact):.1f} dB, near 12 km" in cli(*glacier, errors=True)
    assert cli(*glacier, "--exact", errors=True) == cli("predict", "-f", 3000, *LAKE, "--from-km", 1, errors=True) == ""


def test_check_sums_up_and_plots(cli, tmp_path):
    for index in range(40):
        (tmp_path / f"r{index}.csv").write_text(
            "frequency_khz,distance_m,azimuth_deg,field_dbuv_m\n"
            + "".join(f"900,{d},{9 * index},90\n" for d in (500, 900))
        )
    cli("init", ".", ".", "--transmitter", "80,179.999")
    shown = cli("check", "campaign.yaml", "--plot")
    assert "32 more like those above, with 64 rows" in shown
    assert len(shown.splitlines()) < 110 < len(cli("check", "campaign.yaml", "--all").splitlines())
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")
