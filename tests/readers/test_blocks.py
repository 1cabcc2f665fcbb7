"""Files as blocks: nothing is lost, and nothing is merged."""

import csv
import io
import itertools

import openpyxl
import pandas as pd
import pytest
from helpers import read_rows, write_campaign
from hypothesis import example, given, settings
from hypothesis import strategies as st

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data

HEAD, NEAR, OTHER, FAR = "Dist (km),dBuV/m\n", "1,90\n2,84\n3,80\n", "1.1,88\n2.1,81\n3.1,76\n", "4,77\n5,75\n6,73\n"


def profiles(rows):
    used = rows[rows["fate"] == "used"]
    return {
        (path, hertz / 1e3): count for (path, hertz), count in used.groupby(["path", "frequency_hz"]).size().items()
    }


def survey(folder, files, body="measurements: ['**/*.csv']"):
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
    return read_field_data(load_campaign(write_campaign(folder, body, files)))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"Frequency: 1530 kHz\n{HEAD}{NEAR}", {("m", 1530): 3}),
        (f"Frequency (MHz),1.5\nOperator,crew 2\n\n{HEAD}{NEAR}", {("m", 1500): 3}),
        (f"Frequency:,900,kHz,Bandwidth:,9,kHz\n{HEAD}{NEAR}", {("m", 900): 3}),
        ("Dist (km),dBuV/m,,Frequency: 900 kHz\n" + NEAR, {("m", 900): 3}),
        (f"Radial 45,900 kHz\n{HEAD}{NEAR}Radial 135\n{OTHER}", {("Radial 45", 900): 3, ("Radial 135", 900): 3}),
        (f"Path: North\nf = 900 kHz\n{HEAD}{NEAR}Frequency:,3,MHz\n{OTHER}", {("North", 900): 3, ("North", 3000): 3}),
        (f"900 kHz\nLake\n{HEAD}{NEAR}\nShore\n{HEAD}{FAR}", {("m Lake", 900): 3, ("m Shore", 900): 3}),
        (f"900 kHz\n{HEAD}{NEAR}{HEAD}{OTHER}", {("m row 3", 900): 3, ("m row 7", 900): 3}),
        (f"900 kHz\n{HEAD}{NEAR}\n{OTHER}", {("m row 3", 900): 3, ("m row 7", 900): 3}),
        (f"900 kHz\n{HEAD}{NEAR}\nPage 2\n{HEAD}{FAR}", {("m", 900): 6}),
        (f"900 kHz\n{HEAD}{NEAR}new battery\n\n{FAR}", {("m", 900): 6}),
        (f"900 kHz\n{HEAD}{NEAR}Radial 2\ndBuV/m,Dist (m)\n70,500\n", {("m row 3", 900): 3, ("Radial 2", 900): 1}),
        ("Path,kHz,km,dBuV/m\nA,900,1,90\n,,2,84\nB,,1,91\n,,2,85\n", {("A", 900): 2, ("B", 900): 2}),
        ('Path,kHz,km,dBuV/m\nA,900,1,90\n",",2,84\n",do.,3,80\n', {("A", 900): 3}),
        ("kHz,km,dBuV/m\n900,1,90,,windy\n900,2,84,see, page 3\n", {("m", 900): 2}),
        (",Field (dBuV/m),\nkm,900 kHz,3 MHz\n1,90,80\n", {("m", 900): 1, ("m", 3000): 1}),
        (
            "Azimuth,kHz,km,dBuV/m\n45,900,1,90\n45,900,2,84\n48,900,1,91\n48,900,2,85\n",
            {("az045", 900): 2, ("az048", 900): 2},
        ),
        (
            "Station,kHz,km,dBuV/m\n"
            + "".join(f"{s},900,{d},{90 - d}\n" for s, d in itertools.product("XY", (1, 2, 3))),
            {("m X", 900): 3, ("m Y", 900): 3},
        ),
        ("Station,kHz,km,dBuV/m\n" + "".join(f"{d},900,{d},{90 - d}\n" for d in (1, 2, 3)), {("m", 900): 3}),
        (
            "Field strength along the path\nRadial 7\n900 kHz\nkm dBuV/m\n1 90\n2 84\nRadial 8\n1 91\n2 85\n",
            {("Radial 7", 900): 2, ("Radial 8", 900): 2},
        ),
    ],
)
def test_blocks(tmp_path, content, expected):
    assert profiles(read_rows(tmp_path, content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"Frequency: 1,53 MHz\n{HEAD}{NEAR}", "no frequency column"),
        (f"Frequency: 1,530 kHz\n{HEAD}{NEAR}".replace(",", ";").replace("1;530", "1,530"), "no frequency column"),
        (f"{HEAD}{NEAR}Frequency: 900 kHz\n{HEAD}{OTHER}Frequency: 3 MHz\n", "row 2: no frequency is stated"),
        (f"900 kHz\n{HEAD}{NEAR}Pegel,Strecke\n90,1\n", "row 6: this looks like another header"),
        ("kHz,km,dBuV/m,notes\n900,1,90,5,windy\n", "row 2: 5 cells"),
        (NEAR, "row 1: no header.*by number"),
    ],
)
def test_what_is_not_certain_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_rows(tmp_path, content)


def test_columns_by_number(tmp_path):
    rows = read_rows(tmp_path, NEAR, "frequency_khz: 900, columns: {distance_km: 1, field_dbuv_m: 2}")
    assert rows[["distance_m", "field_dbuv_m"]].to_numpy().tolist() == [[1000, 90], [2000, 84], [3000, 80]]


def test_files_stay_apart_unless_they_add_to_one_radial(tmp_path):
    two_logs = survey(tmp_path / ".", {"a/log.csv": f"900 kHz\n{HEAD}{NEAR}", "b/log.csv": f"900 kHz\n{HEAD}{OTHER}"})
    assert profiles(two_logs.rows) == {("a/log", 900): 3, ("b/log", 900): 3}

    def radial(khz, level):
        return "kHz,Lat,Lon,dBuV/m\n" + "".join(f"{khz},{51.36 + n / 100},106.56,{level - n}\n" for n in range(1, 7))

    (tmp_path / "c").mkdir()
    files = {"jan.csv": radial(900, 90), "more.csv": radial(3000, 90)}
    assert profiles(survey(tmp_path / "c", files).rows) == {("az000", 900): 6, ("az000", 3000): 6}
    assert ("az000 mar", 900) in profiles(survey(tmp_path / "c", {"mar.csv": radial(900, 85)}).rows)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (f"900 kHz\n{HEAD}{NEAR}{FAR}{OTHER}{FAR.replace(',7', ',6')}", "row 9: the distances start again"),
        ("Path,kHz,km,dBuV/m\n=cmd(),900,1,90\n-5,900,1,90\n", "'=cmd()' would run as a formula"),
        (f"900 kHz\n{HEAD}{NEAR}\nDist (km),Time,Gemessen\n{OTHER}", "the header in row 7 names no measurement values"),
        (
            "Path,kHz,Lat,Lon,dBuV/m\n"
            + "".join(f"A,900,{51.36 + n / 100},{106.65 if n == 3 else 106.56},90\n" for n in range(1, 7)),
            "row 4: 1 reading of path 'A' off its line",
        ),
    ],
)
def test_warnings(tmp_path, content, warning):
    assert [warning in message for message in survey(tmp_path, {"m.csv": content}).warnings] == [True]


def test_a_workbook_of_readings_and_holes_is_read_whole_once_both_are_listed(tmp_path, cli):
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        pd.DataFrame({"Frequency (kHz)": [900], "Transmitter": "tx"}).to_excel(book, sheet_name="Info", index=False)
        pd.DataFrame({"path": "A", "km": [1, 2], "dBuV/m": [90, 84]}).to_excel(book, sheet_name="Data", index=False)
        pd.DataFrame({"path": ["A"], "thickness_cm": 80}).to_excel(book, sheet_name="Holes", index=False)
    assert "under `drill_holes` too" in survey(tmp_path, {}, "measurements: m.xlsx").warnings[0]
    cli("init", "c", "m.xlsx")
    workbook = read_field_data(load_campaign(tmp_path / "c"))
    assert (workbook.rows["kind"].tolist(), workbook.warnings) == (
        ["measurement"] * 2 + ["drill_hole"] + ["other"] * 2,
        [],
    )


def test_an_ods_with_merged_cells_a_hidden_sheet_or_a_row_repeated_without_end(tmp_path):
    from odf import opendocument, style, table, text

    def sheet(name, rows, **more):
        ods_table = table.Table(name=name, **more)
        for cells, attributes in rows:
            ods_table.addElement(row := table.TableRow(**attributes))
            for cell in cells:
                spans = {"numberrowsspanned": 2} if cell == "A" else {}
                row.addElement(
                    ods_cell := table.TableCell(valuetype="string", **spans) if cell else table.CoveredTableCell()
                )
                if cell:
                    ods_cell.addElement(text.P(text=cell))
        book.spreadsheet.addElement(ods_table)

    book, hidden = opendocument.OpenDocumentSpreadsheet(), style.Style(name="h", family="table")
    hidden.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hidden)
    lines = ["path kHz km dBuV/m", "B 900 1 91", "B 900 2 85", "A 900 1 90", " 900 2 84"]
    rows = [(line.split(" "), {}) for line in lines]
    sheet("shown", rows)
    sheet("old", rows, stylename="h")
    book.save(tmp_path / "m.ods")
    readings = read_rows(tmp_path, None, name="m.ods")
    assert (profiles(readings), readings["reason"].str.contains("hidden").sum()) == ({("A", 900): 2, ("B", 900): 2}, 5)
    sheet("vast", [(["x" * 5000] * 4, {"numberrowsrepeated": 900_000})])
    book.save(tmp_path / "m.ods")
    with pytest.raises(InputError, match=r"vast.*limit"):
        read_rows(tmp_path, None, name="m.ods")


numbers = st.integers(1, 9999).map(lambda n: n / 100)
lines = st.one_of(
    st.tuples(
        st.sampled_from(["A", "B", "", '-"-', "#A", "Total"]),
        st.just(900),
        numbers,
        st.one_of(numbers, st.sampled_from(["", "n/a", "<1"])),
    ),
    st.tuples(st.just("C"), st.just(900), numbers, numbers),
    st.sampled_from(
        [
            (),
            ("Path", "kHz", "km", "dBuV/m"),
            ("Radial", "Freq (kHz)", "Dist (m)", "Field (mV/m)"),
            ("Date", "Transmitter"),
            ("2026-02-14", "tx"),
            ("Radial 45",),
            ("Frequency:", 900, "kHz"),
            ("# a comment",),
            ("cold and clear",),
            ("-----",),
            ("path", "thickness_cm"),
            ("A", 85),
        ]
    ),
)


@settings(max_examples=250)
@given(st.lists(st.lists(lines, max_size=10), min_size=1, max_size=2), st.integers(0, 10), st.booleans())
@example([[("Date", "Transmitter"), ("C", 900, 0.01, 0.01), ("Path", "kHz", "km", "dBuV/m")]], 0, True)
@pytest.mark.slow
def test_every_row_is_accounted_for_once(tmp_path_factory, sheets, place, as_workbook):
    folder, sound = tmp_path_factory.mktemp("t"), [("Path", "kHz", "km", "dBuV/m"), ("Z", 900, 1, 90)]
    sheets[0][place:place] = sound
    if as_workbook:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for index, rows in enumerate(sheets):
            sheet = book.create_sheet(f"s{index}")
            for row in rows:
                sheet.append([None if cell == "" else cell for cell in row])
        book.save(folder / "m.xlsx")
        names = [f"m.xlsx[s{index}]" for index in range(len(sheets))] if len(sheets) > 1 else ["m.xlsx"]
    else:
        stream, sheets, names = io.StringIO(), sheets[:1], ["m.csv"]
        csv.writer(stream).writerows(sheets[0])
        (folder / "m.csv").write_text(stream.getvalue())
    try:
        rows = read_rows(folder, None, name=names[0][:6].rstrip("["))
    except InputError as error:
        assert ", row " in str(error)
        return
    assert ((rows["fate"] == "used") | (rows["reason"] != "")).all()
    for name, lines in zip(names, sheets, strict=True):
        sheet_rows = rows[rows["file"] == name]
        headers = {int(row) for row in " ".join(sheet_rows["header_rows"]).split()}
        notes = [int(row) for row in " ".join(sheet_rows["note_rows"]).split()]
        assert sorted([*sheet_rows["row"], *headers, *notes]) == [row for row, cells in enumerate(lines, 1) if cells]
        for row in (*headers, *notes):
            cells = lines[row - 1]
            assert cells[0] == "#A" or not any(isinstance(cell, float) for cell in cells)
