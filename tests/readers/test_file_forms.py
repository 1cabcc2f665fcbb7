import csv
import io
import math

import numpy as np
import pandas as pd
import pytest
from helpers import read_rows
from hypothesis import given, settings
from hypothesis import strategies as st

from surfimp.errors import InputError

HEADER = ["path", "frequency_khz", "distance_km", "field_dbuv_m"]
RUSSIAN = ["Трасса", "Частота, кГц", "Расстояние, км", "E, дБмкВ/м"]
ROWS = [["007", 279, 1.25, 98.6], ["007", 279, 2.5, 91.25], ["NA", 3000, 0.75, 104.5]]
EXPECTED = [["007", 279e3, 1250, 98.6], ["007", 279e3, 2500, 91.25], ["NA", 3e6, 750, 104.5]]
COLUMNS = ["path", "frequency_hz", "distance_m", "field_dbuv_m"]


def text(header=HEADER, rows=ROWS, delimiter=",", decimal=".", end="\n"):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator=end)
    writer.writerow(header)
    for row in rows:
        writer.writerow([cell if isinstance(cell, str) else repr(cell).replace(".", decimal) for cell in row])
    return stream.getvalue()


def aligned(row):
    return "".join(f"{cell!s:>16}" for cell in row)


def used(rows):
    return rows.loc[rows["fate"] == "used", COLUMNS].to_numpy().tolist()


FORMS = {
    "csv": text(),
    "tsv": text(delimiter="\t"),
    "windows": text(end="\r\n"),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(delimiter="\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "cp1251": text(RUSSIAN, delimiter=";", decimal=",").encode("cp1251"),
    "russian, quoted commas": text(RUSSIAN, decimal=","),
    "cp1252": (
        "Relevé du lac\n" + text(["Radial", "Freq (kHz)", "Distance (km)", "Field Strength (dBµV/m)"], delimiter=";")
    ).encode("cp1252"),
    "aligned": "\n".join(aligned(row) for row in [HEADER, *ROWS]),
    "aligned, spaces in headers": "Radial  Freq (kHz)  Distance (km)  Field Strength (dBuV/m)\n"
    + text(["#"], delimiter=" "),
    "single spaces": "Radial Freq (kHz) Distance (km) Field Strength (dBuV/m)\n" + text(["#"], delimiter=" "),
    "title, comments, gaps": 'Lake survey, day 2\n\n# a 5" whip\n'
    + text().replace("\nNA", "\n,,,\n\n# moved, then on\nNA"),
    "commented header": "# " + text(),
    "units in a second row": "path,frequency,distance,field\n" + text(["", "kHz", "km", "dBuV/m"]),
    "two files joined": text(rows=ROWS[:2]) + text(rows=ROWS[2:]),
    "notes column": text([*HEADER, "notes"], [[*row, "wind, snow"] for row in ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(tmp_path, form):
    assert used(read_rows(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_spreadsheets(tmp_path, suffix):
    grid = [["Lake survey"], [], RUSSIAN, *ROWS]
    if suffix == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("one")
        for row, cells in enumerate(grid):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
        book.save(tmp_path / "m.xls")
    else:
        pd.DataFrame([row + [None] * (4 - len(row)) for row in grid]).to_excel(
            tmp_path / f"m.{suffix}", header=False, index=False
        )
    rows = read_rows(tmp_path, None, name=f"m.{suffix}")
    assert used(rows) == EXPECTED
    assert rows["row"].tolist() == [4, 5, 6]


def test_every_sheet_with_a_table_is_read_and_a_vast_one_refused(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["only notes"])
    for name, rows in (("day 1", ROWS[:2]), ("day 2", ROWS[2:])):
        sheet = book.create_sheet(name)
        for row in [HEADER, *rows]:
            sheet.append(row)
    book.save(tmp_path / "m.xlsx")
    rows = read_rows(tmp_path, None, name="m.xlsx")
    assert rows["file"].tolist() == ["m.xlsx[day 1]"] * 2 + ["m.xlsx[day 2]", "m.xlsx[Sheet]"]
    assert rows["fate"].tolist() == ["used"] * 3 + ["skipped"]
    assert used(read_rows(tmp_path, None, "sheet: day 2", name="m.xlsx")) == EXPECTED[2:]
    sheet["XFD1000000"] = 1
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="limit"):
        read_rows(tmp_path, None, name="m.xlsx")


@pytest.mark.parametrize(
    ("header", "value", "setting"),
    [
        ("Field Strength (mV/m)", 10, ""),
        ("E, мВ/м", 10, ""),
        ("E (µV/m)", 1e4, ""),
        ("E [V/m]", 0.01, ""),
        ("H (dBµA/m)", 80 - 51.5206, ""),
        ("Level (dBm)", 80 - 106.9897 - 12, "antenna_factor_db: 12"),
        ("Level (dB)", 80, ""),
        ("|W|", 1e4 / 3e8 * 1e5, ""),
        ("Field", 10, "field_unit: mV/m"),
        ("Reading", 10, "columns: {field_mv_m: Reading}"),
        ("Reading", 10, "columns: {Reading: field_mv_m}"),
    ],
)
def test_field_units(tmp_path, header, value, setting):
    rows = read_rows(tmp_path, text(["Freq (MHz)", "distance_km", header], [[3, 100, value]]), setting)
    assert rows["field_dbuv_m"][0] == pytest.approx(80, abs=1e-3)
    assert rows["frequency_hz"][0] == 3e6
    assert (rows["relative"][0], rows["antenna"][0]) == (header == "Level (dB)", "loop" if "µA" in header else "whip")


@pytest.mark.parametrize(
    ("header", "metres"), [("Distance (m)", 2), ("Range, km", 2000), ("Distance (miles)", 3218.688)]
)
def test_distance_units(tmp_path, header, metres):
    assert (
        read_rows(tmp_path, text(["frequency_khz", header, "field_dbuv_m"], [[279, 2, 80]]))["distance_m"][0] == metres
    )


@pytest.mark.parametrize(
    ("headers", "setting"),
    [(["E 279 kHz (dBuV/m)", "E 3 MHz, dBuV/m"], ""), (["279 кГц", "3,0 МГц"], "field_unit: dBuV/m")],
)
def test_a_column_for_each_frequency(tmp_path, headers, setting):
    rows = read_rows(
        tmp_path, text(["path", "distance_m", *headers], [["a", 100, 90, 95], ["a", 200, "", 89]]), setting
    )
    assert used(rows) == [["a", 279e3, 100, 90], ["a", 3e6, 100, 95], ["a", 3e6, 200, 89]]
    assert rows["row"].tolist() == [2, 2, 3, 3]


def test_no_row_vanishes(tmp_path):
    extra = "a,279,3,-999\na,279,-999,80\na,279,4,\n,279,4,80\na,279,0,80\n"
    extra += "#a,279,5,70\n007,279,2.5,91.25\na,279\nTotal,3558,4.5,294\nEnd of log\n"
    rows = read_rows(tmp_path, text() + extra)
    assert used(rows) == EXPECTED
    assert rows["row"].tolist() == list(range(2, 15))
    assert (rows["reason"][3:] != "").all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("91.25", "9l.25"), r"row 3: field_dbuv_m '9l.25' is not a number"),
        (text().replace("91.25", "inf"), r"row 3: .*not a number"),
        (text().replace("91.25", "9999"), r"row 3: .*impossible.*`missing`"),
        (text().replace("2.5", "-2.5"), r"row 3: .*negative"),
        (text().replace("3000", "0"), r"row 4: the frequency"),
        (text().replace("91.25", "91,25"), r"row 3: 5 cells"),
        (text().replace("NA", '"NA') + text(), r"row 4: a quotation mark"),
        (text().replace("distance_km", "distance"), r"row 1: .*no unit.*`distance_unit"),
        (text().replace("field_dbuv_m", "E"), r"row 1: .*no unit.*`field_unit"),
        (text().replace("field_dbuv_m", "Level (dBm)"), r"row 1: .*`antenna_factor_db`"),
        (text().replace("field_dbuv_m", "Reading"), r"row 1: no field column.*`columns`"),
        (text([*HEADER, "E (mV/m)"], [[*row, 1] for row in ROWS]), r"row 1: .*could each be the field"),
        ('frequency_khz,distance_m,field_dbuv_m\n279,"1,250",90\n', r"row 2: .*`decimal`"),
        ("frequency_khz;distance_m;field_dbuv_m\n279;1.250;90,5\n", r"row 2: .*`decimal`"),
        (text().replace("NA", "Ж1").encode("cp1251"), r"row 4: .*`encoding`"),
        (
            "transmitter," + text().replace("\n0", "\nmast,0").replace("\nN", "\nmast,N"),
            r"row 2: transmitter 'mast' is not in the campaign",
        ),
        (text(rows=[["", "", "m", ""], *ROWS]), r"row 2: the unit 'm' contradicts"),
        (text().replace("NA", "Bâgü").encode() + b"\xeb", r"row 5: not valid utf-8"),
        ("", r"row 1: the file is empty"),
        ("1,2,3\n4,5,6\n", r"row 1: no header"),
        (bytes(range(256)) * 4, r"binary"),
        (b"PK\x03\x04 broken", r"not a readable spreadsheet"),
    ],
)
def test_bad_or_ambiguous_files_are_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"m\.csv.*{message}"):
        read_rows(tmp_path, content)


def test_the_setting_that_a_message_names_settles_it(tmp_path):
    content = 'frequency_khz,distance_m,field_dbuv_m\n279,"1,250",90\n'
    assert [read_rows(tmp_path, content, f"decimal: '{mark}'")["distance_m"][0] for mark in ".,"] == [1250, 1.25]
    assert read_rows(tmp_path, text().replace("NA", "Ж1").encode("cp1251"), "encoding: cp1251")["path"][2] == "Ж1"


@pytest.mark.parametrize(
    ("header", "values", "extra"),
    [
        ("delta_abs,delta_phase_deg", "0.0086,-70", ""),
        ("delta_re,delta_im", "0.002941373,-0.008081357", ""),
        ("delta_abs,delta_phase_deg", "0.0086,70", "time_convention: exp(+jwt)"),
        (
            "Apparent resistivity (Ohm m),Phase (deg)",
            f"{0.0086**2 / (8.8541878128e-12 * 2 * math.pi * 279e3)},70",
            "time_convention: exp(+jwt)",
        ),
    ],
)
def test_soundings(tmp_path, header, values, extra):
    rows = read_rows(tmp_path, f"path,frequency_khz,{header}\ns,279,{values}\n", section="soundings", extra=extra)
    assert (rows["delta_re"][0], rows["delta_im"][0]) == pytest.approx((0.002941373, -0.008081357))


@pytest.mark.parametrize(
    ("values", "message"), [("0.0086,70", "`time_convention`"), ("0.0086,-100", "passive"), ("-1,-70", "above zero")]
)
def test_bad_soundings(tmp_path, values, message):
    with pytest.raises(InputError, match=f"row 2: .*{message}"):
        read_rows(tmp_path, f"path,frequency_khz,delta_abs,delta_phase_deg\ns,279,{values}\n", section="soundings")


names = st.sampled_from(
    ["007", "NA", "a_b", "a/b", "=1+1", "<b>x</b>", "Луг", "a;b", "a,b", 'say "hi"', "1e5", "north 2"]
)
readings = st.tuples(
    names,
    st.sampled_from([279, 1790.5]),
    st.integers(1, 99_999).map(lambda m: m / 1000),
    st.integers(-200, 1300).map(lambda t: t / 10),
)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(readings, min_size=1, max_size=6, unique_by=lambda row: row[2]),
    st.permutations(range(4)),
    st.sampled_from([HEADER, RUSSIAN]),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1251"]),
    st.sampled_from(["", "Day 2; cold, clear\n\n", "# path and field\n"]),
)
def test_any_mix_of_forms_is_read_rightly_or_refused_for_a_setting(
    tmp_path_factory, rows, order, header, delimiter, decimal, encoding, title
):
    shuffled = []
    for row in [header, *rows]:
        shuffled.append([row[index] for index in order])
    try:
        read = read_rows(
            tmp_path_factory.mktemp("t"), (title + text(shuffled[0], shuffled[1:], delimiter, decimal)).encode(encoding)
        )
    except InputError as error:
        assert decimal == "," and "`decimal`" in str(error)
    else:
        assert read["path"].tolist() == [row[0] for row in rows]
        assert read[COLUMNS[1:]].to_numpy() == pytest.approx(np.array([row[1:] for row in rows]) * [1e3, 1e3, 1])


@settings(max_examples=150)
@given(st.integers(0, 90), st.integers(0, 4), st.binary(max_size=4))
def test_a_damaged_file_never_crashes_the_reader(tmp_path_factory, start, length, junk):
    content = text().encode()
    try:
        rows = read_rows(tmp_path_factory.mktemp("t"), content[:start] + junk + content[start + length :])
    except InputError as error:
        assert str(error).startswith("m.csv")
    else:
        assert np.isfinite(rows.loc[rows["fate"] == "used", COLUMNS[1:]].to_numpy()).all()
