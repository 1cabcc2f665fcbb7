"""What a run tells its jobs through the environment.

None of it may be a rule's parameter: it changes no result, and Snakemake would run the jobs again when it changed.
"""

import json
import os
from pathlib import Path
from typing import Any

from surfimp.workflow.hashes import digest


def _variable(out: Path) -> str:
    """One for each output folder, since a workflow may run several campaigns."""
    return f"SURFIMP_{digest(str(out.resolve()))}"


def handed_over(out: Path) -> dict[str, Any]:
    return json.loads(os.environ.get(_variable(out), "{}"))


def hand_over(out: Path, **values: Any) -> None:
    os.environ[_variable(out)] = json.dumps(handed_over(out) | values)
