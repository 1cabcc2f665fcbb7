"""What the Snakefile needs to know of a run. Working it out changes nothing on disk."""

import difflib
import gc
import os
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from surfimp.campaign.loading import LoadedCampaign
from surfimp.errors import InputError
from surfimp.files import WORK
from surfimp.readers.campaign_file import load_campaign
from surfimp.workflow import hashes, publish, warm
from surfimp.workflow.handover import hand_over, handed_over
from surfimp.workflow.ownership import claim

DEFAULT_CAMPAIGN = "data/salt_lake/campaign.yaml"
_SETTINGS = ("campaign", "out", "batches")
# The stages that keep what they make from run to run, in order, and the one that goes before them.
_FORCEABLE = ("ingest", "fit_impedance", "share", "fit_layers", "fit_stations", "fit_map", "coverage")
_MOST_BATCHES = 32


def input_hashes(campaign: LoadedCampaign) -> dict[str, str]:
    return {campaign.relative_name(path): hashes.file_sha256(path) for path in campaign.input_files()}


def inputs_key(inputs: dict[str, str]) -> str:
    """The first half of a run's name. The second is of the code, and a job in another environment cannot check it."""
    return hashes.digest(inputs)[:10]


@dataclass(frozen=True)
class Run:
    """`shown_out` is `out` as the rules name it: as the user wrote it, so that targets can be written likewise."""

    workflow: Any
    campaign: Path
    out: Path
    shown_out: str
    key: str
    batches: int
    transmitters: int
    """Under `coverage`."""
    edition: str
    """Names this publication. It is new whenever the results in the folder are not whole and up to date."""
    published: bool
    workdir: str
    """Where Snakemake must move to, if it cannot name the folder from where it is."""

    def file(self, name: str) -> str:
        return os.path.normpath(os.path.join(self.shown_out, name))

    def step(self, name: str) -> str:
        """A file of this run's own, in the work folder."""
        name = f"runs/{self.key}/{name}"
        return name if Path.cwd() == self.out / WORK else self.file(f"{WORK}/{name}")

    def log(self, stage: str, part: str = "") -> str:
        return self.file(f"logs/{stage}/{self.key}{part}.log")

    def each_batch(self, stage: str) -> list[str]:
        return [self.step(f"{index}of{self.batches}.{stage}") for index in range(self.batches)]

    def each_coverage(self) -> list[str]:
        return [self.step(f"{index}.covered") for index in range(self.transmitters)]

    def coverage_table(self) -> list[str]:
        return [self.step("results/tables/coverage.csv")] * bool(self.transmitters)

    def command(self, wildcards: Any) -> list[str]:
        """The start of every job's command line."""
        python = "python" if _uses_conda(self.workflow) else sys.executable
        return [
            python,
            "-P",
            str(warm.JOB),
            os.path.relpath(self.out),
            self.key,
            os.path.relpath(self.campaign.parent.resolve() / self.campaign.name),
        ]

    def publication(self, wildcards: Any) -> str:
        """The last step. Snakemake knows by now what it was told to force, which it does not while parsing."""
        marker, settings = self.step(f"{self.edition}.published"), self.workflow.dag_settings
        if not self.published and wildcards:
            # Snakemake takes a file that exists for up to date, if only a step on the way to it is missing.
            self.workflow.dag.forcefiles.add(self.workflow.modifier.path_modifier.modify(marker, "output"))
        if self.workflow.is_main_process:
            names = [str(name) for name in settings.forcerun]
            forced = [stage for stage in _FORCEABLE if settings.forceall or any(own.endswith(stage) for own in names)]
            hand_over(self.out, forced=next(iter(forced), ""))
        return marker

    def take_folder(self) -> None:
        """Once jobs are about to run."""
        try:
            claim(self.out / WORK)
        except InputError as error:
            _stop(self.workflow, error)
        if self.workflow.local_exec and not _uses_conda(self.workflow):
            warm.start(self.out)
            hand_over(self.out, local=True)

    def finish(self) -> None:
        """Snakemake's scheduler leaves a timer running, and would wait a second for it before it exits."""
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        # Nor need it search its objects for garbage on the way out.
        gc.freeze()


def start_workflow(config: dict[str, Any], workflow: Any, root: str) -> Run:
    try:
        return _start(config, workflow, Path(root))
    except (InputError, OSError) as error:
        _stop(workflow, error)
        raise


def _uses_conda(workflow: Any) -> bool:
    return any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)


def _stop(workflow: Any, error: Exception) -> None:
    if not workflow.modifier.is_main_snakefile():
        from snakemake.exceptions import WorkflowError

        raise WorkflowError(str(error)) from None
    print(f"error: {error}", file=sys.stderr, flush=True)
    # Snakemake would dress any exception, even SystemExit, in a traceback.
    os._exit(1)


def _start(config: dict[str, Any], workflow: Any, root: Path) -> Run:
    for key in config.keys() - set(_SETTINGS):
        for meant in set(difflib.get_close_matches(str(key), _SETTINGS, 1, 0.8)) - config.keys():
            print(f"warning: surfimp does not use the config key {key!r}; did you mean {meant!r}?", file=sys.stderr)
    file = Path(os.path.abspath(str(config.get("campaign", root / DEFAULT_CAMPAIGN))))
    shown, workdir = os.path.normpath(str(config.get("out", "results"))), ""
    # A module's `prefix` moves its files.
    out = Path(workflow.modifier.path_modifier.modify(os.path.join(shown, WORK), "output")).resolve().parent
    if Path.cwd() == out / WORK:
        shown = ".."
    elif {"{", "}"} & set(shown):
        if workflow.overwrite_workdir or not workflow.modifier.is_main_snakefile():
            raise InputError(f"{shown}: Snakemake would take its braces for wildcards; choose another `out`")
        shown, workdir = "..", str(out / WORK)
    known = handed_over(out)
    if not workflow.is_main_process and "run" in known:
        # A cluster job keeps to the run that submitted it, even if new data have arrived since.
        return Run(
            workflow,
            file,
            out,
            shown,
            known["run"],
            known["batches"],
            known["transmitters"],
            known["edition"],
            True,
            workdir,
        )
    campaign = load_campaign(file)
    publish.check_inputs_are_safe(campaign.input_files(), out)
    environment = hashes.file_sha256(root / "environment.yml") if _uses_conda(workflow) else ""
    key = inputs_key(input_hashes(campaign)) + hashes.digest(hashes.code_digest(hashes.EVERYTHING), environment)[:10]
    published, edition = publish.edition_of(out, key)
    batches = _batches(config, workflow, out / WORK / "runs" / key)
    transmitters = len(campaign.spec.coverage)
    hand_over(out, run=key, batches=batches, transmitters=transmitters, edition=edition)
    return Run(workflow, campaign.path, out, shown, key, batches, transmitters, edition, published, workdir)


def _batches(config: dict[str, Any], workflow: Any, run_folder: Path) -> int:
    """A run that has begun keeps its number, so that another number of cores redoes nothing."""
    for marker in sorted(run_folder.glob("*of*.impedance")):
        return int(marker.stem.partition("of")[2])
    resources = workflow.resource_settings
    wanted = config.get("batches") or min(resources.nodes or resources.cores or 1, _MOST_BATCHES)
    if not str(wanted).isdigit():
        raise InputError(f"batches must be a whole number above zero, not {wanted!r}")
    return max(int(wanted), 1)
