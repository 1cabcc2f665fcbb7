"""`surfimp watch`."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from surfimp.cli.arguments import positive

_POLL_EVERY_S = 0.15


def command(
    campaign: Annotated[Path, typer.Argument(metavar="CAMPAIGN.yaml", help="The campaign file.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="Folder for the tables and the page.")] = Path("results"),
    want_percent: Annotated[
        float, typer.Option(help="What is enough: the whole 95 % interval lies within so many % of the value.")
    ] = 20.0,
) -> None:
    """Follow a campaign's files as they grow, and say of each path what to do now. Ctrl-C stops it.

    It keeps the tables and watch.html up to date. Maps and pooling wait for `surfimp run`.
    To practise, watch the campaign of: surfimp simulate practice --paths 2 --walk-s 60
    """
    from surfimp.watching.screen import Screen
    from surfimp.watching.watcher import Watcher

    positive(want_percent=want_percent)
    screen = Screen()
    watcher = Watcher(campaign, out, want_percent, screen.show)
    with screen, _stop_signals() as received:
        with suppress(KeyboardInterrupt):
            screen.show(watcher.view)
            while not received:
                watcher.poll()
                time.sleep(_POLL_EVERY_S)
        watcher.stop()
    print("Stopped. For maps, pooling and the report, give the same campaign to `surfimp run`.")


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """Have the first request to stop raise KeyboardInterrupt. It is listed too: compiled code can swallow that."""
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    # Only Windows has SIGBREAK.
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    handlers = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
