"""numba, for the few loops in which numpy spends more on its calls than on the numbers.

Loading numba takes half a second, so a module of such loops is imported where it is first needed. Its cache notices a
change only in a function's own file, so compiled functions call none from another.
"""

import functools
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

# numba imports whatever is called `coverage`, for its own tests, and fails on a user's script or folder of that name.
_ABSENT = "coverage" not in sys.modules
sys.modules.setdefault("coverage", None)  # type: ignore[arg-type]
try:
    import numba
finally:
    if _ABSENT:
        del sys.modules["coverage"]


# Division by zero gives inf or NaN, as in numpy, and other threads run meanwhile.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}


def compiled_part(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that only compiled ones call. Its machine code is cached as a part of theirs."""
    return numba.njit(**_OPTIONS)(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that Python calls. Its machine code is kept on disk; a torn or full cache costs only time."""
    uncached = compiled_part(function)
    try:
        cached = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere is writable.
        return uncached
    in_use: Callable[..., Any] = cached

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal in_use
        try:
            return in_use(*arguments)
        except Exception:  # A torn file can raise anything. If the cache is not the cause, the error comes again.
            in_use = uncached
            _clear_cache(Path(cached.stats.cache_path), function)
            return uncached(*arguments)

    return call


def _clear_cache(folder: Path, function: Callable[..., Any]) -> None:
    """Remove a function's index and code. On a full disk, a new index may point to the code of an older source."""
    module = function.__module__.rpartition(".")[2]
    for file in folder.glob(f"{module}.{function.__name__}-*.nb[ic]"):
        with suppress(OSError):
            file.unlink()
