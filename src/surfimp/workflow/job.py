"""What each rule runs: `python -P job.py CAMPAIGN FINGERPRINT RULE --log FILE --in FILES --out FILES`.

It is a script, so that a job runs this same surfimp in any environment that has the libraries.
"""

import argparse
import gc
import logging
import os
import sys
from importlib import util
from pathlib import Path

log = logging.getLogger("surfimp")


def _import_surfimp() -> None:
    """Import the surfimp that this file belongs to, without putting the libraries that lie beside it on the path."""
    spec = util.spec_from_file_location("surfimp", Path(__file__).parent.parent / "__init__.py")
    assert spec is not None and spec.loader is not None
    module = util.module_from_spec(spec)
    sys.modules["surfimp"] = module
    spec.loader.exec_module(module)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign", type=Path)
    parser.add_argument("fingerprint")
    parser.add_argument("rule")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--in", dest="inputs", type=Path, nargs="*", default=[])
    parser.add_argument("--out", dest="outputs", type=Path, nargs="+", required=True)
    return parser.parse_args()


def _log_to(handler: logging.Handler, level: int, form: str) -> logging.Handler:
    handler.setLevel(level)
    handler.setFormatter(logging.Formatter(form))
    log.addHandler(handler)
    return handler


def main(arguments: argparse.Namespace) -> int:
    """Run one rule, and give the job's exit code."""
    from surfimp.errors import InputError
    from surfimp.workflow.lock import follow
    from surfimp.workflow.products import Products
    from surfimp.workflow.rules import run_rule

    follow()
    logging.raiseExceptions = False
    logging.captureWarnings(True)
    log.setLevel(logging.DEBUG)
    _log_to(logging.StreamHandler(), logging.INFO, "surfimp: %(message)s")
    try:
        to_file = _log_to(logging.FileHandler(arguments.log, "w", "utf-8"), logging.DEBUG, "%(asctime)s %(message)s")
        logging.getLogger("py.warnings").addHandler(to_file)
        log.debug("%s started", arguments.rule)
        files = arguments.inputs, arguments.outputs
        run_rule(arguments.rule, Products(arguments.campaign, arguments.fingerprint, *files, arguments.threads))
        log.debug("%s finished", arguments.rule)
    except (InputError, OSError) as error:
        message = str(error) if isinstance(error, InputError) else f"{arguments.rule} could not go on: {error}"
        for line in message.splitlines():
            log.error("error: %s", line)
        return 1
    except Exception as error:
        log.debug("", exc_info=True)
        failed = " ".join([arguments.rule, "failed", *getattr(error, "__notes__", ())])
        log.error("error: %s, a fault in surfimp (%r); see %s", failed, error, arguments.log.absolute())
        return 1
    return 0


if __name__ == "__main__":
    # The libraries' own threads would make the results depend on the number of cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    # Imports make many objects and no garbage, and looking for it takes a tenth of their time.
    gc.set_threshold(50_000)
    _import_surfimp()
    # Every file is closed or flushed by then, and taking the libraries apart would cost a quarter of a second.
    os._exit(main(_arguments()))
