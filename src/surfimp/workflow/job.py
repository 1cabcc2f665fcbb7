"""What each rule runs: `python -P job.py OUT RUN CAMPAIGN LOG STAGE [ARGUMENTS]`.

It is a script, so that a job runs this same surfimp in any environment that has the libraries.
"""

import gc
import logging
import os
import sys
from importlib import import_module, util
from pathlib import Path

_HOMES = {
    "ingest": "ingest_stage",
    "fit_impedance": "fit_stages",
    "share": "fit_stages",
    "fit_layers": "fit_stages",
    "fit_stations": "fit_stages",
    "fit_map": "map_stages",
    "write_maps": "map_stages",
    "tables": "table_stages",
    "coverage": "coverage_stages",
    "coverage_table": "coverage_stages",
    "workbook": "workbook_stage",
    "report": "report_stage",
    "publish": "publish",
    "result": "publish",
}


def _import_surfimp() -> None:
    """From beside this file, and without putting the libraries that lie there on the path."""
    spec = util.spec_from_file_location("surfimp", Path(__file__).parent.parent / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules["surfimp"] = module = util.module_from_spec(spec)
    spec.loader.exec_module(module)


def main(out: str, run: str, campaign: str, log_file: str, stage: str, *arguments: str) -> int:
    from surfimp.errors import InputError
    from surfimp.workflow.handover import handed_over
    from surfimp.workflow.ownership import join
    from surfimp.workflow.work import Work

    log, console = logging.getLogger("surfimp"), logging.StreamHandler()
    logging.raiseExceptions = False
    console.setLevel(logging.INFO)
    console.setFormatter(logging.Formatter("surfimp: %(message)s"))
    log.setLevel(logging.DEBUG)
    log.addHandler(console)
    try:
        work = Work(Path(out).resolve(), run, Path(os.path.abspath(campaign)), handed_over(Path(out)).get("forced", ""))
        join(work.folder)
        to_file = logging.FileHandler(log_file, "w", "utf-8")
        to_file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        log.addHandler(to_file)
        logging.captureWarnings(True)
        logging.getLogger("py.warnings").addHandler(to_file)
        log.debug("%s started", stage)
        getattr(import_module(f"surfimp.workflow.{_HOMES[stage]}"), stage)(work, *arguments)
        log.debug("%s finished", stage)
    except (InputError, OSError) as error:
        message = str(error) if isinstance(error, InputError) else f"{stage} could not go on: {error}"
        for line in message.splitlines():
            log.error("error: %s", line)
        return 1
    except Exception as error:
        log.debug("", exc_info=True)
        log.error("error: %s failed, a fault in surfimp (%r); see %s", stage, error, os.path.abspath(log_file))
        return 1
    return 0


if __name__ == "__main__":
    # One thread a job: results then do not depend on the number of cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    # Imports make many objects and no garbage, and looking for it takes a tenth of their time.
    gc.set_threshold(50_000)
    _import_surfimp()
    from surfimp.workflow import warm

    if sys.argv[1] == warm.SERVE:
        warm.serve(int(sys.argv[2]), int(sys.argv[3]), lambda arguments: main(*arguments))
        os._exit(0)
    code = warm.run_warm(Path(sys.argv[1]), sys.argv[1:])
    # Every file is closed or flushed by then, and taking the libraries apart would cost a quarter of a second.
    os._exit(main(*sys.argv[1:]) if code is None else code)
