"""One run at a time in an output folder, and no process that outlives its run.

The system drops a file's lock when its holder dies, however it dies, so there is never a stale one to clear.
"""

import json
import os
import socket
import sys
import threading
import time
from pathlib import Path

from surfimp.errors import InputError
from surfimp.files import WORK

# Environment variables: the identity of the process that leads the run, and the folders that it has locked.
_LEADER, _LOCKED = "SURFIMP_LEADER", "SURFIMP_LOCKED"
_LOOK_EVERY_S = 0.1
_held: list[object] = []


def lock(*folders: str | os.PathLike[str]) -> None:
    """Keep other runs out of these output folders until this process ends.

    Call it in the `onstart` of a workflow that has surfimp as a module.

    Parameters
    ----------
    *folders
        Each is made if it is not there.

    Raises
    ------
    ValueError
        If another run has one of them.

    Examples
    --------
    >>> import tempfile
    >>> lock(tempfile.mkdtemp())
    """
    from filelock import FileLock, SoftFileLock, Timeout

    for out in (Path(folder).resolve() for folder in folders):
        locked = json.loads(os.environ.get(_LOCKED, "[]"))
        if str(out) in locked:
            continue
        (out / WORK).mkdir(parents=True, exist_ok=True)
        # Where Python has no system lock, the file itself is the lock, and names a process that must still be alive.
        name = "lock.pid" if FileLock is SoftFileLock else "lock"
        file_lock = FileLock(out / WORK / name, thread_local=False, fallback_to_soft=False)
        try:
            file_lock.acquire(blocking=False)
        except Timeout:
            advice = "wait for the run or stop the watch, or choose another --out"
            raise InputError(f"{out} is in use by another surfimp run or watch; {advice}") from None
        except (NotImplementedError, OSError) as error:
            print(f"warning: {out} cannot be locked ({error}). Start no other run on it.", file=sys.stderr)
        _held.append(file_lock)
        os.environ[_LOCKED] = json.dumps([*locked, str(out)])


def identity() -> list:
    """This process's host and id, as a list so that it equals itself after a trip through JSON."""
    return [socket.gethostname(), os.getpid()]


def lead() -> None:
    """Have the processes that this one starts end with it, as it ends with whichever started it."""
    follow()
    os.environ[_LEADER] = json.dumps(identity())


def follow() -> None:
    """End this process when its leader does, if that is on this machine."""
    host, pid = json.loads(os.environ.get(_LEADER, '["", 0]'))
    if host != socket.gethostname() or pid == os.getpid():
        return

    def watch() -> None:
        import psutil

        try:
            leader = psutil.Process(pid)
            while leader.is_running() and leader.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_LOOK_EVERY_S)
        except psutil.NoSuchProcess:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
