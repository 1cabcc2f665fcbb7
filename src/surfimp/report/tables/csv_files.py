"""The result tables as CSV."""

from pathlib import Path

import pandas as pd

from surfimp.earth.tables import TEXT_COLUMNS
from surfimp.files import whole_file


def write_csv(path: Path, table: pd.DataFrame) -> None:
    with whole_file(path) as partial:
        # Readings are rounded already, and formatting each number would triple the time for a long log.
        table.to_csv(partial, index=False, lineterminator="\n", float_format=None if "fate" in table else "%.10g")


def read_csv(path: Path) -> pd.DataFrame:
    """A result table, with names such as 007 and NA kept as text."""
    columns = pd.read_csv(path, nrows=0).columns
    missing_numbers = {column: [""] for column in columns if column not in TEXT_COLUMNS}
    return pd.read_csv(path, dtype=dict.fromkeys(TEXT_COLUMNS, str), keep_default_na=False, na_values=missing_numbers)
