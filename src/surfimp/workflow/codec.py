"""Values as JSON and raw arrays, under a checksum.

Reading one runs no code of its choosing. It can make only plain data, arrays of numbers, tables, and surfimp's own
records, whose fields are set without calling anything. Bytes come back as views, so that a long log is not copied.
"""

import dataclasses
import json
import zlib
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from surfimp.files import whole_file

Bytes = bytes | memoryview
_MAGIC = b"surfimp cache 1\n"
_PLAIN = (str, int, float, bool, type(None))
_HOMES = tuple(f"surfimp.{package}." for package in ("coverage", "earth", "inversion", "mapping", "stages"))


class DamagedError(ValueError):
    """The bytes are not a whole value of this name."""


class _Raw:
    """The arrays and bytes that follow the JSON."""

    def __init__(self) -> None:
        self.pieces: list[Bytes] = []
        self._size = 0

    def add(self, piece: Bytes) -> list[int]:
        self.pieces.append(piece)
        self._size += len(piece)
        return [self._size - len(piece), self._size]


def encode(value: Any, name: str = "") -> bytes:
    return b"".join(_pieces(value, name))


def save(path: Path, value: Any, name: str) -> None:
    # The checksum finds what a power cut tears, so there is no need to wait for the disk.
    with whole_file(path, durable=False) as partial, partial.open("wb") as stream:
        stream.writelines(_pieces(value, name))


def decode(content: Bytes, name: str = "") -> Any:
    view = memoryview(content)
    if view[: len(_MAGIC)] != _MAGIC or view[-4:] != _checksum([view[:-4]], name):
        raise DamagedError(name)
    try:
        start = bytes(view[:64]).index(b"\n", len(_MAGIC)) + 1
        end = start + int(bytes(view[len(_MAGIC) : start]))
        return json.loads(
            bytes(view[start:end]), object_hook=lambda own: _made(own["@"], own[""], view[end:]) if "@" in own else own
        )
    except (ValueError, TypeError, LookupError, AttributeError, ImportError, RecursionError) as error:
        raise DamagedError(name) from error


def _pieces(value: Any, name: str) -> list[Bytes]:
    raw = _Raw()
    text = json.dumps(_tree(value, raw), separators=(",", ":")).encode()
    pieces = [b"%s%d\n" % (_MAGIC, len(text)), text, *raw.pieces]
    return [*pieces, _checksum(pieces, name)]


def _checksum(pieces: list[Bytes], name: str) -> bytes:
    total = zlib.crc32(name.encode())
    for piece in pieces:
        total = zlib.crc32(piece, total)
    return total.to_bytes(4)


def _tree(value: Any, raw: _Raw) -> Any:
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is list:
        return [_tree(item, raw) for item in value]
    if kind is dict and all(type(key) is str and key != "@" for key in value):
        return {key: _tree(item, raw) for key, item in value.items()}
    tag, content = _parts(value, raw)
    return {"@": tag, "": _tree(content, raw)}


def _parts(value: Any, raw: _Raw) -> tuple[str, Any]:
    """A tag, and simpler content."""
    kind = type(value)
    if kind is tuple:
        return "tuple", list(value)
    if kind is dict:
        return "dict", [[*pair] for pair in value.items()]
    if kind is complex:
        return "complex", [value.real, value.imag]
    if kind in (bytes, memoryview):
        return "bytes", raw.add(value)
    if kind.__module__ == "numpy":
        if value.dtype.kind in "OU":
            return "objects", [value.tolist(), kind.__name__ == "ndarray"]
        if kind.__name__ != "ndarray":
            return "number", [value.dtype.str, value.item()]
        return "array", [value.dtype.str, list(value.shape), *raw.add(value.ravel().view("uint8").data)]
    if kind.__name__ == "DataFrame":
        return "table", [len(value), [[name, str(own.dtype), *_column(own)] for name, own in value.items()]]
    tag = f"{kind.__module__}:{kind.__qualname__}"
    return tag, [getattr(value, name) for name in _fields(tag)[1]]


def _column(column: Any) -> list[Any]:
    """Numbers as they are, and anything else as codes into its distinct values. A column all alike is kept once."""
    if type(column.dtype).__module__.startswith("numpy") and column.dtype.kind != "O":
        own, values = column.to_numpy(), None
    else:
        codes, distinct = column.factorize()
        own, values = codes.astype("int8" if len(distinct) < 128 else "int32"), distinct.tolist()
    return [own[:1] if (own == own[:1]).all() or (own != own).all() else own, values]


@cache
def _fields(tag: str) -> tuple[type, tuple[str, ...]]:
    module, _, name = tag.partition(":")
    kind = vars(import_module(module))[name] if module.startswith(_HOMES) else None
    if isinstance(kind, type) and kind.__module__ == module:
        if dataclasses.is_dataclass(kind):
            return kind, tuple(field.name for field in dataclasses.fields(kind))
        if issubclass(kind, tuple):
            return kind, kind._fields  # type: ignore[attr-defined]
    raise TypeError(f"{tag} is no record of surfimp's")


def _made(tag: str, content: Any, raw: memoryview) -> Any:
    if tag in ("tuple", "dict", "complex"):
        return tuple(content) if tag == "tuple" else dict(content) if tag == "dict" else complex(*content)
    if tag == "bytes":
        return raw[content[0] : content[1]]
    if ":" in tag:
        kind, names = _fields(tag)
        values = dict(zip(names, content, strict=True))
        if issubclass(kind, tuple):
            return tuple.__new__(kind, content)
        record = object.__new__(kind)
        vars(record).update(values)
        return record
    import numpy as np

    if tag == "objects":
        return np.array(content[0], dtype=object) if content[1] else content[0]
    if tag == "table":
        return _table(*content)
    dtype = np.dtype(content[0])
    if dtype.kind not in "biufc":
        raise TypeError("not an array of numbers")
    if tag == "number":
        return dtype.type(content[1])
    return np.frombuffer(raw[content[2] : content[3]], dtype).reshape(content[1]).copy()


def _table(rows: int, stored: list[Any]) -> Any:
    import numpy as np
    import pandas as pd

    columns = {}
    for name, dtype, own, values in stored:
        own = own if len(own) == rows else own.repeat(rows)
        # A missing value has the code −1, and so takes the last entry.
        own = own if values is None else np.array([*values, None], dtype=object)[own]
        columns[name] = pd.Series(own, dtype=dtype, copy=False)
    return pd.DataFrame(columns, copy=False)
