"""A DataFrame, read by the rules of a file. Its rows are numbered as in its CSV form, with the header as row 1."""

from typing import TYPE_CHECKING

from surfimp.campaign.schema import FileSpec
from surfimp.errors import InputError
from surfimp.readers.tables.blocks import read_table
from surfimp.readers.tables.cells import Sheet, as_text

if TYPE_CHECKING:
    import pandas as pd


def read(name: str, frame: "pd.DataFrame", source: FileSpec) -> list[Sheet]:
    if any(level and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    header = [" ".join(map(str, column)) if isinstance(column, tuple) else str(column) for column in frame.columns]
    if not "".join(header).strip():
        raise InputError(f"{name}: the DataFrame has no columns")
    records = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    text_records = [list(map(as_text, record)) for record in records]
    rows = enumerate([header, *text_records], start=1)
    return [read_table(Sheet(name, "DataFrame"), rows, source)]
