"""Each refusal that names a setting is got past by that setting."""

import io
from typing import Any, NamedTuple

import openpyxl
import pytest
from field_samples import FIELDS, MAST, SWEEPS, WALK, edi, near, read, settings_in, table

from surfimp.errors import InputError

SOUNDINGS = "path,frequency_khz,delta_abs,"
REMARKS = table("# Transmitter 5000 kHz", "distance_m,field_dbuv_m", "200,100", "# {} 48 kHz", "400,94")


class Case(NamedTuple):
    content: Any
    cause: str
    column: str
    expected: list
    typed: dict | None = None
    """The setting, where the message can name only its key. Otherwise the message's last is pasted."""
    given: dict = {}  # noqa: RUF012
    section: str = "measurements"
    keys: dict = {}  # noqa: RUF012


def hidden_workbook():
    book = openpyxl.Workbook()
    sheet = book.create_sheet("log")
    sheet.sheet_state = "hidden"
    sheet.append(FIELDS.split(","))
    sheet.append([5000, 200, 100])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def sounding(header, cells, cause, column, expected, typed=None):
    return Case(
        table(SOUNDINGS + header, *(f"a,20,{cell}" for cell in cells)), cause, column, expected, typed, {}, "soundings"
    )


CASES = [
    Case(
        "0.2,100\n",
        "no header with known",
        "distance_m",
        [200],
        {"columns": {"distance_km": 1, "field_dbuv_m": 2}},
        {"frequency_khz": 5000},
    ),
    Case(hidden_workbook(), "name the sheet", "distance_m", [200], {"sheet": "log"}),
    Case(
        table(FIELDS, "5000,200,100"),
        "`columns` pairs",
        "distance_m",
        [200],
        {"columns": {"distance_m": 2}},
        {"columns": {"distance_m": "²"}},
    ),
    Case(
        WALK,
        "no transmitter column",
        "transmitter",
        ["b", "b"],
        {"transmitter": "b"},
        keys={"transmitters": [MAST, MAST | {"id": "b"}]},
    ),
    Case(table("distance_m,field_dbuv_m", "200,100"), "no frequency column", "frequency_hz", [1530e3]),
    Case(
        table("distance_m,field_dbuv_m", "200,100", "Frequency: 9 MHz", "400,94"),
        "no frequency is stated above",
        "frequency_hz",
        [5e6, 9e6],
        {"frequency_khz": 5000},
    ),
    Case(REMARKS.format("audio"), "may give these rows' frequency", "frequency_hz", [5e6, 5e6]),
    Case(REMARKS.format("mixer frequency"), "about something else", "frequency_hz", [5e6, 5e6]),
    Case(REMARKS.format("Omega"), "[48, 5000]", "frequency_hz", [5e6, 48e3], {"frequencies_khz": [48, 5000]}),
    Case(SWEEPS, "name the carriers", "field_dbuv_m", [-10], given={"latitude": 51.37, "longitude": 106.56}),
    Case(table("frequency_khz,distance_m,field", "5000,200,100"), "'field' has no unit", "field_dbuv_m", [100]),
    Case(table("frequency_khz,distance,field_dbuv_m", "5000,2,100"), "'distance' has no unit", "distance_m", [2e3]),
    Case(table("frequency,distance_m,field_dbuv_m", "500,200,100"), "'frequency' has no unit", "frequency_hz", [5e5]),
    Case(table("path,thickness", "a,1.2"), "'thickness' has no unit", "thickness_m", [1.2], section="drill_holes"),
    Case(table(FIELDS + ",range_km", "5000,200,100,3"), "could each be the distance", "distance_m", [3e3]),
    Case(table("frequency_khz,distance_m,Reading (mV/m)", "5000,200,100"), "no field column", "field_dbuv_m", [100]),
    Case(
        table("frequency_khz,distance_m,got", "5000,200,100"),
        "name it and its unit",
        "field_dbuv_m",
        [100],
        {"columns": {"field_dbuv_m": "got"}},
    ),
    Case(table("frequency_khz,Away (km),field_dbuv_m", "5000,2,100"), "no distance column", "distance_m", [2e3]),
    Case(
        table("frequency_khz,Away (km),field_dbuv_m", "5000,2,100"),
        "contradicts its name",
        "distance_m",
        [2e3],
        given={"columns": {"distance_m": "Away (km)"}},
    ),
    Case(
        table("frequency_khz,distance_m,W,Reading (mV/m)", "5000,200,500,100"),
        "impossible for |W|",
        "field_dbuv_m",
        [100],
    ),
    Case(
        table("frequency_khz,distance_m,level_dbuv", "5000,200,80"),
        "level at the receiver",
        "field_dbuv_m",
        [100],
        {"antenna_factor_db": 20},
    ),
    Case(table(FIELDS, "5000,200,100", "5000,400,ovl"), "is not a number", "distance_m", [200]),
    Case(table(FIELDS, "5000,200,100", "5000,400,9999"), "no field is so", "distance_m", [200]),
    Case(table(FIELDS, '5000,"1,480",100'), "decimals or thousands", "distance_m", [1480], {"decimal": "."}),
    Case(
        table(FIELDS, "5000,640,100", "5000,1.480,94"),
        "may mark thousands",
        "distance_m",
        [640, 1480],
        {"decimal": ","},
    ),
    Case(
        table(FIELDS, "5000,1.480,94").replace(",", ";"), "may mark thousands", "distance_m", [1480], {"decimal": ","}
    ),
    Case(
        "frequency_khz;distance_m;field_dbuv_m\n5000;1.480;94,5\n",
        "file of decimal commas",
        "distance_m",
        [1480],
        {"decimal": ","},
    ),
    Case(
        WALK.replace("a,", "Ж,").encode("cp1251"),
        "not valid utf-8",
        "path",
        ["Ж", "Ж"],
        {"encoding": "cp1251"},
        {"encoding": "utf-8"},
    ),
    Case(WALK.replace("a,", "Ñ,").encode("cp1252"), "code page is not certain", "distance_m", [200, 400]),
    Case(
        WALK.replace("a,", "Βορράς2x¶,").encode("cp1253"),
        "unknown code page",
        "path",
        ["Βορράς2x¶"] * 2,
        {"encoding": "cp1253"},
    ),
    Case(
        table(FIELDS, "5000,200,100", "qrg,away,got", "5000,400,94"),
        "another header",
        "distance_m",
        [200, 400],
        {"columns": {"qrg": "frequency_khz", "away": "distance_m", "got": "field_dbuv_m"}},
    ),
    sounding("phase", ["0.1,-785.4"], "too large for degrees", "delta_im", [-0.07071]),
    sounding("phase", ["0.1,-3"], "degrees or radians", "delta_im", [-0.005234]),
    sounding("phase_deg", ["0.1,45"], "capacitive ground", "delta_im", [-0.07071]),
    sounding("phase_deg", ["0.1,-45", "99,-45"], "at most 2", "delta_im", [-0.07071], {"missing": ["99"]}),
    sounding("phase_deg", ["0.1,-45", "0.1,999"], "a turn is 360°", "delta_im", [-0.07071]),
    Case(edi(-45), "its phases are capacitive", "delta_im", [-0.005274, -0.007459] * 2, section="soundings"),
]


@pytest.mark.parametrize("case", CASES, ids=[case.cause for case in CASES])
def test_the_advice_works(tmp_path, case):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, case.content, case.given, case.section, **case.keys)
    message = str(refusal.value)
    assert case.cause in message
    setting = case.typed or settings_in(message)[-1]
    assert all(f"`{key}" in message for key in setting), message
    rows, _ = read(tmp_path, case.content, case.given | setting, case.section, **case.keys)
    assert rows[case.column].tolist() == near(case.expected)
