"""The last stage: put the new results in place of the old, and drop what no longer belongs."""

import json
import re
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from surfimp import __version__
from surfimp.errors import InputError
from surfimp.files import RESULTS_FORMAT, WORK, whole_file, write_whole
from surfimp.workflow import hashes
from surfimp.workflow.work import Work

_FOLDERS = ("tables", "maps", "figures")
_FILES = ("report.html", "tables.xlsx", "summary.txt", "lmfit.txt", "lmfit.json", "provenance.json")
RESULT_PATTERN = "|".join([f"(?:{'|'.join(_FOLDERS)})/[^/.][^/]*", *map(re.escape, _FILES)])
_RECORD = "published.json"


def check_inputs_are_safe(inputs: Iterable[Path], out: Path) -> None:
    written = [(out / name).resolve() for name in (*_FOLDERS, *_FILES, "logs", WORK)]
    for path in inputs:
        if any(map(path.resolve().is_relative_to, written)):
            raise InputError(f"{path}: this input lies where results are written; move it, or choose another --out")


def _record(out: Path) -> tuple[dict, dict[str, int]]:
    """What was last published, and each file's size. It may be torn or foreign, so only results' names count."""
    try:
        record = json.loads((out / WORK / _RECORD).read_bytes())
        return record, {name: size for name, size in record["files"].items() if re.fullmatch(RESULT_PATTERN, name)}
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}, {}


def edition_of(out: Path, run: str) -> tuple[bool, str]:
    """Whether this run's results stand in the folder as they were written; and the name of the publication to want."""
    (record, sizes), markers = (
        _record(out),
        sorted(path.stem for path in (out / WORK / "runs" / run).glob("*.published")),
    )
    whole = all((out / name).is_file() and (out / name).stat().st_size == size for name, size in sizes.items())
    if record.get("run") == run and whole and record.get("edition") in markers:
        return True, record["edition"]
    return False, hashes.digest(run, markers)


def publish(work: Work, edition: str) -> None:
    out, source = work.out, work.staged
    names = [path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()]
    names = sorted(name for name in names if re.fullmatch(RESULT_PATTERN, name) and name != "provenance.json")
    provenance = {
        "format": RESULTS_FORMAT,
        "versions": {
            "surfimp": __version__,
            "surfimp_code": hashes.code_digest(hashes.EVERYTHING),
            **{name: hashes.version_of(name) for name in ("snakemake", *hashes.EVERYTHING.libraries)},
        },
        **work.plan["provenance"],
        "outputs": {name: hashes.file_sha256(source / name) for name in names},
    }
    write_whole(source / "provenance.json", json.dumps(provenance, indent=1, ensure_ascii=False) + "\n")
    sizes = {name: (source / name).stat().st_size for name in ["provenance.json", *names]}
    earlier = _record(out)[1]
    write_whole(work.folder / _RECORD, json.dumps({"run": None, "files": earlier | sizes}))
    for folder in (out, *(out / name for name in _FOLDERS)):
        for leftover in folder.glob(".partial-*"):
            leftover.unlink()
    # Every copy is made before any takes its name, so that a full disk changes nothing. Provenance goes last.
    with ExitStack() as stack:
        for name in sizes:
            shutil.copyfile(source / name, stack.enter_context(whole_file(out / name)))
    for name in earlier.keys() - sizes.keys():
        (out / name).unlink(missing_ok=True)
    for folder in (out / name for name in _FOLDERS):
        if folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir()):
            folder.rmdir()
    _drop_unused(work)
    write_whole(work.folder / _RECORD, json.dumps({"run": work.run, "edition": edition, "files": sizes}))


def result(work: Work, name: str) -> None:
    published = _record(work.out)[1]
    if name not in published:
        alike = [own for own in published if Path(own).parent == Path(name).parent]
        raise InputError(f"this campaign gives no {name}" + f"; beside it are {', '.join(alike[:12])}" * bool(alike))


def _drop_unused(work: Work) -> None:
    for folder in work.run_folder.parent.iterdir():
        if folder != work.run_folder:
            shutil.rmtree(folder, ignore_errors=True)
    live = {work.run, "alone", *work.plan["keys"]}
    for folder in (*(work.folder / name for name in ("batches", "maps", "shared", "paths")), *work.out.glob("logs/*/")):
        for path in folder.glob("*") if not folder.is_symlink() else ():
            keys = [key for key in path.name.split(".")[:2] if re.fullmatch("[0-9a-f]{20}", key)]
            stale = not live.issuperset(keys[:1] if folder.parent.name == "logs" else keys)
            if stale or path.name.startswith(".partial-"):
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
