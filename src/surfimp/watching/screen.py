"""The answer in a terminal: one screen that is redrawn; or, into a pipe or a file, the lines that have changed."""

import datetime
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from surfimp.report.answer.terminal import printable
from surfimp.watching.standing import Standing
from surfimp.watching.view import View
from surfimp.wording import SIMULATED, count_text

_STYLES = {"enough": "bold green", "more": "bold", "check": "bold yellow"}
_MOST_DELTAS = 3
# The notes get at most this share of a screen, if the paths need the rest. So do the lines at its foot.
_NOTES_SHARE = 0.25

_Block = list[Text]


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _head(view: View) -> _Block:
    lines = [_line(view.heading(), "bold")]
    if view.simulated:
        lines.append(_line(SIMULATED, "red"))
    return [*lines, *(_line(alarm, "bold red") for alarm in view.alarms())]


def _path_block(standing: Standing, is_old: bool) -> _Block:
    opening = f"{'OLD ' if is_old else ''}{standing.name} ({standing.extent})"
    deltas = "; ".join(standing.deltas[:_MOST_DELTAS]) or "is not resolved"
    return [
        Text(": ").join(_line(text, "dim" if is_old else "bold") for text in (opening, standing.value) if text),
        _line(f"  δ {deltas}", "dim" if is_old else ""),
        _line(f"  {standing.step.text}", "dim" if is_old else _STYLES[standing.step.kind]),
    ]


def _notes(view: View) -> _Block:
    return [_line(note) for note in (*view.awaited, *view.notes)]


def _foot(view: View) -> _Block:
    lines = [_line(view.scope(), "dim")]
    if view.is_apart:
        lines.append(_line(f"{view.page.parent.parent} holds a finished run, which is left as it is.", "dim"))
    return [*lines, _line(f"Page: {view.page}", "dim")]


def _status(view: View) -> Text:
    return _line(f"Watching{'; ' if view.activity else ''}{view.activity}. Ctrl-C stops.", "dim")


def fitted_lines(view: View, console: Console) -> list[Text]:
    """The screen, wrapped to the console's width. Paths and notes that have no room in its height are counted."""

    def wrapped(block: _Block) -> _Block:
        lines: _Block = []
        for line in block:
            # A line runs on further in than it starts, so that the paths stay apart on a narrow screen.
            first, *rest = line.wrap(console, console.width)
            lines.append(first)
            if rest:
                remainder = line[len(first.plain.rstrip()) :]
                remainder = remainder[len(remainder.plain) - len(remainder.plain.lstrip()) :]
                lines += [Text("    ") + part for part in remainder.wrap(console, max(console.width - 4, 1))]
        return lines

    head, notes, foot = wrapped(_head(view)), wrapped(_notes(view)), wrapped([*_foot(view), _status(view)])
    if len(foot) > _NOTES_SHARE * console.height:
        foot = [*_foot(view), _status(view)]
        for line in foot:
            line.truncate(console.width, overflow="ellipsis")
    # A blank line stands on either side of the paths.
    room = console.height - len(head) - len(foot) - 2
    room_for_paths = room - min(len(notes), int(_NOTES_SHARE * console.height))
    paths: _Block = []
    for shown_count, standing in enumerate(view.standings):
        block = wrapped(_path_block(standing, view.is_old))
        left_count = len(view.standings) - shown_count
        if paths and len(paths) + len(block) + (left_count > 1) > room_for_paths:
            paths += wrapped([_line(f"{count_text(left_count, 'more path')}: see the page")])
            break
        paths += block
    room_for_notes = max(room - len(paths), 1)
    if len(notes) > room_for_notes:
        notes = [*notes[: room_for_notes - 1], _line("More notes: see the page")]
    return [*head, Text(), *paths, Text(), *notes, *foot][: console.height]


class Screen:
    """Shows each view that it is given, and leaves the last one in the terminal."""

    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._live = None
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            self._live = Live(console=self._console, screen=True, auto_refresh=False)
        self._view: View | None = None
        self._drawn: tuple[object, ...] = ()
        self._printed: set[str] = set()

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._live:
            self._live.stop()
            self._live = None
            if self._view:
                self.show(self._view)

    def show(self, view: View) -> None:
        self._view = view
        if self._live is None:
            self._print_changes(view)
            return
        lines = fitted_lines(view, self._console)
        drawn = (self._console.size, lines)
        if drawn != self._drawn:
            self._live.update(Text("\n").join(lines), refresh=True)
            self._drawn = drawn

    def _print_changes(self, view: View) -> None:
        heading, *alarms = _head(view)
        blocks = [[line] for line in alarms]
        blocks += [_path_block(standing, view.is_old) for standing in view.standings]
        blocks += [[line] for line in (*_notes(view), *_foot(view))]
        texts = [Text("\n").join(block).plain for block in blocks]
        changed = [text for text in texts if text not in self._printed]
        self._printed = set(texts)
        if changed:
            print(f"[{datetime.datetime.now():%H:%M:%S}] {heading.plain}", *changed, "", sep="\n", flush=True)
