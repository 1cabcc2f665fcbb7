"""What follows `--` in `surfimp run`, as Snakemake's own parser reads it.

Snakemake works in the output folder's `.work`, but the user's paths count from where the user stands.
"""

import os
import re
import shlex
from argparse import Namespace
from pathlib import Path

from surfimp.errors import InputError
from surfimp.files import WORK

# Each option goes by its name in the parsed arguments. These run no job, and change no result.
_ONLY_LOOKING = (
    *("dryrun", "lint", "print_compilation", "list_rules", "list_target_rules", "containerize", "generate_unit_tests"),
    *("dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "archive", "list_conda_envs"),
    *("list_changes", "list_input_changes", "list_params_changes", "list_untracked"),
)
# These take rules, or the workflow's own files.
_TARGETS = (
    *("targets", "forcerun", "prioritize", "until", "omit_from"),
    *("cleanup_metadata", "wait_for_files", "unneeded_temp_files"),
)
# These take a path, though the parser leaves it as text.
_PATHS_AS_TEXT = (
    *("shadow_prefix", "conda_prefix", "conda_base_path", "apptainer_prefix", "jobscript", "export_cwl"),
    *("runtime_profile", "runtime_source_cache_path", "scheduler_solver_path"),
    *("local_storage_prefix", "remote_job_local_storage_prefix"),
)
_WORD_OF_COMMAND = re.compile(r"""(?<!\S)[^\s'"]+(?!\S)""")


class SnakemakeArguments:
    """The user's own arguments for Snakemake."""

    def __init__(self, words: list[str]) -> None:
        self._words = words
        self._given = _given_options(words) if words else {}
        for entry in self._given.get("config", ()):
            if entry.partition("=")[0] in ("campaign", "out"):
                raise InputError(f"--config {entry}: give the campaign file and --out to `surfimp run`, before the --")

    @property
    def only_looking(self) -> bool:
        only_reports = self._given.keys() & {"report", "reporter"} and "report_after_run" not in self._given
        return bool(only_reports or self._given.keys() & _ONLY_LOOKING)

    def for_work_folder(self, out: Path, named_out: Path, config: Path) -> list[str]:
        """The same arguments, for a Snakemake that works in `named_out`'s work folder, on the settings in `config`.

        `out` is the user's output folder. It is `named_out` too, unless a scratch folder stands in for it.
        """
        renamed = {}
        for option in _TARGETS:
            for target in map(str, self._given.get(option, ())):
                if result := _within(out, target):
                    name = named_out / result
                    renamed[target] = (
                        str(name) if "directory" in self._given else os.path.relpath(name, named_out / WORK)
                    )
        words = [_with_renamed_target(word, renamed) for word in self._words]
        # An option that is given again replaces its first value, however that was spelt.
        again = ["--configfile", *map(os.path.abspath, self._given.get("configfile", ())), str(config)]
        for option, value in self._given.items():
            flag = "--" + option.replace("_", "-")
            if isinstance(value, Path) or option in _PATHS_AS_TEXT:
                again.append(f"{flag}={_absolute(str(value))}")
            elif option.endswith("_cmd"):
                again.append(f"{flag}={_WORD_OF_COMMAND.sub(_absolute_if_file, value)}")
        end_of_options = words.index("--") if "--" in words else len(words)
        return [*words[:end_of_options], *again, *words[end_of_options:]]


def _given_options(words: list[str]) -> dict:
    """The options that differ from their defaults, by name. Bad arguments end the program, with Snakemake's message."""
    from snakemake.cli import get_argument_parser

    parser = get_argument_parser()
    parser.prog = "surfimp run CAMPAIGN.yaml --"
    parser.usage = "%(prog)s [SNAKEMAKE ARGS]"
    parsed: Namespace = parser.parse_args(words)
    defaults = vars(parser.parse_args([]))
    return {option: value for option, value in vars(parsed).items() if value != defaults[option]}


def _within(out: Path, target: str) -> Path | None:
    """A target's name within the output folder. None for a rule, or for a file elsewhere."""
    if not target.isidentifier():
        path = Path(os.path.abspath(target))
        for folder in path.parents:
            if folder.resolve() == out:
                return path.relative_to(folder)
    return None


def _with_renamed_target(word: str, renamed: dict[str, str]) -> str:
    """A target may stand alone, or follow its option, as in `--until=FILE` and `-UFILE`."""
    for target, name in renamed.items():
        if Path(word) == Path(target):
            return name
        if option := re.fullmatch(rf"(--[\w-]+=|-\w+?=?){re.escape(target)}", word):
            return option[1] + name
    return word


def _absolute(path: str) -> str:
    """Snakemake itself expands `~` and variables in some paths."""
    return path if path.startswith(("~", "$")) else os.path.abspath(path)


def _absolute_if_file(word: re.Match[str]) -> str:
    """A word of a shell command, such as the script that submits a job."""
    is_relative_file = os.path.isfile(word[0]) and not os.path.isabs(word[0])
    return shlex.quote(os.path.abspath(word[0])) if is_relative_file else word[0]
