"""The pipeline on several cores, with the same results and the same messages as on one."""

import logging
import pickle
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, NamedTuple

from surfimp.api.progress_bar import shown_progress
from surfimp.progress import report_progress
from surfimp.stages.pipeline import Pipeline, Stage, arguments_for, by_output

log = logging.getLogger("surfimp")


class _Outcome(NamedTuple):
    """What a stage gave for one item, and what it said meanwhile."""

    pickled: bytes
    warned: list[tuple[str, type[Warning], str, int]]
    """Each warning's text, category, file and line."""
    logged: list[logging.LogRecord]


class SideBySide(Pipeline):
    """A pipeline that deals paths and transmitters to `cores` processes, and may show its progress.

    The processes are joblib's. They start afresh on every system, and never import the user's script.
    """

    def __init__(self, cores: int, shows_progress: bool, **products: Any) -> None:
        super().__init__(**products)
        self._cores = cores
        self._shows_progress = shows_progress

    def _call(self, stage: Stage, inputs: list[Any]) -> list[Any]:
        is_shown = self._shows_progress and stage.activity
        with shown_progress(stage.activity) if is_shown else nullcontext():
            if stage.each:
                return [self._each(stage, inputs)]
            return by_output(stage, stage.resolve(threads=self._cores)(*inputs))

    def _each(self, stage: Stage, inputs: list[Any]) -> dict[str, Any]:
        items = list(inputs[0])
        # On one core too: a copy may lie otherwise in memory, and that can change the last digit of a sum.
        tasks = (pickle.dumps(arguments_for(stage, inputs, item)) for item in items)
        by_item = {}
        # Python's own memory of what it has shown is wiped by each `catch_warnings`, and so only on one core.
        warned_before = set()
        for item, outcome in zip(items, self._outcomes(stage, tasks, len(items)), strict=True):
            by_item[item] = pickle.loads(outcome.pickled)
            for warning in outcome.warned:
                if warning not in warned_before:
                    warned_before.add(warning)
                    warnings.warn_explicit(*warning)
            for record in outcome.logged:
                if log.isEnabledFor(record.levelno):
                    log.handle(record)
            report_progress(stage.activity, advance=1, total=len(items))
        return by_item

    def _outcomes(self, stage: Stage, tasks: Iterable[bytes], count: int) -> Iterable[_Outcome]:
        """In the order of the tasks."""
        if self._cores == 1 or count < 2:
            return (_outcome(stage, task) for task in tasks)
        from joblib import Parallel, delayed, parallel_config

        with parallel_config("loky", inner_max_num_threads=1):
            workers = Parallel(self._cores, return_as="generator", batch_size=1)
            return workers(delayed(_outcome)(stage, task) for task in tasks)


def _outcome(stage: Stage, pickled_arguments: bytes) -> _Outcome:
    function, arguments = stage.resolve(), pickle.loads(pickled_arguments)
    with warnings.catch_warnings(record=True) as warned, _held_log() as logged:
        warnings.simplefilter("always")
        returned = function(*arguments)
    said = [(str(warning.message), warning.category, warning.filename, warning.lineno) for warning in warned]
    return _Outcome(pickle.dumps(returned), said, logged)


@contextmanager
def _held_log() -> Iterator[list[logging.LogRecord]]:
    """Hold back what is logged within this block. The list has it when the block ends."""
    queue: SimpleQueue[logging.LogRecord] = SimpleQueue()
    records: list[logging.LogRecord] = []
    handlers, propagates, level = log.handlers, log.propagate, log.level
    log.handlers, log.propagate = [QueueHandler(queue)], False
    log.setLevel(logging.DEBUG)
    try:
        yield records
    finally:
        log.handlers, log.propagate = handlers, propagates
        log.setLevel(level)
    while not queue.empty():
        records.append(queue.get())
