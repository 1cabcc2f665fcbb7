"""How far a long stage has come. Jobs report each step to `surfimp run`, which alone decides what to show."""

import os

WANTED = "SURFIMP_PROGRESS"
"""The environment variable that is set when `surfimp run` shows progress."""
MARK = "surfimp progress\t"
"""What a line of progress begins with."""


def is_followed() -> bool:
    return bool(os.environ.get(WANTED))


def report_progress(activity: str, advance: float, total: float, unchanged: int = 0) -> None:
    """Print a line of progress, if it is wanted. `unchanged` counts the items that needed no work."""
    if is_followed():
        print(f"{MARK}{activity}\t{advance}\t{total}\t{unchanged}\n", end="", flush=True)
