"""What `surfimp.fit` shows of its progress: one bar, in a terminal or a notebook, and nothing elsewhere."""

import html
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from surfimp.progress import listening

_Draw = Callable[[str, float], None]
"""Takes the bar's words, and the share that is done."""


@contextmanager
def shown_progress(first_words: str) -> Iterator[None]:
    """Show the latest progress that is reported within this block. The bar goes when the block ends."""
    console = Console(stderr=True)
    done: defaultdict[str, float] = defaultdict(float)

    def show(activity: str, advance: float, total: float, step: str) -> None:
        done[activity] += advance
        count = f"{done[activity]:,.0f} of {total:,.0f}" if total > 1 else ""
        draw(", ".join(filter(None, [activity, step, count])), min(done[activity] / total, 1.0))

    bar = _notebook_bar() if console.is_jupyter else _terminal_bar(console)
    with bar as draw, listening(show):
        draw(first_words, 0.0)
        yield


@contextmanager
def _terminal_bar(console: Console) -> Iterator[_Draw]:
    """It is drawn on standard error, so that a script's own output stays clean."""
    if not console.is_interactive:
        yield lambda words, share: None
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4)
    task = bar.add_task("", total=1.0)
    with bar:
        yield lambda words, share: bar.update(task, description=words, completed=share)


@contextmanager
def _notebook_bar() -> Iterator[_Draw]:
    """Plain HTML, which every kind of notebook shows. rich's own bar would need ipywidgets."""
    from IPython.display import display

    blank = {"text/html": "", "text/plain": ""}
    handle = display(blank, raw=True, display_id=True)

    def draw(words: str, share: float) -> None:
        markup = f'<progress value="{share:.3f}"></progress> {html.escape(words)}'
        handle.update({"text/html": markup, "text/plain": words}, raw=True)

    try:
        yield draw
    finally:
        handle.update(blank, raw=True)
