"""Where the workflow's own files are."""

from pathlib import Path

from surfimp.workflow.hashes import PACKAGE


def workflow_root() -> Path:
    """The folder of the Snakefile: inside the installed package, or else the checkout."""
    packaged = PACKAGE / "_workflow"
    return packaged if (packaged / "Snakefile").is_file() else PACKAGE.parent.parent


def snakefile() -> str:
    """The path of surfimp's Snakefile, for the `snakefile:` of a module in your own workflow.

    Examples
    --------
    >>> snakefile().endswith("Snakefile")
    True
    """
    return str(workflow_root() / "Snakefile")
