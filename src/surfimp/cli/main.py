"""Entry point of the `surfimp` command."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from surfimp import __version__

# Each is the function `command` of the module of that name.
COMMANDS = ("run", "watch", "init", "check", "derive", "predict", "simulate", "plan", "compare")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"surfimp {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Surface impedance, layer parameters and maps from ground-wave field strength."""


def build_app(arguments: list[str]) -> typer.Typer:
    """The application, holding only the command asked for, so that it starts quickly."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_options)
    names = arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS
    for name in names:
        app.command(name)(import_module(f"surfimp.cli.{name}").command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with its message and exit code 1."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments[:1] == ["check"] and "--plot" in arguments:
        # The option's value may be left out, which typer cannot express.
        after = arguments.index("--plot") + 1
        next_word = arguments[after] if after < len(arguments) else ""
        if not next_word.lower().endswith((".png", ".pdf", ".svg", ".jpg")):
            arguments = [*arguments[:after], "check.png", *arguments[after:]]
    for stream in (sys.stdout, sys.stderr):
        # A terminal that cannot show δ must not stop the work.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app(arguments)(arguments, prog_name="surfimp")
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
