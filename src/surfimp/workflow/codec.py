"""Values as JSON and raw arrays, under a checksum.

Reading one runs no code of its choosing. It can make only plain data, arrays of numbers, tables, and surfimp's own
records, whose fields are set without calling anything. Bytes come back as views, so that a long log is not copied.
"""

import dataclasses
import json
import zlib
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from surfimp.files import whole_file

Bytes = bytes | memoryview
_MAGIC = b"surfimp cache 1\n"
_PLAIN = (str, int, float, bool, type(None))
_RECORD_PACKAGES = tuple(f"surfimp.{package}." for package in ("coverage", "earth", "inversion", "mapping", "stages"))


class DamagedError(ValueError):
    """The bytes are not a whole value of this name."""


class _Raw:
    """The arrays and bytes that follow the JSON."""

    def __init__(self) -> None:
        self.pieces: list[Bytes] = []
        self._size = 0

    def add(self, piece: Bytes) -> list[int]:
        """Append a piece, and give the offsets of its start and its end."""
        self.pieces.append(piece)
        self._size += len(piece)
        return [self._size - len(piece), self._size]


def encode(value: Any, name: str = "") -> bytes:
    return b"".join(_pieces(value, name))


def save(path: Path, value: Any, name: str) -> None:
    # The checksum finds what a power cut tears, so there is no need to wait for the disk.
    with whole_file(path, durable=False) as unfinished, unfinished.open("wb") as stream:
        stream.writelines(_pieces(value, name))


def decode(content: Bytes, name: str = "") -> Any:
    view = memoryview(content)
    if view[: len(_MAGIC)] != _MAGIC or view[-4:] != _checksum([view[:-4]], name):
        raise DamagedError(name)
    try:
        start = bytes(view[:64]).index(b"\n", len(_MAGIC)) + 1
        end = start + int(bytes(view[len(_MAGIC) : start]))
        return json.loads(bytes(view[start:end]), object_hook=partial(_from_json_object, raw=view[end:]))
    except (ValueError, TypeError, LookupError, AttributeError, ImportError, RecursionError) as error:
        raise DamagedError(name) from error


def _pieces(value: Any, name: str) -> list[Bytes]:
    """What a file holds, in order: a header with the JSON's length, the JSON, the raw bytes, and the checksum."""
    raw = _Raw()
    text = json.dumps(_as_json(value, raw), separators=(",", ":")).encode()
    pieces = [b"%s%d\n" % (_MAGIC, len(text)), text, *raw.pieces]
    return [*pieces, _checksum(pieces, name)]


def _checksum(pieces: list[Bytes], name: str) -> bytes:
    total = zlib.crc32(name.encode())
    for piece in pieces:
        total = zlib.crc32(piece, total)
    return total.to_bytes(4)


def _as_json(value: Any, raw: _Raw) -> Any:
    """The value as JSON can hold it. Any other type becomes {"@": tag, "": content}, and its bytes go to `raw`."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is list:
        return [_as_json(item, raw) for item in value]
    if kind is dict and all(type(key) is str and key != "@" for key in value):
        return {key: _as_json(item, raw) for key, item in value.items()}
    tag, content = _tagged(value, raw)
    return {"@": tag, "": _as_json(content, raw)}


def _tagged(value: Any, raw: _Raw) -> tuple[str, Any]:
    """A tag that names the value's type, and its content in simpler types."""
    kind = type(value)
    if kind is tuple:
        return "tuple", list(value)
    if kind is dict:
        return "dict", [[key, item] for key, item in value.items()]
    if kind is complex:
        return "complex", [value.real, value.imag]
    if kind in (bytes, memoryview):
        return "bytes", raw.add(value)
    if kind.__module__ == "numpy":
        return _tagged_numpy(value, raw)
    if kind.__name__ == "DataFrame":
        columns = [[name, str(column.dtype), *_stored_column(column)] for name, column in value.items()]
        return "table", [len(value), columns]
    tag = f"{kind.__module__}:{kind.__qualname__}"
    _, names = _fields(tag)
    return tag, [getattr(value, name) for name in names]


def _tagged_numpy(value: Any, raw: _Raw) -> tuple[str, Any]:
    is_array = type(value).__name__ == "ndarray"
    if value.dtype.kind in "OU":
        return "objects", [value.tolist(), is_array]
    if not is_array:
        return "number", [value.dtype.str, value.item()]
    start, end = raw.add(value.ravel().view("uint8").data)
    return "array", [value.dtype.str, list(value.shape), start, end]


def _stored_column(column: Any) -> list[Any]:
    """Numbers as they are, and anything else as codes into its distinct values. A column all alike is kept once."""
    if type(column.dtype).__module__.startswith("numpy") and column.dtype.kind != "O":
        numbers = column.to_numpy()
        distinct = None
    else:
        codes, uniques = column.factorize()
        numbers = codes.astype("int8" if len(uniques) < 128 else "int32")
        distinct = uniques.tolist()
    # Only NaN differs from itself.
    if (numbers == numbers[:1]).all() or (numbers != numbers).all():
        numbers = numbers[:1]
    return [numbers, distinct]


@cache
def _fields(tag: str) -> tuple[type, tuple[str, ...]]:
    """The class that a tag names, and the names of its fields. It must be a record of surfimp's."""
    module, _, name = tag.partition(":")
    kind = vars(import_module(module))[name] if module.startswith(_RECORD_PACKAGES) else None
    if isinstance(kind, type) and kind.__module__ == module:
        if dataclasses.is_dataclass(kind):
            return kind, tuple(field.name for field in dataclasses.fields(kind))
        if issubclass(kind, tuple):
            return kind, kind._fields  # type: ignore[attr-defined]
    raise TypeError(f"{tag} is no record of surfimp's")


def _from_json_object(json_object: dict[str, Any], raw: memoryview) -> Any:
    """A value back from what `_as_json` made of it."""
    if "@" not in json_object:
        return json_object
    tag, content = json_object["@"], json_object[""]
    if tag == "tuple":
        return tuple(content)
    if tag == "dict":
        return dict(content)
    if tag == "complex":
        return complex(*content)
    if tag == "bytes":
        start, end = content
        return raw[start:end]
    if tag == "table":
        return _table(*content)
    if ":" in tag:
        return _record(tag, content)
    return _numpy_value(tag, content, raw)


def _record(tag: str, content: list[Any]) -> Any:
    kind, names = _fields(tag)
    values = dict(zip(names, content, strict=True))
    if issubclass(kind, tuple):
        return tuple.__new__(kind, content)
    record = object.__new__(kind)
    vars(record).update(values)
    return record


def _numpy_value(tag: str, content: list[Any], raw: memoryview) -> Any:
    import numpy as np

    if tag == "objects":
        objects, is_array = content
        return np.array(objects, dtype=object) if is_array else objects
    dtype = np.dtype(content[0])
    if dtype.kind not in "biufc":
        raise TypeError("not an array of numbers")
    if tag == "number":
        _, number = content
        return dtype.type(number)
    _, shape, start, end = content
    return np.frombuffer(raw[start:end], dtype).reshape(shape).copy()


def _table(rows: int, stored: list[Any]) -> Any:
    import numpy as np
    import pandas as pd

    columns = {}
    for name, dtype, numbers, distinct in stored:
        cells = numbers if len(numbers) == rows else numbers.repeat(rows)
        if distinct is not None:
            # A missing value has the code −1, and so takes the last entry.
            cells = np.array([*distinct, None], dtype=object)[cells]
        columns[name] = pd.Series(cells, dtype=dtype, copy=False)
    return pd.DataFrame(columns, copy=False)
