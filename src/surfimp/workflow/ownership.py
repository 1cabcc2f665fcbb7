"""One run at a time in an output folder, and no job that outlives its run.

The system drops an `flock` when its holder dies, however it dies. So the lock is never stale, and any process that
can see the folder can tell from it whether the run is alive.
"""

import fcntl
import os
import socket
import threading
import time
import uuid
from pathlib import Path

from surfimp.errors import InputError
from surfimp.workflow.handover import hand_over, handed_over

# Jobs look this often whether their run is alive. Each look holds the lock for a moment, so a claim is tried a few
# times.
_LOOK_EVERY_S, _TRIES = 0.1, 5


def claim(work: Path) -> None:
    """Take the folder until this process ends; or follow the process that took it and started this one."""
    if handed_over(work.parent).get("owner"):
        join(work)
        return
    descriptor, token = _lock(work, fcntl.LOCK_EX), uuid.uuid4().hex
    os.pwrite(descriptor, token.encode(), 0)
    hand_over(work.parent, owner=token, host=socket.gethostname())


def join(work: Path) -> None:
    """End this process when its run does. Under someone else's workflow no run holds the folder, so each job does."""
    owner = handed_over(work.parent)
    if not owner.get("owner"):
        _lock(work, fcntl.LOCK_SH)
        return
    descriptor = os.open(work / "lock", os.O_RDONLY)
    # Some shared file systems keep their locks to each machine. A lock that was never seen held says nothing there.
    visible = owner["host"] == socket.gethostname() or not _is_free(descriptor)

    def watch() -> None:
        while os.pread(descriptor, 64, 0).decode() == owner["owner"] and not (visible and _is_free(descriptor)):
            time.sleep(_LOOK_EVERY_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _is_free(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    fcntl.flock(descriptor, fcntl.LOCK_UN)
    return True


def _lock(work: Path, kind: int) -> int:
    work.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(work / "lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    for _ in range(_TRIES):
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(_LOOK_EVERY_S / 3)
        else:
            return descriptor
    os.close(descriptor)
    raise InputError(f"{work.parent} is in use by another surfimp run; wait for it, or choose another --out")
