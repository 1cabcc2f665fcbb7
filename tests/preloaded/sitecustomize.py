"""Python runs this as it starts. It hands surfimp, Snakemake and the rules' jobs over to `server.py`."""

import json
import os
import socket
import sys

ARGUMENTS = [word for word in sys.orig_argv[1:] if word != "-P"]
IS_OURS = ARGUMENTS[:2] in (["-m", "surfimp"], ["-m", "snakemake"]) or "".join(ARGUMENTS[:1]).endswith("job.py")

if IS_OURS and "PRELOADED_SOCKET" in os.environ:
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(os.environ["PRELOADED_SOCKET"])
        socket.send_fds(server, [b" "], [0, 1, 2])
        server.sendall(json.dumps([ARGUMENTS, os.getcwd(), dict(os.environ)]).encode() + b"\n")
        os._exit(int(server.recv(16)))
