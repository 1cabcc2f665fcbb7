"""numba, for the few loops in which numpy spends more on its calls than on the numbers.

Loading numba takes half a second, so a module of such loops is imported where it is first needed. Its cache notices a
change only in a function's own file, so compiled functions call none from another.
"""

import sys
from collections.abc import Callable
from typing import Any

# numba imports whatever is called `coverage`, for its own tests, and fails on a user's script or folder of that name.
_ABSENT = "coverage" not in sys.modules
sys.modules.setdefault("coverage", None)  # type: ignore[arg-type]
try:
    import numba
finally:
    if _ABSENT:
        del sys.modules["coverage"]


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Division by zero gives inf or NaN, as in numpy. The machine code is kept on disk, if anywhere is writable."""
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        return numba.njit(error_model="numpy")(function)
