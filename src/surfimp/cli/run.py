"""`surfimp run`: the workflow, started as a subprocess, since Snakemake changes its working directory."""

import json
import os
import subprocess
import sys
import tempfile
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from surfimp.cli.display import Display
from surfimp.cli.snakemake_arguments import SnakemakeArguments
from surfimp.errors import InputError
from surfimp.files import WORK, write_whole
from surfimp.progress import WANTED
from surfimp.workflow import hashes
from surfimp.workflow.location import workflow_root
from surfimp.workflow.lock import lead, lock
from surfimp.workflow.publish import are_up_to_date, check_inputs_are_safe

_UNFINISHED = 3
"""The exit code of a run that did all that it was asked, if that leaves the results incomplete or out of date."""
# More than Snakemake needs for its copies of the rules.
_ROOM_IN_CACHE_BYTES = 200_000


def command(
    campaign: Annotated[Path, typer.Argument(metavar="CAMPAIGN.yaml", help="The campaign file.")],
    snakemake_args: Annotated[
        list[str] | None, typer.Argument(metavar="[-- SNAKEMAKE ARGS]", help="Passed on to Snakemake.")
    ] = None,
    out: Annotated[Path, typer.Option("--out", "-o", help="Folder for the results.")] = Path("results"),
    cores: Annotated[int | None, typer.Option("--cores", "-c", min=1, help="Cores to use. Default: all.")] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the jobs to SLURM. Needs the `slurm` extra.")] = False,
) -> None:
    """Fit a campaign, and write its tables, maps and report.

    Run it again after new data, a change or a crash: only what is missing is done.
    """
    from surfimp.readers.campaign_file import load_campaign
    from surfimp.workflow.launch import MOST_BATCHES

    extra = SnakemakeArguments(snakemake_args or [])
    only_looking = extra.only_looking
    out_as_typed = out
    out = out.resolve()
    root = workflow_root()
    loaded = load_campaign(campaign)
    with tempfile.TemporaryDirectory() as scratch:
        # A look at what would be done must leave nothing behind.
        work = out / WORK if not only_looking or (out / WORK).is_dir() else Path(scratch, WORK)
        if not only_looking:
            check_inputs_are_safe(loaded.input_files(), out)
            lock(out)
            lead()
        fingerprint = hashes.fingerprint(hashes.input_hashes(loaded), out / WORK)
        # A file, since Snakemake would read a path given with --config as YAML.
        config = Path(scratch, "config.json") if only_looking else work / "config.json"
        settings: dict[str, object] = {"campaign": os.path.abspath(loaded.path), "out": str(work.parent)}
        if slurm:
            settings["batches"] = MOST_BATCHES
        write_whole(config, json.dumps(settings))
        options = ["--snakefile", root / "Snakefile", "--directory", work]
        options += ["--cores", cores or os.cpu_count() or 1, "--workflow-profile", root / "profiles" / "default"]
        if slurm:
            options += ["--profile", root / "workflow" / "profiles" / "slurm"]
        arguments = [sys.executable, "-m", "snakemake", *map(str, options)]
        arguments += extra.for_work_folder(out, work.parent, config)
        if only_looking:
            exit_code = subprocess.call(arguments, env=_environment(work))
            if (out / WORK / "published").is_dir() and not are_up_to_date(out, fingerprint):
                print(f"Nothing was run, and the results in {out_as_typed} are out of date.", file=sys.stderr)
            raise typer.Exit(exit_code)
        _run_snakemake(arguments, work, verbose=bool(snakemake_args) or slurm)
    # Snakemake has many ways to stop short and call it a success, so the results themselves are asked.
    if not are_up_to_date(out, fingerprint):
        earlier = " Those there are of an earlier run." if (out / "summary.txt").exists() else ""
        print(
            f"The run stopped before it wrote its results to {out_as_typed}.{earlier} "
            "To finish it, run again without the options that limit Snakemake.",
            file=sys.stderr,
        )
        raise typer.Exit(_UNFINISHED)
    summary = (out / "summary.txt").read_text(encoding="utf-8")
    print(f"\n{summary}All of it, with figures: {out_as_typed / 'report.html'}")


def _environment(work: Path) -> dict[str, str]:
    """Snakemake's. It stops if it cannot write to the user's own folder of caches, and is then given another."""
    from platformdirs import user_cache_path

    # The work folder may be someone else's, so no Python that starts in it may import from it.
    environment = os.environ | {"PYTHONUTF8": "1", "PYTHONSAFEPATH": "1", WANTED: "1"}
    try:
        with tempfile.TemporaryFile(dir=user_cache_path("snakemake", ensure_exists=True)) as probe:
            probe.write(bytes(_ROOM_IN_CACHE_BYTES))
    except OSError:
        environment["XDG_CACHE_HOME"] = str(work / "user_cache")
    return environment


def _run_snakemake(arguments: list[str], work: Path, verbose: bool) -> None:
    """Show the stages' own lines, and keep Snakemake's in the log unless the user is driving it."""
    log_file = work.parent / "logs" / "snakemake.log"
    log_file.parent.mkdir(exist_ok=True)
    errors: list[str] = []
    system_errors: list[str] = []
    tail: deque[str] = deque(maxlen=25)
    with (
        log_file.open("wb", buffering=0) as log,
        subprocess.Popen(
            arguments,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=_environment(work),
            encoding="utf-8",
            errors="replace",
        ) as process,
        Display() as display,
    ):
        for line in process.stdout or ():
            if display.takes(line):
                continue
            with suppress(OSError):
                log.write(line.encode())
            tail.append(line)
            if line.startswith("OSError: [Errno"):
                # Such as a full disk, on which Snakemake cannot write its own log.
                system_errors.append(line.partition("] ")[2].strip())
            message = line.removeprefix("surfimp: ")
            if message.startswith("error: "):
                errors.append(message.removeprefix("error: ").rstrip())
            elif verbose or line.startswith("surfimp: "):
                display.say(message.rstrip("\n"))
            elif line.startswith("Nothing to be done"):
                display.say("Nothing to be done: the results are up to date.")
    if process.returncode:
        cause = "\n".join(dict.fromkeys(errors or system_errors)) or "the workflow stopped:\n" + "".join(tail)
        raise InputError(f"{cause}\nThe run did not finish, and any earlier results are as they were.")
