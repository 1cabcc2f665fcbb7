"""Dealing the paths among a stage's jobs, and saying how far they have come."""

import logging
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from surfimp.workflow.handover import handed_over
from surfimp.workflow.progress import report_progress
from surfimp.workflow.work import Work

log = logging.getLogger("surfimp")


def work_through(
    work: Work, batch: str, activity: str, suffixes: list[str], make: Callable[[str], object], forced: bool
) -> None:
    """Make what is missing. `make` leaves a path's file of the last suffix; a `forced` job first drops all of them.

    `batch` is as in 0of2. On the run's own machine the jobs take paths from one queue, so that they end together.
    """
    index, count = map(int, batch.split("of"))
    keys, run = list(work.plan["paths"].values()), handed_over(work.out)

    def is_done(key: str) -> bool:
        return work.has(f"paths/{key}.{suffixes[-1]}")

    for key in keys[index::count] if forced else ():
        for suffix in suffixes[::-1]:
            work.drop(f"paths/{key}.{suffix}")
    pending = [key for key in keys if forced or not is_done(key)]
    own: Iterator[str] = (key for key in keys[index::count] if not is_done(key))
    if pending and run.get("host") == socket.gethostname() and not forced:
        own = _claimed(work.run_folder / "claims" / run["owner"] / suffixes[-1], pending)
    fitting_s, made = 0.0, 0
    for key in own:
        # Before the clock starts, so that the log gives the time of the fits alone.
        for module in ("surfimp.stages.paths", "lmfit"):
            import_module(module)
        before = time.time()
        make(key)
        fitting_s += time.time() - before
        made += 1
        report_progress(activity, 1, len(pending))
    if made:
        log.debug("%d paths in %.2f s", made, fitting_s)
        if all(map(is_done, pending)):
            log.info("%s: %d of %d paths done", activity, len(pending), len(pending))


def _claimed(folder: Path, keys: list[str]) -> Iterator[str]:
    folder.mkdir(parents=True, exist_ok=True)
    for key in keys:
        with suppress(FileExistsError):
            (folder / key).touch(exist_ok=False)
            yield key
