"""What `surfimp run` shows of the progress that its jobs report."""

import time
from collections import Counter
from typing import Self

from surfimp.progress import MARK

# Where there is no terminal, a stage gets a line at each quarter, unless the last line is more recent than this.
_PARTS, _QUIET_S = 4, 10.0


class Display:
    """A bar for each activity on a terminal, and a few plain lines elsewhere."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

        columns = (
            TextColumn("{task.description}{task.fields[step]}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
        )
        self._bars = Progress(*columns, console=Console(), transient=True, refresh_per_second=4)
        self._bars.disable = not self._bars.console.is_terminal
        self._last_line_s = time.monotonic()
        self._quarters: dict[str, int] = {}
        self._unchanged: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def takes(self, line: str) -> bool:
        """Show this line of a job's output if it reports progress. Returns whether it does."""
        if not line.startswith(MARK):
            return False
        activity, advance, total, unchanged, *step = line.removeprefix(MARK).rstrip("\n").split("\t")
        step_text = f", {step[0]}" if step else ""
        if activity not in self._quarters:
            self._quarters[activity] = 0
            self._bars.add_task(activity, total=float(total), step="")
        task = next(task for task in self._bars.tasks if task.description == activity)
        self._unchanged[activity] += int(unchanged)
        self._bars.advance(task.id, float(advance) + int(unchanged))
        self._bars.update(task.id, visible=task.percentage < 99.9, step=step_text)
        quarter = int(_PARTS * task.percentage / 100)
        due = self._quarters[activity] < quarter < _PARTS and time.monotonic() > self._last_line_s + _QUIET_S
        if self._bars.disable and due:
            self._quarters[activity] = quarter
            self.say(f"{activity}{step_text}: {task.percentage:.0f} % done")
        if task.finished and float(total) > 1:
            self._say_finished(activity, round(task.completed))
        if float(total) == 1 and not task.visible:
            # The next survey's map starts a bar of its own.
            self._bars.remove_task(task.id)
            del self._quarters[activity]
        return True

    def _say_finished(self, activity: str, completed: int) -> None:
        unchanged = self._unchanged[activity]
        done = completed - unchanged
        if done:
            unchanged_text = f", {unchanged:,} unchanged" if unchanged else ""
            self.say(f"{activity}: {done:,} done{unchanged_text}")

    def say(self, line: str) -> None:
        self._last_line_s = time.monotonic()
        print(line, flush=True)
