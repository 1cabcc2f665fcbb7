import numpy as np
import openpyxl
import pandas as pd
import pytest

from surfimp.report.tables import workbook


@pytest.mark.parametrize("engine", ["openpyxl", "calamine"])
def test_other_readers_get_back_what_was_written(tmp_path, monkeypatch, engine):
    table = pd.DataFrame(
        {
            "path": ["007", "=1+1", " <b>&Луг</b>", "", "NA"],
            "value": [0.1 + 0.2, np.nan, -1e-12, np.inf, 3e6],
            "count": pd.array([1, None, 3, 4, 5], dtype="Int64"),
            "flag": pd.array([True, False, None, True, True], dtype="boolean"),
        }
    )
    monkeypatch.setattr(workbook, "SHEET_ROWS", 3)
    workbook.write_workbook(
        tmp_path / "t.xlsx", {"long": table, "empty": table[:0], "odd": pd.DataFrame({"a": ["\x1b"]})}
    )
    sheets = pd.read_excel(tmp_path / "t.xlsx", None, engine=engine, dtype=object, keep_default_na=False)
    assert list(sheets) == ["long", "long 2", "empty", "odd"]
    assert pd.concat([sheets["long"], sheets["long 2"]]).to_dict("list") == {
        "path": table["path"].tolist(),
        "value": [0.1 + 0.2, "", -1e-12, "inf", 3e6],
        "count": [1, "", 3, 4, 5],
        "flag": [True, False, "", True, True],
    }
    assert list(sheets["empty"]) == list(table)


def test_a_cell_is_cut_at_excels_limit(tmp_path):
    workbook.write_workbook(tmp_path / "t.xlsx", {"t": pd.DataFrame({"path": ["a&" * 20_000]})})
    assert openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]["A2"].value == ("a&" * 20_000)[:32_767]
