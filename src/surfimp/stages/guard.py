"""One fit that breaks down must not stop a campaign."""

import logging
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from surfimp.earth.results import Failure

Value = TypeVar("Value")
log = logging.getLogger("surfimp")


def guarded(what: str, step: Callable[[], Value]) -> Value | Failure:
    """A full disk or a lack of memory is no property of the data, and must not be kept as its result."""
    try:
        with np.errstate(all="ignore"):
            return step()
    except (OSError, MemoryError):
        raise
    except Exception as error:
        log.debug("%s", what, exc_info=True)
        log.warning("%s could not be fitted: %s", what, error)
        return Failure(f"the fit broke down: {error}")
