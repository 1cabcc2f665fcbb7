"""How far a long stage has come. Stages report each step, and `surfimp run` or `surfimp.fit` decides what to show."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

WANTED = "SURFIMP_PROGRESS"
"""The environment variable that is set when `surfimp run` shows progress."""
MARK = "surfimp progress\t"
"""What a line of progress begins with."""

BeginStep = Callable[[str, float], None]
"""Takes the words for the step that begins, and roughly the share of the whole work that is done before it."""
Listener = Callable[[str, float, float, str], None]
"""Takes an activity, its advance, its total and its step."""
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Within this block, progress goes to this function and is not printed."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(activity: str, advance: float, total: float, unchanged: int = 0, step: str = "") -> None:
    """Print a line of progress, if it is wanted.

    `unchanged` counts the items that needed no work. `step` names the part of the activity that begins.
    """
    if listener := _listener.get():
        listener(activity, advance + unchanged, total, step)
    elif os.environ.get(WANTED):
        fields = [activity, advance, total, unchanged, *filter(None, [step])]
        print(MARK + "\t".join(map(str, fields)) + "\n", end="", flush=True)


@contextmanager
def in_steps(activity: str) -> Iterator[BeginStep]:
    """Report one piece of work step by step. Its advances add up to 1, however it ends."""
    reported = 0.0

    def begin_step(step: str, share_done: float) -> None:
        nonlocal reported
        report_progress(activity, share_done - reported, 1, step=step)
        reported = share_done

    try:
        yield begin_step
    finally:
        begin_step("", 1.0)
