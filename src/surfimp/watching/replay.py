"""For practice: a simulated campaign's logs, written again row by row as a crew's logger would write them."""

import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from surfimp.files import write_whole


def replay(folder: Path, seconds_a_path: float, announce: Callable[[str], None]) -> None:
    """Empty the logs that `write_campaign` left in this folder, and fill them again, one path after another."""
    logs = {}
    for log in sorted(folder.glob("measurements*.csv")):
        comment, header, *lines = log.read_text(encoding="utf-8").splitlines(keepends=True)
        logs[log] = pd.read_csv(log, comment="#").assign(line=lines)
        write_whole(log, comment + header)
    for log, readings in logs.items():
        for path, rows in readings.groupby("path", sort=False):
            announce(path)
            # At each stop the crew reads every frequency.
            stops = rows.groupby(rows.groupby("frequency_khz").cumcount())["line"]
            for _, stop_lines in stops:
                time.sleep(seconds_a_path / stops.ngroups)
                with log.open("a", encoding="utf-8", newline="") as stream:
                    stream.writelines(stop_lines)
