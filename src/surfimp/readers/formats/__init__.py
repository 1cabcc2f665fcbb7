"""File formats. A new one is a module with a `read` function, and one entry in FORMATS."""

from collections.abc import Callable
from typing import NamedTuple

from surfimp.campaign.loading import DataFile
from surfimp.readers.formats import delimited, edi, frames, geosoft, sheets, sweeps, toa5
from surfimp.readers.tables.cells import Sheet
from surfimp.readers.text.decoding import check_size


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    """What `surfimp init` looks for in a folder. The content alone decides how a file is read."""
    recognises: Callable[[bytes], bool]
    """Whether a file that starts with these bytes is of this format."""
    read: Callable[[DataFile], list[Sheet]]


# The first that recognises a file reads it.
FORMATS = (
    Format((".xlsx", ".xls", ".ods"), lambda head: head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")), sheets.read),
    Format((), sweeps.recognises, sweeps.read),
    Format((), toa5.recognises, toa5.read),
    Format((".edi",), edi.recognises, edi.read),
    Format((".xyz",), geosoft.recognises, geosoft.read),
    Format((".csv", ".tsv", ".txt", ".dat", ".log", ".avg"), lambda _: True, delimited.read),
)


def read_sheets(file: DataFile) -> list[Sheet]:
    """The file's sheets of text cells, in whichever format its first bytes show."""
    if file.frame is not None:
        return frames.read(file.name, file.frame, file.source)
    check_size(file.path, file.name)
    with file.path.open("rb") as stream:
        head = stream.read(4096)
    if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
        head = head.decode("utf-16", "replace").encode()
    file_format = next(candidate for candidate in FORMATS if candidate.recognises(head))
    return file_format.read(file)
