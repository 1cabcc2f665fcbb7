"""What the readers of field files conclude is recorded, and the setting that each record names overrides it."""

from typing import Any, NamedTuple

import numpy as np
import openpyxl
import pytest
from field_samples import FIELDS, ICE, MAST, SWEEPS, WALK, WATER, campaign_of, edi, near, read, settings_in, table
from helpers import GROUND_YAML, ingest

from surfimp.campaign.grounds import ground_of

UNTUNED = ("distance_m,field_dbuv_m", "200,100")
SNOW = {"name": "snow", "material": "snow", "thickness_m": {"min": 0, "max": 1}}
RADIALS = table(FIELDS + ",azimuth_deg", "5000,200,100,10", "5000,400,94,10", "5000,200,99,90", "5000,400,93,90")


class Case(NamedTuple):
    topic: str
    content: Any
    column: str
    inferred: list
    overridden: list
    typed: dict | None = None
    """The setting, where the record can name only its key. Otherwise the record's first is pasted."""
    given: dict = {}  # noqa: RUF012
    section: str = "measurements"
    keys: dict = {}  # noqa: RUF012


CASES = [
    Case(
        "encoding",
        WALK.replace("a,", "Süd,").encode("cp1252"),
        "path",
        ["Süd"] * 2,
        ["Sьd"] * 2,
        {"encoding": "cp1251"},
    ),
    Case("decimal", "frequency_khz;distance_m;field_dbuv_m\n5000;1,480;94,5\n", "distance_m", [1.48], [1480]),
    Case("frequency", table("Walked at 5 MHz", *UNTUNED), "frequency_hz", [5e6], [9e6], {"frequency_khz": 9000}),
    Case(
        "frequency",
        table("# 5 MHz", *UNTUNED, "# 9 MHz", "400,94"),
        "frequency_hz",
        [5e6, 9e6],
        [5e6, 5e6],
        {"frequencies_khz": [5000]},
    ),
    Case(
        "noise_floor",
        SWEEPS,
        "noise_floor_dbuv_m",
        [-40],
        [-33],
        {"noise_floor_dbuv_m": -33},
        {"frequency_khz": 5000, "latitude": 51.37, "longitude": 106.56},
    ),
    Case("antenna", WALK.replace("dbuv_m", "dbua_m"), "antenna", ["loop"] * 2, ["whip"] * 2),
    Case("fill_down", WALK.replace("a,5000,400", ",5000,400"), "distance_m", [200, 400], [200]),
    Case("radials", RADIALS, "path", ["az010", "az010", "az090", "az090"], ["p"] * 4, {"path": "p"}),
    Case(
        "walks",
        table(FIELDS, "5000,200,100", "5000,400,94", "", "5000,200,99", "5000,400,93"),
        "path",
        ["m row 2"] * 2 + ["m row 5"] * 2,
        ["p"] * 4,
        {"path": "p"},
    ),
    Case(
        "degrees",
        table("path,frequency_khz,lat,lon,delta_re,delta_im", "a,20,5130,10630,0.1,-0.1"),
        "latitude",
        [51.5],
        [0.04608],
        {"columns": {"northing": "lat", "easting": "lon"}, "crs": "EPSG:3857"},
        section="soundings",
        keys={"transmitters": []},
    ),
    Case(
        "unit",
        table("path,frequency_khz,delta_abs,phase", "a,20,0.1,-30"),
        "delta_im",
        [-0.05],
        [-0.003],
        section="soundings",
    ),
    Case(
        "time_convention",
        table("path,frequency_khz,resistivity,phase_deg", *(f"s{n},20,100,30" for n in range(20))),
        "delta_im",
        [-0.005274] * 20,
        [0.005274] * 20,
        section="soundings",
    ),
    Case("zyx_sign", edi(yx_sign=1), "polarisation", ["xy", "xy", "yx", "yx"], ["xy", "xy"], section="soundings"),
    Case(
        "hole_layer",
        table("path,thickness_m", "a,1.2"),
        "layer",
        ["ice"],
        ["snow"],
        section="drill_holes",
        keys={"ground": [SNOW, ICE, WATER]},
    ),
]


@pytest.mark.parametrize("case", CASES, ids=[case.topic for case in CASES])
def test_a_files_setting_overrides_the_inference(tmp_path, case):
    rows, inferences = read(tmp_path, case.content, case.given, case.section, **case.keys)
    assert rows[case.column].tolist() == near(case.inferred)
    override = inferences[case.topic].override
    setting = case.typed or settings_in(override)[0]
    assert all(f"`{key}" in override for key in setting), override
    rows, inferences = read(tmp_path, case.content, case.given | setting, case.section, **case.keys)
    assert rows[case.column].tolist() == near(case.overridden)
    assert case.topic not in inferences


BASE = table(
    "path,time," + FIELDS,
    *(f"my base,2026-03-01T{hour:02}:00Z,5000,300,{hour + 80}" for hour in (8, 10)),
    *(f"a,2026-03-01T09:{minute}Z,5000,{minute}0,90" for minute in (20, 40)),
)


@pytest.mark.parametrize(
    ("topic", "content", "column", "inferred", "overridden"),
    [
        ("one_frequency", WALK.replace("a,5000,400", "a,5000.01,400"), "frequency_hz", 1, 2),
        ("base_station", BASE, "reason", 2, 1),
    ],
    ids=["frequencies", "base station"],
)
def test_a_campaigns_setting_overrides_the_inference(tmp_path, topic, content, column, inferred, overridden):
    rows, inferences = read(tmp_path, content)
    assert rows[column].nunique() == inferred
    rows, inferences = read(tmp_path, content, **settings_in(inferences[topic].override)[0])
    assert rows[column].nunique() == overridden and topic not in inferences


def test_placeholder_variances_give_way_to_the_campaigns_errors(tmp_path):
    rows, inferences = read(tmp_path, edi(), section="soundings", noise={"sounding_relative_sd": 0.2})
    assert "`noise.sounding_relative_sd`" in inferences["variances"].override and set(rows["relative_sd"]) == {0.2}


def test_learnt_errors_are_recorded_and_can_be_refused(tmp_path):
    moduli = 0.1 * np.exp(0.3 * np.random.default_rng(1).normal(size=40))
    repeats = table("path,frequency_khz,delta_abs,phase_deg", *(f"a,20,{modulus},-45" for modulus in moduli))
    learnt = ingest(campaign_of(tmp_path, repeats, section="soundings"))
    (inference,) = learnt.plan["provenance"]["inferences"]
    stated = ingest(campaign_of(tmp_path, repeats, section="soundings", **settings_in(inference["override"])[0]))
    assert learnt.readings.rows["relative_sd"].min() > 0.2 and set(stated.readings.rows["relative_sd"]) == {0.05}


def test_a_role_is_recorded_unless_it_is_stated_or_is_the_layers_name(tmp_path):
    _, inferences = read(tmp_path, WALK, ground=[ICE | {"name": "top"}, WATER])
    assert str(inferences["role"]).startswith("layer 'top': its role is ice, because its permittivity")
    stated = [ICE | {"name": "top", "role": "soil"}, WATER]
    assert not read(tmp_path, WALK, ground=stated)[1]
    assert ground_of(campaign_of(tmp_path, WALK, ground=stated).spec.ground).roles["top"] == "soil"


def test_a_cover_sheets_frequency_is_recorded(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Frequency:", "5 MHz"])
    sheet = book.create_sheet("log")
    for row in (["distance_m", "field_dbuv_m"], [200, 100], [400, 94]):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    content = (tmp_path / "book.xlsx").read_bytes()
    assert "cover sheet" in read(tmp_path, content)[1]["frequency"].evidence
    rows, inferences = read(tmp_path, content, {"frequency_khz": 9000})
    assert set(rows["frequency_hz"]) == {9e6} and not inferences


@pytest.mark.parametrize(
    "content",
    [
        WALK,
        WALK.encode("utf-16"),
        table("Frequency: 5 MHz", *UNTUNED),
        table("Frequency (kHz):,5000,2026-03-01", *UNTUNED),
    ],
    ids=["plain", "marked", "labelled", "before a date"],
)
def test_nothing_is_inferred_from_a_file_that_states_all(tmp_path, content):
    rows, inferences = read(tmp_path, content)
    assert set(rows["frequency_hz"]) == {5e6} and not inferences


def test_an_aside_above_the_table_does_not_replace_the_carrier(tmp_path, cli):
    campaign_of(tmp_path, table("Transmitter 5 MHz", "audio recorded at 48 kHz", *UNTUNED))
    shown = cli("check", tmp_path)
    assert "5 MHz, 1 reading" in shown and "warning: m.txt, row 2: 48 kHz in a remark" in shown


def only_path(folder, content, **keys):
    (path,) = ingest(campaign_of(folder, content, **keys)).paths.values()
    return path


def test_a_gap_in_the_headings_loses_none_of_the_others(tmp_path):
    headings = ["90", "90", "", "270", "270", "90"]
    rows = (f"a,5000,{200 * (n + 1)},90,90,{heading}" for n, heading in enumerate(headings))
    (profile,) = only_path(tmp_path, table(f"path,{FIELDS},azimuth_deg,heading", *rows)).profiles
    assert np.abs(profile.heading_deg) == pytest.approx([0, 0, 0, 180, 180, 0], abs=1e-6)


def test_each_receiver_has_its_own_pattern(tmp_path):
    content = table(f"path,{FIELDS},azimuth_deg,receiver", "a,5000,200,90,0,one", "a,5000,400,90,0,two")
    receivers = [
        {"id": name, "pattern": [[0, gain_db], [120, gain_db], [240, gain_db]]}
        for name, gain_db in (("one", 1), ("two", 4))
    ]
    (profile,) = only_path(tmp_path, content, receivers=receivers, transmitters=[MAST]).profiles
    assert profile.field_dbuv_m == pytest.approx([89, 86])


def test_a_snow_depth_is_of_its_own_paths_snow(tmp_path):
    keys = {"ground": [SNOW, ICE, WATER], "paths": {"a": {"ground": [SNOW | {"name": "drift"}, ICE, WATER]}}}
    path = only_path(tmp_path, table("path,snow_depth_m", "a,0.3"), section="drill_holes", **keys)
    assert [(hole.layer, hole.thickness_m) for hole in path.drill_holes] == [("drift", 0.3)]


@pytest.mark.parametrize("slip", ["MARCH", "March."])
def test_a_slip_in_a_surveys_name_is_refused_at_its_row(cli, tmp_path, slip):
    rows = f"survey,frequency_khz,distance_m,field_dbuv_m\nMarch,5000,200,100\n{slip},5000,400,94\n"
    (tmp_path / "a.csv").write_text(rows)
    (tmp_path / "campaign.yaml").write_text("format: 1\nmeasurements: [a.csv]\n" + GROUND_YAML)
    assert "a.csv, row 3: the surveys 'March' and" in cli("check", tmp_path, code=1)
