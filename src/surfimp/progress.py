"""How far a long stage has come. Jobs report each step to `surfimp run`, which alone decides what to show."""

import os

WANTED = "SURFIMP_PROGRESS"
"""In the environment of a run that somebody follows."""
MARK = "surfimp progress\t"


def is_followed() -> bool:
    return bool(os.environ.get(WANTED))


def report_progress(activity: str, advance: float, total: float, unchanged: int = 0) -> None:
    """`unchanged` counts what needed no work."""
    if is_followed():
        print(f"{MARK}{activity}\t{advance}\t{total}\t{unchanged}\n", end="", flush=True)
