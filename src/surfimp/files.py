"""Writing a file so that it is either whole or absent."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RESULTS_FORMAT = 1
WORK = ".work"
"""The name of the cache's folder, within an output folder."""
# Windows replaces no file that is open. A browser or a virus scanner lets go within these waits, and Excel does not.
_WAITS_S = (0.01, 0.03, 0.1, 0.3, 1.0)


@contextmanager
def whole_file(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a hidden name to write to. It takes the real name only if the block ends without error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield partial
        if durable:
            # Windows flushes only a file that is open for writing.
            with partial.open("r+b") as stream:
                os.fsync(stream.fileno())
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, content: str | bytes, durable: bool = True) -> None:
    with whole_file(path, durable) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def check_replaceable(path: Path) -> None:
    """Raise PermissionError if another program holds this file so that it cannot be replaced. It changes nothing."""
    if path.is_file():
        _replace(path, path)


def _replace(source: Path, target: Path) -> None:
    for wait_s in _WAITS_S:
        try:
            os.replace(source, target)
            return
        except PermissionError:
            time.sleep(wait_s)
    try:
        os.replace(source, target)
    except PermissionError as error:
        advice = "if another program has it open, close it there"
        raise PermissionError(f"{os.path.abspath(target)} cannot be replaced ({error.strerror}); {advice}") from error
