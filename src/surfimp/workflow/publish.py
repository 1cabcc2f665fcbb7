"""The last rule: put the new results in place of the old, and drop what no longer belongs."""

import json
import os
import re
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from surfimp.errors import InputError
from surfimp.files import RESULTS_FORMAT, WORK, check_replaceable, whole_file, write_whole
from surfimp.workflow import hashes

_FOLDERS = ("tables", "maps", "figures")
_FILES = ("report.html", "tables.xlsx", "summary.txt", "lmfit.txt", "lmfit.json", "provenance.json")
_NOT_HIDDEN = r"[^/\\.][^/\\]*"
# The name of a result: one of _FILES, or a file within one of _FOLDERS or within a survey's folder of maps.
_RESULT = re.compile("|".join([f"(?:{'|'.join(_FOLDERS)}|maps/{_NOT_HIDDEN})/{_NOT_HIDDEN}", *map(re.escape, _FILES)]))
# What earlier releases kept in the work folder, and how they named their logs.
_OLD_FOLDERS = ("runs", "paths", "maps", "shared", "batches")
_OLD_LOG = re.compile(r"[0-9a-f]{20}\b.*")


def check_inputs_are_safe(inputs: Iterable[Path], out: Path) -> None:
    written = [(out / name).resolve() for name in (*_FOLDERS, *_FILES, "logs", WORK)]
    for path in inputs:
        if any(map(path.resolve().is_relative_to, written)):
            raise InputError(f"{path}: this input lies where results are written; move it, or choose another --out")


def _listed(file: Path, key: str = "files") -> dict[str, Any]:
    """The results that a JSON file lists, by name. It may be torn or foreign, so any other name is passed over."""
    try:
        entries = json.loads(file.read_bytes())[key]
        return {name: entry for name, entry in entries.items() if _RESULT.fullmatch(name)}
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}


def are_up_to_date(out: Path, fingerprint: str) -> bool:
    """Whether the results are this run's, and stand as they were written."""
    listings = _listings(out)
    if len(listings) != 1 or not listings[0].name.startswith(fingerprint):
        return False
    sizes = _listed(listings[0])
    return bool(sizes) and all(_has_size(out / name, size) for name, size in sizes.items())


def edition_of(out: Path, fingerprint: str) -> str:
    """The results' edition, if they are up to date. Otherwise one not yet used."""
    listings = _listings(out)
    if are_up_to_date(out, fingerprint):
        return listings[0].stem
    return f"{fingerprint}.{hashes.digest([path.name for path in listings])[:6]}"


def _listings(out: Path) -> list[Path]:
    return sorted((out / WORK / "published").glob("*.json"))


def _has_size(path: Path, size: int) -> bool:
    return path.is_file() and path.stat().st_size == size


def publish(work: Path, staged: list[Path], provenance: dict[str, Any], listing: Path) -> None:
    """Copy the staged results into the output folder, and delete the earlier ones that they do not replace.

    `staged` are files, and folders of maps and figures. `listing` gets the name and size of each result.
    """
    out = work.parent
    sources = _by_published_name(staged, work / "staged")
    outputs = {name: hashes.file_sha256(path) for name, path in sources.items()}
    record = {"format": RESULTS_FORMAT, **provenance, "outputs": outputs}
    text = (json.dumps(record, indent=1, ensure_ascii=False) + "\n").encode()
    sizes = {"provenance.json": len(text), **{name: path.stat().st_size for name, path in sources.items()}}
    earlier = _listed(out / "provenance.json", "outputs")
    for path in listing.parent.glob("*.json"):
        earlier |= _listed(path)
    for name in earlier | sizes:
        check_replaceable(out / name)
    # Whatever a kill leaves from here on, the next run knows its name.
    write_whole(listing.with_name("pending.json"), json.dumps({"files": earlier | sizes}))
    for folder in {(out / name).parent for name in earlier | sizes}:
        for leftover in folder.glob(".partial-*"):
            leftover.unlink()
    # Every copy is made before any takes its name, so that a full disk changes nothing. Provenance goes last.
    with ExitStack() as stack:
        stack.enter_context(whole_file(listing)).write_text(json.dumps({"files": sizes}), encoding="utf-8")
        stack.enter_context(whole_file(out / "provenance.json")).write_bytes(text)
        for name, path in sources.items():
            shutil.copyfile(path, stack.enter_context(whole_file(out / name)))
    dropped = [out / name for name in earlier.keys() - sizes.keys()]
    for path in dropped:
        path.unlink(missing_ok=True)
    _tidy(work, listing, {path.parent for path in dropped} - {out})


def _by_published_name(staged: list[Path], root: Path) -> dict[str, Path]:
    """Each staged file by its name in the output folder. The rules' folders within `maps` and `figures` are merged."""
    named = {}
    for path in staged:
        name = Path(os.path.abspath(path)).relative_to(root)
        if not path.is_dir():
            named[name.as_posix()] = path
            continue
        for file in path.rglob("[!.]*"):
            if file.is_file():
                named[(name.parent / file.relative_to(path)).as_posix()] = file
    return dict(sorted(named.items()))


def _tidy(work: Path, listing: Path, thinned_folders: set[Path]) -> None:
    """Delete what earlier releases left, every listing but this one, and folders that are then empty."""
    for name in _OLD_FOLDERS:
        shutil.rmtree(work / name, ignore_errors=True)
    old_logs = [path for path in work.parent.glob("logs/*/*.log") if _OLD_LOG.fullmatch(path.name)]
    for path in (*old_logs, *work.glob("published.json"), *listing.parent.glob("*.json")):
        if path.name != listing.name:
            path.unlink()
    for folder in (*thinned_folders, *(work.parent / name for name in _FOLDERS), *{path.parent for path in old_logs}):
        if folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir()):
            folder.rmdir()


def check_published(listing: Path, file: Path) -> None:
    """Raise InputError unless this map or figure is among the published results."""
    out = Path(os.path.abspath(listing)).parents[2]
    wanted = Path(os.path.abspath(file)).relative_to(out).as_posix()
    folder = wanted.removesuffix(file.name)
    published = _listed(listing)
    if wanted in published:
        return
    message = f"this campaign gives no {wanted}"
    alike = [name for name in published if name.startswith(folder)]
    if alike:
        message += f"; beside it are {', '.join(alike[:12])}"
    raise InputError(message)
