"""Campbell Scientific's TOA5: a line about the logger, the header, its units, how each was sampled, and the rows."""

import csv
import io
import re

from surfimp.campaign import limits
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.tables.blocks import read_table
from surfimp.readers.tables.cells import Sheet
from surfimp.readers.tables.columns import mapped_columns, stated_unit
from surfimp.readers.text.decoding import read_text
from surfimp.readers.text.headers import meaning, unit_in

_START = re.compile(r'\s*"?TOA5"?([,;\t])')


def recognises(head: bytes) -> bool:
    return bool(_START.match(head.decode("utf-8-sig", "replace")))


def read(file: DataFile) -> list[Sheet]:
    text, encodings = read_text(file.path, file.name, file.source.encoding)
    if text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{file.name}: more rows than the limit of {limits.MAX_ROWS:,}")
    start = _START.match(text)
    reader = csv.reader(io.StringIO(text), delimiter=start[1] if start else ",")
    try:
        rows = [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
        (logger_row, _), (header_row, header), (unit_row, units), (sampling_row, _), *records = rows
    except (csv.Error, ValueError):
        raise InputError(f"{file.name}, row {reader.line_num}: not a whole TOA5 table") from None
    mapped = dict(mapped_columns(header, file.source).values())
    for index, (name, unit) in enumerate(zip(header, units, strict=False)):
        if index not in mapped:
            header[index] = _with_unit(name, unit)
            continue
        sense = mapped[index]
        logged_unit = unit_in(unit, sense.role)
        if sense.unit and logged_unit not in (None, sense.unit):
            raise InputError(
                f"{file.name}, row {unit_row}: {name} is in {logged_unit}, which contradicts its name in `columns`"
            )
    sheet = Sheet(file.name, f"{encodings[0]}, TOA5", notes=[logger_row, unit_row, sampling_row], encodings=encodings)
    return [read_table(sheet, iter([(header_row, header), *records]), file.source)]


def _with_unit(name: str, unit: str) -> str:
    """The column's name with its unit added, if the name is known, states no unit, and is still known with it."""
    sense = meaning(name)
    if sense and not stated_unit(name, sense.role) and unit and meaning(f"{name} {unit}"):
        return f"{name} {unit}"
    return name
