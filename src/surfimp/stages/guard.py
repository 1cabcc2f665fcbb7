"""One fit that breaks down must not stop a campaign."""

import logging
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from surfimp.earth.results import Failure

Value = TypeVar("Value")
log = logging.getLogger("surfimp")


def guarded(subject: str, step: Callable[[], Value]) -> Value | Failure:
    """Run `step`, and turn any exception into a logged `Failure`. `subject` names what is fitted, for the log.

    A full disk or a lack of memory is raised instead: it is no property of the data, and must not be cached.
    """
    try:
        with np.errstate(all="ignore"):
            return step()
    except (OSError, MemoryError):
        raise
    except Exception as error:
        log.debug("%s", subject, exc_info=True)
        log.warning("%s could not be fitted: %s", subject, error)
        return Failure(f"the fit broke down: {error}")
