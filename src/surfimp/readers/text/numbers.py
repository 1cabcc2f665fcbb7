"""Text cells as numbers and angles."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING_NUMBERS = (
    -999.0,
    -999.9,
    -999.99,
    -9999.0,
    -9999.9,
    -9999.99,
    -99999.0,
    -99999.9,
    -999999.0,
    -32767.0,
    -32768.0,
)
# Loggers and EDI files mark a gap with a number at least this large.
VAST = 1e30
UNCOMPUTED = "=…"
"""Stands for a spreadsheet's formula that was saved with no value."""

# Compared by their letters alone. A cell with neither letters nor digits is a gap too.
_MISSING_WORDS = (
    "na nan nd nr nv nm ka sd null nil none nodata novalue noreading nosignal nofix notmeasured notavailable missing "
    "miss empty blank unknown x xx xxx bdl lod value ref num name div0 нет нд нетданных нетсигнала"
)
_MISSING = frozenset(_MISSING_WORDS.split())

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_DECIMAL = {mark: re.compile(rf"[-+]?[\d{other} ]*\{mark}\d+(e[-+]?\d+)?") for mark, other in ((",", "."), (".", ","))}
_HEMISPHERE = {"n": 1, "e": 1, "s": -1, "w": -1, "с": 1, "в": 1, "ю": -1, "з": -1}
_LETTERS_OF = {"latitude": "nsсю", "longitude": "ewвз"}


def tidy(cell: str) -> str:
    """The cell in lower case, with one spelling for minus signs, spaces and digits."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("\u200b", "")
        cell = re.sub(r"[−–‑](?=[\d.,])", "-", cell)
    return cell.strip().lstrip("'").casefold()


def is_missing(cell: str) -> bool:
    word = "".join(filter(str.isalnum, cell.casefold()))
    return word in _MISSING or not (word or cell.startswith("=") or "∞" in cell)


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as `1.2 km` as its number and what follows it."""
    match = re.fullmatch(r"([-+]?[\d.,][\d.,'’ ]*?(?:e[-+]?\d+)?)\s*([^\d\s.,][^\d]*)", tidy(cell))
    return (match[1], match[2]) if match else (cell, "")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells prove to be decimal; None if they prove neither, or both."""
    proven = set()
    for cell in cells:
        number = tidy(cell if cell[-1:].isdigit() else split_unit(cell)[0])
        for mark in ",.":
            if mark in number and _DECIMAL[mark].fullmatch(number) and not _GROUPED[mark].fullmatch(number):
                proven.add(mark)
    return proven.pop() if len(proven) == 1 else None


def is_grouped(cell: str, mark: str = ".") -> bool:
    """Whether the cell's point, or other mark, could mark thousands, as in 1.480."""
    return bool(_GROUPED[mark].fullmatch(tidy(split_unit(cell)[0])))


def parse_number(cell: str, decimal: str | None) -> float:
    """The cell's number, or NaN for a missing value. ValueError, with the cause, if it is not surely one number."""
    text = tidy(cell)
    if is_missing(text):
        return math.nan
    if re.fullmatch(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?", text):
        text = re.sub("[ '’]", "", text)
    if "," in text and "." in text:
        thousands_mark = "," if text.rindex(",") < text.rindex(".") else "."
        if _GROUPED[thousands_mark].fullmatch(text[: max(text.rindex(","), text.rindex("."))]):
            text = text.replace(thousands_mark, "")
    elif _GROUPED[","].fullmatch(text) and (decimal != "," or text.count(",") > 1):
        if decimal is None and text.count(",") == 1:
            raise ValueError("has a comma that could mark decimals or thousands; set `decimal` to ',' or '.'")
        text = text.replace(",", "")
    elif _GROUPED["."].fullmatch(text) and decimal == ",":
        text = text.replace(".", "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or math.isinf(float(text)):
        raise ValueError("is not a number")
    return float(text)


def parse_angle_deg(cell: str, role: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds with a sign or a hemisphere."""
    text = tidy(cell).replace(",", ".")
    if is_missing(text):
        return math.nan
    if _PLAIN.fullmatch(text):
        return float(text)
    text = re.sub(r"(?<=[сювз])\.?\s*[шд]\.?", "", text)
    if re.fullmatch(r".*\dd\s*\d+m\s*[\d.]+s.*", text):
        text = re.sub(r"(?<=\d)[dms]", " ", text, count=3)
    match = re.fullmatch(
        r"(?P<before>[nsewсювз]?)\s*(?P<sign>[-+]?)(?P<digits>\d[\d.:°'\"′″’”\s-]*?)\s*(?P<after>[nsewсювз]?)", text
    )
    parts = re.findall(r"\d+\.?\d*", match["digits"]) if match else []
    if not match or len(parts) > 3 or any("." in part for part in parts[:-1]):
        raise ValueError("is not an angle in degrees, or degrees, minutes and seconds")
    # A logger that rounds writes 60.00 seconds.
    if any(float(part) > 60 for part in parts[1:]):
        raise ValueError("has more than 60 minutes or seconds")
    hemisphere = match["before"] + match["after"]
    if hemisphere and (len(hemisphere) > 1 or hemisphere not in _LETTERS_OF.get(role, "")):
        raise ValueError(f"has a hemisphere that does not suit a {role}; are latitude and longitude swapped?")
    if hemisphere and match["sign"] == "-":
        raise ValueError("has both a minus sign and a hemisphere")
    # The sign is taken from the text, since -0:07:28 has no negative degrees to carry it.
    sign = -1 if match["sign"] == "-" else _HEMISPHERE.get(hemisphere, 1)
    return sign * sum(float(part) / 60**place for place, part in enumerate(parts))
