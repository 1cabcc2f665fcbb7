"""A Python that has surfimp's libraries loaded, and forks a copy of itself for each command that it is handed.

A run starts some twenty processes, and two thirds of its time go to their imports. `sitecustomize.py` hands them over
to this server instead. Each is still a process of its own, with its own arguments, folder, environment and streams.
The server ends when its standard input does.
"""

import gc
import io
import json
import os
import pkgutil
import runpy
import socket
import socketserver
import sys
import threading
import traceback
from importlib import import_module


def preload():
    """Import everything, and fit and draw one path, so that the compiled loops and the fonts are loaded too."""
    import snakemake.cli  # noqa: F401
    from helpers import exact_profiles, frame_of, lake

    import surfimp
    from surfimp.workflow import hashes

    for module in pkgutil.walk_packages(surfimp.__path__, "surfimp."):
        if module.name != "surfimp.__main__":
            import_module(module.name)
    surfimp.fit(frame_of(exact_profiles(lake())), "lake-ice", progress=False).plot().savefig(io.BytesIO())
    hashes.versions()
    gc.freeze()


def run(arguments):
    """Do as `python ARGUMENTS` would, and give its exit code."""
    try:
        if arguments[0] == "-m":
            sys.argv = arguments[1:]
            runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
        else:
            sys.argv = arguments
            runpy.run_path(sys.argv[0], run_name="__main__")
    except SystemExit as stop:
        return stop.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
    return 0


class Command(socketserver.StreamRequestHandler):
    def handle(self):
        _, streams, _, _ = socket.recv_fds(self.request, 1, 3)
        arguments, folder, environment = json.loads(self.rfile.readline())
        # A job ends by `os._exit`, so only its parent can report its exit code.
        if child := os.fork():
            self.wfile.write(str(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])).encode())
            return
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        sys.stdout, sys.stderr = os.fdopen(1, "w"), os.fdopen(2, "w", buffering=1)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        os._exit(run(arguments))


class Server(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


def end_with_input():
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    preload()
    with Server(sys.argv[1], Command) as server:
        print("ready", flush=True)
        threading.Thread(target=end_with_input, daemon=True).start()
        server.serve_forever()
