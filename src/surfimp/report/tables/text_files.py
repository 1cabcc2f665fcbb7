"""The result tables as CSV, and each path's final fit as lmfit's report and as JSON."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from surfimp.earth.lmfit_record import Record
from surfimp.earth.tables import TEXT_COLUMNS
from surfimp.files import whole_file, write_whole
from surfimp.wording import SIMULATED

_PREFACE = (
    "lmfit's final fit of each path. Its errors hold near the best fit, for one model of the noise.\n"
    "Quote the intervals and statuses of tables/layers.csv.\n"
)


def write_lmfit(folder: Path, records: Mapping[str, Record | None], simulated: bool) -> None:
    fitted = {name: dict(record) for name, record in records.items() if record}
    reports = [f"## {name}\n{record.pop('report')}\n" for name, record in fitted.items()]
    banners = [SIMULATED] if simulated else []
    write_whole(folder / "lmfit.txt", "\n".join([*banners, _PREFACE, *reports]))
    content = {"simulated": simulated, "paths": fitted}
    write_whole(folder / "lmfit.json", json.dumps(content, ensure_ascii=False, separators=(",", ":")) + "\n")


def read_lmfit(folder: Path) -> dict[str, Record]:
    """Each path's record from lmfit.json. The results of early releases have no such file, and give none."""
    path = folder / "lmfit.json"
    return json.loads(path.read_bytes())["paths"] if path.is_file() else {}


def write_csv(path: Path, table: pd.DataFrame) -> None:
    with whole_file(path) as partial:
        # Readings are rounded already, and formatting each number would triple the time for a long log.
        table.to_csv(partial, index=False, lineterminator="\n", float_format=None if "fate" in table else "%.10g")


def read_csv(path: Path) -> pd.DataFrame:
    """A result table, with names such as 007 and NA kept as text."""
    columns = pd.read_csv(path, nrows=0).columns
    missing_numbers = {column: [""] for column in columns if column not in TEXT_COLUMNS}
    return pd.read_csv(path, dtype=dict.fromkeys(TEXT_COLUMNS, str), keep_default_na=False, na_values=missing_numbers)
