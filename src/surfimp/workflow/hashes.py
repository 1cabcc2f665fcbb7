"""Hashes of data, code and libraries, by which everything in the cache is named."""

import dataclasses
import hashlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = Path(__file__).parent.parent


class Code(NamedTuple):
    """What a stage's results depend on, beside its data."""

    files: tuple[str, ...]
    libraries: tuple[str, ...]


# What the readers and their libraries decide is in the data, so a change there refits only what it changes.
READING = Code(
    ("campaign/*.py", "readers/**/*.py"),
    (
        *("gpxpy", "gsw", "netcdf4", "numpy", "pandas", "pydantic", "pynmea2", "pyproj", "python-calamine", "pyyaml"),
        *("rasterio", "scipy", "shapely"),
    ),
)
FITTING = Code(
    (
        *(f"{package}/**/*.py" for package in ("physics", "earth", "inversion", "design", "stages")),
        "workflow/fit_stages.py",
    ),
    ("lmfit", "numpy", "scipy"),
)
MAPPING = Code((*FITTING.files, "mapping/**/*.py", "workflow/map_stages.py"), FITTING.libraries)
COVERING = Code(
    (*MAPPING.files, "campaign/*.py", "coverage/*.py", "workflow/coverage_stages.py"),
    (*MAPPING.libraries, "gsw", "pyproj", "shapely"),
)
PRODUCTS = Code(
    ("report/**/*.py", "report/page/templates/*"),
    ("cmcrameri", "contourpy", "jinja2", "matplotlib", "numpy", "pandas", "pyproj", "rasterio"),
)
EVERYTHING = Code(
    ("[!_]*/**/*.py", "*.py", *PRODUCTS.files),
    tuple(sorted({*READING.libraries, *MAPPING.libraries, *PRODUCTS.libraries})),
)


def digest(*values: Any) -> str:
    """A short hash of nested dataclasses, sequences, arrays and plain values."""
    state = hashlib.sha256()

    def feed(value: Any) -> None:
        if dataclasses.is_dataclass(value):
            value = [getattr(value, field.name) for field in dataclasses.fields(value)]
        if isinstance(value, list | tuple):
            state.update(b"[%d" % len(value))
            for item in value:
                feed(item)
        elif isinstance(value, bytes):
            state.update(b"b%d" % len(value) + value)
        elif hasattr(value, "tobytes") and not isinstance(value, str):
            state.update(b"a%d" % value.size + value.tobytes())
        else:
            state.update(repr(value).encode() + b",")

    feed(values)
    return state.hexdigest()[:20]


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def version_of(library: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"


def code_files(code: Code) -> list[Path]:
    return sorted({path for pattern in code.files for path in PACKAGE.glob(pattern)})


@cache
def code_digest(code: Code) -> str:
    """Snakemake does not see a change in an imported package, so the code is part of each name."""
    return digest([file_sha256(path) for path in code_files(code)], [version_of(name) for name in code.libraries])
