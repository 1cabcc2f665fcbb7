"""File formats. A new one is a module with a `read` function, and one entry in FORMATS."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from surfimp.campaign.loading import DataFile
from surfimp.campaign.schema import FileSpec
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.readers.formats import delimited, edi, flight_logs, geosoft, sheets, sweeps, toa5
from surfimp.readers.tables.blocks import read_table
from surfimp.readers.tables.cells import Sheet, as_text
from surfimp.readers.text.decoding import SELF_EVIDENT, check_size

if TYPE_CHECKING:
    import pandas as pd


def _read_frame(name: str, frame: "pd.DataFrame", source: FileSpec) -> list[Sheet]:
    """Read a DataFrame by the rules of a file. Its rows are numbered as in its CSV form, with the header as row 1."""
    if any(level and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    header = [" ".join(map(str, column)) if isinstance(column, tuple) else str(column) for column in frame.columns]
    if not "".join(header).strip():
        raise InputError(f"{name}: the DataFrame has no columns")
    records = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    text_records = [list(map(as_text, record)) for record in records]
    rows = enumerate([header, *text_records], start=1)
    return [read_table(Sheet(name, "DataFrame"), rows, source)]


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    """What `surfimp init` looks for in a folder. The content alone decides how a file is read."""
    recognises: Callable[[bytes], bool]
    """Whether a file that starts with these bytes is of this format."""
    read: Callable[[DataFile], list[Sheet]]


# The first that recognises a file reads it.
FORMATS = (
    Format((".xlsx", ".xls", ".ods"), lambda head: head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")), sheets.read),
    Format((".srt",), flight_logs.recognises_subtitles, flight_logs.read_subtitles),
    Format((), flight_logs.recognises_ardupilot, flight_logs.read_ardupilot),
    Format((), flight_logs.recognises_telemetry, flight_logs.read_telemetry),
    Format((), sweeps.recognises, sweeps.read),
    Format((), toa5.recognises, toa5.read),
    Format((".edi",), edi.recognises, edi.read),
    Format((".xyz",), geosoft.recognises, geosoft.read),
    Format((".csv", ".tsv", ".txt", ".dat", ".log", ".avg"), lambda _: True, delimited.read),
)


def read_sheets(file: DataFile) -> list[Sheet]:
    """The file's sheets of text cells, in whichever format its first bytes show."""
    if file.frame is not None:
        return _read_frame(file.name, file.frame, file.source)
    check_size(file.path, file.name)
    with file.path.open("rb") as stream:
        head = stream.read(4096)
    if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
        head = head.decode("utf-16", "replace").encode()
    file_format = next(candidate for candidate in FORMATS if candidate.recognises(head))
    file_sheets = file_format.read(file)
    for sheet in file_sheets:
        if sheet.encodings and sheet.encodings[0] not in SELF_EVIDENT and not file.source.encoding:
            infer(
                "encoding",
                file.name,
                conclusion=f"its text is in {sheet.encodings[0]}",
                evidence="it has no byte order mark and is not UTF-8, and its words read best so",
                override="`encoding` for this file",
            )
    return file_sheets
