"""Flight logs that are text but no tables: DJI's subtitles, and ArduPilot's and Mission Planner's lists of messages.

Each becomes a table of its positions, under headers that `positions/dialects.py` knows.
"""

import re
from collections.abc import Iterator

from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.readers.tables.cells import Block, Cells, Sheet
from surfimp.readers.text.decoding import read_text

_NUMBER = r"([-+]?\d+(?:\.\d+)?)"
_SUBTITLE_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*\d+\s*\n(?:[\d:,.]+ --> |\d{4}[-.].*\s*\[)")
_SUBTITLE_TIME = re.compile(r"(\d{4})[-./](\d\d?)[-./](\d\d?)[ T](\d\d?:\d\d:\d\d)(?:[.,:](\d{1,3}))?")
# For each column, the ways in which drones of different years write it. The first that is found is taken.
_SUBTITLE_VALUES = {
    # In GPS(…), the longitude comes first, unless the third number is an altitude with its M.
    "latitude": (
        rf"latitude\s*:\s*{_NUMBER}",
        rf"GPS\s*\(\s*{_NUMBER},[^,]*,[^,)]*M\)",
        rf"GPS\s*\([^,]*,\s*{_NUMBER}",
    ),
    "longitude": (
        rf"longt?itude\s*:\s*{_NUMBER}",
        rf"GPS\s*\([^,]*,\s*{_NUMBER},[^,)]*M\)",
        rf"GPS\s*\(\s*{_NUMBER}",
    ),
    "rel_alt": (rf"rel_alt\s*:\s*{_NUMBER}", rf"\bH {_NUMBER}m"),
    "altitude": (rf"(?:abs_alt|altitude)\s*:\s*{_NUMBER}", rf"(?:BAROMETER|\bHb)\s*[:(]\s*{_NUMBER}"),
}
_FORMAT_LINE = re.compile(rb"(?:^|[\n,\xbf])FMT, ?\d+, ?\d+, ?\w+,")
_MAVLINK_POSITION = "mavlink_global_position_int_t"

_Records = Iterator[tuple[int, dict[str, str]]]
"""Each record's line in the file, and its values by name."""


def _sheet_of(name: str, form: str, records: _Records) -> list[Sheet]:
    """One table, with a column for every name that any record has."""
    numbered = list(records)
    header: dict[str, str] = {}
    for _, record in numbered:
        header |= record
    cells = Cells(list(header), [Block(0, ())], rows=[row for row, _ in numbered])
    for key in header:
        cells.columns.append([record.get(key, "") for _, record in numbered])
    return [Sheet(name, form, tables=[cells])]


def _lines(file: DataFile) -> Iterator[tuple[int, str]]:
    text, _ = read_text(file.path, file.name, file.source.encoding)
    return enumerate(text.split("\n"), start=1)


def recognises_subtitles(head: bytes) -> bool:
    return bool(_SUBTITLE_START.match(head))


def read_subtitles(file: DataFile) -> list[Sheet]:
    subtitles: dict[int, str] = {}
    start = 0
    for row, line in _lines(file):
        if line.strip().isdigit():
            start = row
        elif start:
            subtitles[start] = f"{subtitles.get(start, '')} {line}"
    records = {row: _subtitle_record(text) for row, text in subtitles.items()}
    for key, lack in (("latitude", "positions"), ("subtitle_time", "dates and times of day")):
        if not any(key in record for record in records.values()):
            raise InputError(
                f"{file.name}, row 1: these subtitles give no {lack}; export the flight's record as CSV instead"
            )
    return _sheet_of(file.name, "DJI's subtitles", iter(records.items()))


def _subtitle_record(text: str) -> dict[str, str]:
    record = {}
    if time := _SUBTITLE_TIME.search(text):
        year, month, day, clock, fraction = time.groups("0")
        record["subtitle_time"] = f"{year}-{month}-{day} {clock}.{fraction}"
    for key, patterns in _SUBTITLE_VALUES.items():
        for pattern in patterns:
            if number := re.search(pattern, text):
                record[key] = number[1]
                break
    return record


def recognises_ardupilot(head: bytes) -> bool:
    return bool(_FORMAT_LINE.search(head))


def read_ardupilot(file: DataFile) -> list[Sheet]:
    return _sheet_with_rows(file, "ArduPilot's text log", _gps_messages(file), "GPS")


def _gps_messages(file: DataFile) -> _Records:
    """A line `FMT, 130, 45, GPS, format, names…` names the values of the lines `GPS, values…` that follow.

    An export may put a line's number and its time before the kind of message.
    """
    names: list[str] = []
    kind_index = 0
    for row, line in _lines(file):
        if "GPS" not in line:
            continue
        cells = [cell.strip(' "') for cell in line.split(",")]
        if "FMT" in cells and cells[cells.index("FMT") + 3 :][:1] == ["GPS"]:
            kind_index = cells.index("FMT")
            names = list(filter(None, cells[kind_index + 5 :]))
        elif names and cells[kind_index : kind_index + 1] == ["GPS"]:
            values = cells[kind_index + 1 :]
            # The last value of a line that is cut short may be cut too.
            yield row, dict(zip(names, values, strict=False)) if len(values) >= len(names) else {}


def recognises_telemetry(head: bytes) -> bool:
    return bool(re.search(rb",\s*mavlink_\w+_t\s*,", head))


def read_telemetry(file: DataFile) -> list[Sheet]:
    return _sheet_with_rows(file, "Mission Planner's telemetry", _position_messages(file), "GLOBAL_POSITION_INT")


def _position_messages(file: DataFile) -> _Records:
    """Each line has the computer's time, some bytes, the kind of message, and then names and values by turns."""
    for row, line in _lines(file):
        if _MAVLINK_POSITION in line:
            cells = [cell.strip() for cell in line.partition(_MAVLINK_POSITION)[2].split(",")[1:]]
            pairs = zip(cells[::2], cells[1::2], strict=False)
            values = {f"GLOBAL_POSITION_INT.{name}": value for name, value in pairs}
            yield row, {"time (local)": line.partition(",")[0].strip()} | values


def _sheet_with_rows(file: DataFile, form: str, records: _Records, message: str) -> list[Sheet]:
    sheets = _sheet_of(file.name, form, records)
    if not sheets[0].tables[0].header:
        raise InputError(f"{file.name}, row 1: {form} has no {message} messages")
    return sheets
