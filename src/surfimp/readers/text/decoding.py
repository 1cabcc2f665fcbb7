"""Bytes to text: the one place that decides a file's encoding."""

import codecs
import re
from pathlib import Path

from surfimp.campaign.limits import MAX_FILE_BYTES
from surfimp.errors import InputError
from surfimp.readers.text.encodings import candidates

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SELF_EVIDENT = {"utf-8", *(encoding for _, encoding in _BYTE_ORDER_MARKS)}
"""The encodings that a file's bytes prove."""


def check_size(path: Path, name: str, max_bytes: int = MAX_FILE_BYTES) -> None:
    if not path.is_file():
        raise InputError(f"{name}: no such file")
    if path.stat().st_size > max_bytes:
        raise InputError(f"{name}: larger than the limit of {max_bytes / 1e6:g} MB")


def read_text(
    path: Path, name: str, encoding: str | None = None, max_bytes: int = MAX_FILE_BYTES
) -> tuple[str, tuple[str, ...]]:
    """The file's text with plain line ends, and its encodings: the one used, then any others that suit it as well."""
    check_size(path, name, max_bytes)
    content = path.read_bytes()
    encoding = encoding or _unicode_form(content, name)
    encodings = (encoding,) if encoding else candidates(content)
    encoding = encodings[0]
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{name}: unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, row {row}: not valid {encoding}; set `encoding` for this file") from None
    text = re.sub("\r+\n|\r", "\n", text) if "\r" in text else text
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, row {row}: holds binary data")
    return text, encodings


def _unicode_form(content: bytes, name: str) -> str:
    """The Unicode encoding that these bytes are in, or "" if they are in a code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even_zeros, odd_zeros = content[:4000:2].count(0), content[1:4000:2].count(0)
    if max(even_zeros, odd_zeros) > min(len(content), 4000) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if content.isascii():
        return "utf-8"
    try:
        content.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        pass
    if b"\0" in content:
        raise InputError(f"{name}, row 1: holds binary data, not a table")
    valid_letters = len(re.findall(rb"[\xc2\xc3\xd0\xd1][\x80-\xbf]", content))
    if valid_letters >= max(2, content.decode("utf-8", "replace").count("\ufffd")):
        return "utf-8"  # Damaged UTF-8: let the decoder name the row.
    return ""
