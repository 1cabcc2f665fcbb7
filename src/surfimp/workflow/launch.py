"""What the Snakefile needs to know of a run. Working it out changes nothing on disk."""

import difflib
import json
import os
import shutil
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from surfimp.errors import InputError
from surfimp.files import WORK
from surfimp.readers.campaign_file import load_campaign
from surfimp.workflow import hashes, publish
from surfimp.workflow.lock import identity

MOST_BATCHES = 32
# The map gets one more thread for each so many bytes of the campaign's files: some 2,000 readings. A smaller map is
# quick, and its cores are better left to the jobs that run beside it.
_BYTES_A_MAP_THREAD, _MOST_MAP_THREADS = 100_000, 8
_SETTINGS = ("campaign", "out", "batches")


@dataclass(frozen=True)
class Run:
    """One run of the workflow."""

    campaign: str
    out: str
    fingerprint: str
    """A hash of the campaign's files, of surfimp's source and of its libraries' versions."""
    unchanged: bool
    """The campaign was last read under this same fingerprint."""
    batches: int
    transmitters: int
    """How many the campaign lists under `coverage`."""
    edition: str
    """Names the list of published files. It is new whenever they are not all there and up to date."""
    map_threads: int
    inputs: Sequence[str] = ()
    """The campaign file and each that it names, but for any that no rule can name. The fingerprint covers all."""

    def file(self, name: str) -> str:
        """The path of a file in the output folder, as the user would write it."""
        return os.path.normpath(os.path.join(self.out, name))

    def work(self, name: str) -> str:
        """The path of a file in the work folder."""
        return name if Path(self.out, WORK).resolve() == Path.cwd() else self.file(f"{WORK}/{name}")

    def command(self) -> list[str]:
        """What every job's command line begins with. `./` keeps a name that begins with `-` from being an option."""
        campaign = os.path.join(os.curdir, self.campaign)
        return [_python(), "-P", str(Path(__file__).with_name("job.py")), campaign, self.fingerprint]


def campaign_and_out(config: dict[str, Any], default_campaign: Path) -> tuple[Path, Path]:
    """The campaign file and the output folder that Snakemake's config names. Warns of keys that seem misspelt."""
    for key in config.keys() - set(_SETTINGS):
        for meant in set(difflib.get_close_matches(str(key), _SETTINGS, 1, 0.8)) - config.keys():
            print(f"warning: surfimp does not use the config key {key!r}; did you mean {meant!r}?", file=sys.stderr)
    campaign = Path(os.path.abspath(str(config.get("campaign", default_campaign))))
    return campaign, Path(os.path.normpath(str(config.get("out", "results"))))


def plan_run(file: Path, out: Path, batches: Any) -> Run:
    """Read the campaign, and work out what the rules need.

    A cluster job reads the Snakefile again. It keeps to the run that submitted it, whatever has changed since.
    """
    variable = f"SURFIMP_{hashes.digest(str(file), str(out.resolve()))}"
    planner, planned = json.loads(os.environ.get(variable, "[null, null]"))
    if planned and planner != identity():
        return Run(**planned)
    campaign = load_campaign(file)
    publish.check_inputs_are_safe(campaign.input_files(), out.resolve())
    fingerprint = hashes.fingerprint(hashes.input_hashes(campaign), out / WORK)
    data = out / WORK / "data"
    unchanged = (data / f"plan.{fingerprint}").exists()
    batches = _batch_count(batches, data, unchanged)
    edition = publish.edition_of(out, fingerprint)
    transmitters = len(campaign.spec.coverage)
    if has_braces(name_in_rules(out)):
        raise InputError(f"{name_in_rules(out)}: Snakemake would take its braces for wildcards; choose another `out`")
    input_bytes = sum(path.stat().st_size for path in campaign.input_files())
    map_threads = min(1 + input_bytes // _BYTES_A_MAP_THREAD, _MOST_MAP_THREADS)
    campaign_name, out_name = _relative(campaign.path), name_in_rules(out)
    run = Run(campaign_name, out_name, fingerprint, unchanged, batches, transmitters, edition, map_threads)
    os.environ[variable] = json.dumps([identity(), asdict(run)])
    names = map(_relative, campaign.input_files())
    return replace(run, inputs=[name for name in names if not has_braces(name)])


def _batch_count(requested: Any, data: Path, unchanged: bool) -> int:
    """A run that has begun keeps its number of batches, so that another number of cores redoes nothing."""
    count = str(requested)
    if unchanged:
        count = min((path.name.rpartition("of")[2] for path in data.glob("impedance.*of*")), default=count)
    if not count.isdigit() or not int(count):
        raise InputError(f"batches must be a whole number above zero, not {count!r}")
    return int(count)


def has_braces(name: str) -> bool:
    """Snakemake takes them for wildcards."""
    return "{" in name or "}" in name


def name_in_rules(out: Path) -> str:
    """The output folder, as the rules must name it."""
    if (out / WORK).resolve() == Path.cwd():
        return ".."
    # Snakemake joins an updated file's name to its folder of backups, and `../..` would lead out of that.
    # A job would take a name that begins with `-` for an option.
    if out.parts[:2] == ("..", "..") or str(out).startswith("-"):
        return str(out.resolve())
    return str(out)


def _relative(path: Path) -> str:
    """The path from the working directory, so that a folder can be moved with its results and nothing is redone."""
    path = path.parent.resolve() / path.name
    return os.path.relpath(path) if path.drive == Path.cwd().drive else str(path)


def _python() -> str:
    """Python's bare name, so that a conda environment's own is used. Outside one, PATH is made to find this Python."""
    folder, name = os.path.split(sys.executable)
    name = "python" if shutil.which("python", path=folder) else name
    if shutil.which(name) != shutil.which(name, path=folder):
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", os.defpath)])
    return name
