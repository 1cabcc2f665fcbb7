"""Hashes of data, code and libraries, which say what has changed since the last run."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from surfimp import __version__
from surfimp.errors import InputError

if TYPE_CHECKING:
    from surfimp.campaign.loading import LoadedCampaign

PACKAGE = Path(__file__).parent.parent
TO_RETRY = "to_retry"
"""A file in the work folder. It holds the fingerprint of the last run in which a fit failed for no known cause."""


class Code(NamedTuple):
    """What a stage's results depend on, beside its data."""

    files: tuple[str, ...]
    libraries: tuple[str, ...]


# What the readers and their libraries decide is in the data, so a change there refits only what it changes.
READING = Code(
    ("campaign/*.py", "readers/**/*.py"),
    (
        *("gpxpy", "gsw", "netcdf4", "numpy", "pandas", "pydantic", "pynmea2", "pyproj", "python-calamine", "pyyaml"),
        *("h5py", "pyogrio", "rasterio", "scipy", "shapely"),
    ),
)
FITTING = Code(
    tuple(f"{package}/**/*.py" for package in ("physics", "earth", "inversion", "design", "stages")),
    ("lmfit", "numba", "numpy", "scipy"),
)
MAPPING = Code((*FITTING.files, "mapping/**/*.py"), FITTING.libraries)
COVERING = Code(
    (*MAPPING.files, "campaign/*.py", "coverage/*.py"),
    (*MAPPING.libraries, "gsw", "pandas", "pyproj", "shapely"),
)
PRODUCTS = Code(
    ("report/**/*.py", "report/page/templates/*"),
    ("cmcrameri", "contourpy", "jinja2", "matplotlib", "numpy", "pandas", "pyproj", "rasterio"),
)
EVERYTHING = Code(
    ("[!_]*/**/*.py", "*.py", *PRODUCTS.files),
    tuple(sorted({*READING.libraries, *MAPPING.libraries, *PRODUCTS.libraries})),
)


def code_of(stage: str) -> Code:
    return {"fit_map": MAPPING, "coverage": COVERING}.get(stage, FITTING)


def digest(*values: Any) -> str:
    """A short hash of nested sequences, dictionaries, bytes and plain values."""
    state = hashlib.sha256()

    def feed(value: Any) -> None:
        if isinstance(value, list | tuple | dict):
            state.update(b"[%d" % len(value))
            items = value.items() if isinstance(value, dict) else value
            for item in items:
                feed(item)
        elif isinstance(value, bytes | memoryview):
            state.update(b"b%d" % len(value))
            state.update(value)
        else:
            state.update(repr(value).encode() + b",")

    feed(values)
    return state.hexdigest()[:20]


def file_sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def input_hashes(campaign: "LoadedCampaign") -> dict[str, str]:
    return {campaign.relative_name(path): file_sha256(path) for path in campaign.input_files()}


@cache
def version_of(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"


def code_files(code: Code) -> list[Path]:
    files: set[Path] = set()
    for pattern in code.files:
        files.update(PACKAGE.glob(pattern))
    return sorted(files)


@cache
def code_digest(code: Code) -> str:
    return digest(_source_digest(code), [version_of(name) for name in code.libraries])


def _source_digest(code: Code) -> str:
    return digest([file_sha256(path) for path in code_files(code)])


def versions() -> dict[str, str]:
    libraries = {name: version_of(name) for name in ("snakemake", *EVERYTHING.libraries)}
    return {"surfimp": __version__, "surfimp_code": _source_digest(EVERYTHING), **libraries}


def inputs_digest(inputs: dict[str, str]) -> str:
    return digest(inputs)[:10]


def fingerprint(inputs: dict[str, str], work: Path) -> str:
    """The hashes of the inputs, of surfimp's source and of all versions, joined by hyphens.

    Snakemake sees no change in an imported package, nor in the content of a large file. This shows it both.
    It also differs from that of any run in this work folder that left a fit to be tried again.
    """
    installed = versions()
    retried = (work / TO_RETRY).read_bytes() if (work / TO_RETRY).is_file() else b""
    return "-".join([inputs_digest(inputs), installed["surfimp_code"][:10], digest(installed, retried)[:6]])


def code_check(fingerprint: str) -> Callable[[], None]:
    """A function that raises InputError if the source is not the run's. It looks again only after more imports."""
    modules_at_last_check = 0

    def check() -> None:
        nonlocal modules_at_last_check
        if modules_at_last_check != len(sys.modules):
            source_digest = fingerprint.split("-")[1]
            if not _source_digest(EVERYTHING).startswith(source_digest):
                raise InputError("surfimp's code has changed since this run began; run again")
        modules_at_last_check = len(sys.modules)

    return check
