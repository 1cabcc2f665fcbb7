"""Cached values as JSON and raw arrays, under a checksum.

Reading one runs no code of its choosing. It can make only plain data, arrays of numbers, tables, and surfimp's own
records, whose fields are set without calling anything.
"""

import dataclasses
import json
import zlib
from functools import cache
from importlib import import_module
from typing import Any

_MAGIC = b"surfimp cache 1\n"
_PLAIN = (str, int, float, bool, type(None))
_HOMES = tuple(f"surfimp.{package}." for package in ("coverage", "earth", "inversion", "mapping", "stages"))


class DamagedError(ValueError):
    """The bytes are not a whole value of this name."""


def encode(value: Any, name: str) -> bytes:
    arrays = bytearray()

    def tree(own: Any) -> Any:
        kind = type(own)
        if kind in _PLAIN:
            return own
        if kind is list:
            return [tree(item) for item in own]
        if kind is dict and all(type(key) is str and key != "@" for key in own):
            return {key: tree(item) for key, item in own.items()}
        tag, content = _parts(own, arrays)
        return {"@": tag, "": tree(content)}

    text = json.dumps(tree(value), separators=(",", ":")).encode()
    arrays[:0] = b"%s%d\n%s" % (_MAGIC, len(text), text)
    arrays += _checksum(memoryview(arrays), name)
    return bytes(arrays)


def is_whole(content: bytes, name: str) -> bool:
    return content.startswith(_MAGIC) and content[-4:] == _checksum(memoryview(content)[:-4], name)


def decode(content: bytes, name: str) -> Any:
    if not is_whole(content, name):
        raise DamagedError(name)
    try:
        start = content.index(b"\n", len(_MAGIC)) + 1
        end = start + int(content[len(_MAGIC) : start])
        arrays = memoryview(content)[end:]
        return json.loads(
            content[start:end], object_hook=lambda own: _made(own["@"], own[""], arrays) if "@" in own else own
        )
    except (ValueError, TypeError, LookupError, AttributeError, ImportError, RecursionError) as error:
        raise DamagedError(name) from error


def _checksum(body: bytes | memoryview, name: str) -> bytes:
    return zlib.crc32(body, zlib.crc32(name.encode())).to_bytes(4)


def _parts(value: Any, arrays: bytearray) -> tuple[str, Any]:
    """A tag, and simpler content."""
    kind = type(value)
    if kind in (tuple, dict, complex):
        return kind.__name__, list(value) if kind is tuple else [
            [*pair] for pair in value.items()
        ] if kind is dict else [value.real, value.imag]
    if kind is bytes:
        arrays += value
        return "bytes", [len(arrays) - len(value), len(arrays)]
    if kind.__module__ == "numpy":
        if value.dtype.kind in "OU":
            return "objects", [value.tolist(), kind.__name__ == "ndarray"]
        if kind.__name__ != "ndarray":
            return "number", [value.dtype.str, value.item()]
        start = len(arrays)
        arrays += value.tobytes()
        return "array", [value.dtype.str, list(value.shape), start, len(arrays)]
    if kind.__name__ == "DataFrame":
        return "table", [[name, str(column.dtype), *_column(column)] for name, column in value.items()]
    tag = f"{kind.__module__}:{kind.__qualname__}"
    return tag, [getattr(value, name) for name in _fields(tag)[1]]


def _column(column: Any) -> list[Any]:
    """Numbers as they are, and anything else as codes into its distinct values."""
    if type(column.dtype).__module__.startswith("numpy") and column.dtype.kind != "O":
        return [column.to_numpy(), None]
    codes, values = column.factorize()
    return [codes.astype("int32"), values.tolist()]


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


def _made(tag: str, content: Any, arrays: memoryview) -> Any:
    if tag in ("tuple", "dict", "complex"):
        return tuple(content) if tag == "tuple" else dict(content) if tag == "dict" else complex(*content)
    if tag == "bytes":
        return bytes(arrays[content[0] : content[1]])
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
        import pandas as pd

        # A missing value has the code −1, and so takes the last entry.
        columns = {
            name: pd.Series(own if values is None else np.array([*values, None], dtype=object)[own], dtype=dtype)
            for name, dtype, own, values in content
        }
        return pd.DataFrame(columns, copy=False)
    dtype = np.dtype(content[0])
    if dtype.kind not in "biufc":
        raise TypeError("not an array of numbers")
    return (
        dtype.type(content[1])
        if tag == "number"
        else np.frombuffer(arrays[content[2] : content[3]], dtype).reshape(content[1]).copy()
    )
