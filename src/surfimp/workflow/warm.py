"""A process that has imported the libraries once, and forks each local job.

Imports cost a job one to two seconds, which would be a third of a run of a hundred paths. The process starts while
Snakemake does. A job that cannot reach it simply does its own imports.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from surfimp.workflow.handover import hand_over, handed_over
from surfimp.workflow.hashes import PACKAGE

JOB = PACKAGE / "workflow" / "job.py"
SERVE = "--serve"
# In the order in which a run needs them, and in small steps: a job is taken up only between two.
_MODULES = (
    *("numpy", "pandas", "scipy.special", "surfimp.workflow.ingest_stage", "surfimp.stages.paths", "scipy.optimize"),
    *(
        "scipy.stats",
        "lmfit",
        "surfimp.stages.derive.gathering",
        "matplotlib.figure",
        "matplotlib.backends.backend_agg",
    ),
    "surfimp.workflow.report_stage",
)
_IDLE_S = 0.2


def start(out: Path) -> None:
    """Once for a run. The socket lies in a folder that only this user can enter."""
    if "socket" in handed_over(out):
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        address = os.path.join(tempfile.mkdtemp(prefix="surfimp-"), "jobs")
        listener.bind(address)
        listener.listen(128)
        arguments = [sys.executable, "-P", str(JOB), SERVE, str(listener.fileno()), str(os.getpid())]
        nowhere = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        subprocess.Popen(arguments, pass_fds=[listener.fileno()], **nowhere)  # type: ignore[call-overload]
        hand_over(out, socket=address)


def serve(descriptor: int, parent: int, run: Callable[[list[str]], int]) -> None:
    """Until the process that started this one ends. `run` does a job, and gives its exit code."""
    listener, waiting = socket.socket(fileno=descriptor), list(_MODULES)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        while os.getppid() == parent:
            listener.settimeout(0.001 if waiting else _IDLE_S)
            try:
                connection = listener.accept()[0]
            except TimeoutError:
                if waiting:
                    import_module(waiting.pop(0))
                continue
            if os.fork() == 0:
                try:
                    listener.close()
                    _become_job(connection, run)
                finally:
                    os._exit(1)
            connection.close()
    finally:
        shutil.rmtree(os.path.dirname(listener.getsockname()), ignore_errors=True)


def _become_job(connection: socket.socket, run: Callable[[list[str]], int]) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    connection.setblocking(True)
    for number, descriptor in enumerate(socket.recv_fds(connection, 1, 2)[1], start=1):
        os.dup2(descriptor, number)
    arguments, folder, environment = json.loads(connection.makefile().readline())
    os.chdir(folder)
    os.environ.update(environment)

    def end_with_the_caller() -> None:
        connection.recv(1)
        os._exit(1)

    threading.Thread(target=end_with_the_caller, daemon=True).start()
    connection.sendall(b"+")
    connection.sendall(bytes([run(arguments)]))


def run_warm(out: Path, arguments: list[str]) -> int | None:
    """The job's exit code; or None if it must be done here."""
    known = handed_over(out)
    if not (known.get("local") and "socket" in known):
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(known["socket"])
            socket.send_fds(connection, [b"+"], [1, 2])
            connection.sendall(json.dumps([arguments, os.getcwd(), dict(os.environ)]).encode() + b"\n")
            if not connection.recv(1):
                return None
        except OSError:
            return None
        return next(iter(connection.recv(1)), 1)
