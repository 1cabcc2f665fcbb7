"""One fit that breaks down must not stop a campaign, and no accident may pass for a property of the data."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from surfimp.earth.results import Failure
from surfimp.errors import InputError

Value = TypeVar("Value")
log = logging.getLogger("surfimp")
_unexplained: ContextVar[list[str] | None] = ContextVar("unexplained", default=None)


def guarded(subject: str, step: Callable[[], Value]) -> Value | Failure:
    """Run `step`, and turn an error that its numbers can have caused into a logged `Failure`.

    `subject` names what is fitted, for the log. Any other error, such as a full disk or a TypeError, is raised.
    """
    try:
        with np.errstate(all="ignore"):
            return step()
    except (ValueError, ArithmeticError, IndexError) as error:
        log.debug("%s", subject, exc_info=True)
        reason = str(error)
        # A model's own refusal, or a singular matrix, is due to the data. The rest may be, or may be our fault.
        if not isinstance(error, InputError | np.linalg.LinAlgError):
            reason += f" ({type(error).__name__}, which may be a fault in surfimp; the next run tries again)"
            if (subjects := _unexplained.get()) is not None:
                subjects.append(subject)
        log.warning("%s could not be fitted: %s", subject, reason)
        return Failure(f"the fit broke down: {reason}")
    except Exception as error:
        error.add_note(f"while fitting {subject}")
        raise


@contextmanager
def unexplained_failures() -> Iterator[list[str]]:
    """Give the list of what fails within this block for no known cause. What follows from those must not be kept."""
    subjects: list[str] = []
    token = _unexplained.set(subjects)
    try:
        yield subjects
    finally:
        _unexplained.reset(token)
