"""How far a long stage has come. Jobs report each step to `surfimp run`, which alone decides what to show."""

import os
import time
from typing import Self

WANTED = "SURFIMP_PROGRESS"
"""In the environment of a run that somebody follows."""
_MARK = "surfimp progress\t"
# Where there is no terminal, a stage gets a line at each quarter, unless the last line is more recent than this.
_PARTS, _QUIET_S = 4, 10.0


def report_progress(activity: str, advance: float, total: float) -> None:
    if os.environ.get(WANTED):
        print(f"{_MARK}{activity}\t{advance}\t{total}\n", end="", flush=True)


class Display:
    """A bar for each activity on a terminal, and a few plain lines elsewhere."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
        )
        self._bars = Progress(*columns, console=Console(), transient=True, refresh_per_second=4)
        self._bars.disable = not self._bars.console.is_terminal
        self._said_at = time.monotonic()
        self._quarters: dict[str, int] = {}

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def takes(self, line: str) -> bool:
        """Show this line of a job's output if it reports progress."""
        if not line.startswith(_MARK):
            return False
        activity, advance, total = line.removeprefix(_MARK).split("\t")
        if activity not in self._quarters:
            self._quarters[activity] = 0
            self._bars.add_task(activity, total=float(total))
        task = next(own for own in self._bars.tasks if own.description == activity)
        self._bars.advance(task.id, float(advance))
        self._bars.update(task.id, visible=task.percentage < 99.9)
        quarter = int(_PARTS * task.percentage / 100)
        due = self._quarters[activity] < quarter < _PARTS and time.monotonic() > self._said_at + _QUIET_S
        if self._bars.disable and due:
            self._quarters[activity] = quarter
            self.say(f"{activity}: {task.percentage:.0f} % done")
        return True

    def say(self, line: str) -> None:
        self._said_at = time.monotonic()
        print(line, flush=True)
