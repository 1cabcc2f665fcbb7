"""numba, for the few loops in which numpy spends more on its calls than on the numbers.

Loading numba takes half a second, so a module of such loops is imported where it is first needed. Its cache notices a
change only in a function's own file, so compiled functions call none from another.
"""

import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

# numba imports whatever is called `coverage`, for its own tests, and fails on a user's script or folder of that name.
_ABSENT = "coverage" not in sys.modules
sys.modules.setdefault("coverage", None)  # type: ignore[arg-type]
try:
    import numba
    from numba.core import caching, serialize
finally:
    if _ABSENT:
        del sys.modules["coverage"]


class _CheckedCode(caching.CompileResultCacheImpl):
    """Machine code under a checksum, since damaged code would crash the process or give wrong numbers."""

    def reduce(self, compile_result: Any) -> tuple[int, bytes]:
        content = serialize.dumps(super().reduce(compile_result))
        return self._checksum(content), content

    def rebuild(self, target_context: Any, stored: tuple[int, bytes]) -> Any:
        """None if the code is damaged, and numba then compiles it."""
        checksum, content = stored
        return super().rebuild(target_context, pickle.loads(content)) if checksum == self._checksum(content) else None

    def _checksum(self, content: bytes) -> int:
        # On a full disk, numba can leave its new index pointing to the code of an older source.
        return zlib.crc32(repr(self.locator.get_source_stamp()).encode() + content)


class _DispensableCache(caching.FunctionCache):
    """A cache that only costs time if it is torn or cannot be written. numba's own raises an error."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # A torn pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compile_result: Any) -> None:
        # Saving reads the index first, and that may be both torn and read-only.
        with suppress(Exception):
            super().save_overload(signature, compile_result)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Division by zero gives inf or NaN, as in numpy, and other threads run meanwhile.

    The machine code is kept on disk, if anywhere is writable.
    """
    dispatcher: Any = numba.njit(error_model="numpy", nogil=True)(function)
    with suppress(RuntimeError):
        dispatcher._cache = _DispensableCache(function)
    return dispatcher
