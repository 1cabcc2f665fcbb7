"""Print each dependency's floor as an exact version, for pip's constraints."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    for needed in (*project["dependencies"], *project["optional-dependencies"]["slurm"]):
        print(re.sub(r">=([^,]+).*", r"==\1", needed))
