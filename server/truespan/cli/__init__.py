"""The `truespan` command line: the list of commands, and the entry point.

Each module in this folder is one command. Its function `command` declares the arguments, calls the code
that does the work, and prints the result. Its `EXAMPLE` ends the help text. The two sub-folders hold what
the commands share: `arguments` turns what the user typed into values, and `terminal` does the output.

`--help` loads every command's module, and must answer at once. So a command imports the rest of Truespan,
and slow libraries such as NumPy and asyncio, inside the functions that use them.
"""

import io
import os
import sys
import textwrap
from types import ModuleType
from typing import Annotated

from typer import Exit, Option, Typer

from truespan_edge.errors import BadInput, Failure

from . import (
    acl,
    analyze,
    backup,
    budget,
    calibrate,
    calibrations,
    check,
    demo,
    design,
    device_build,
    due,
    edge,
    export,
    init,
    qualify,
    readmit,
    repair,
    replay,
    report,
    require,
    schema,
    serve,
    simulate,
    summary,
    view,
)

# In the order in which `truespan --help` lists them.
_COMMANDS = {
    "demo": demo,
    "view": view,
    "init": init,
    "check": check,
    "schema": schema,
    "budget": budget,
    "require": require,
    "analyze": analyze,
    "replay": replay,
    "serve": serve,
    "edge": edge,
    "summary": summary,
    "report": report,
    "due": due,
    "export": export,
    "backup": backup,
    "repair": repair,
    "readmit": readmit,
    "acl": acl,
    "simulate": simulate,
    "qualify": qualify,
    "calibrate": calibrate,
    "calibrations": calibrations,
    "design": design,
}
_DEVICE_COMMANDS = {"build": device_build}


def main() -> None:
    """Run the command line. Bad input ends it with status 2, and a failure with status 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Windows gives a pipe a code page that lacks σ, and many letters that a name can have.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        try:
            app(prog_name="truespan")
        except BaseExceptionGroup as group:
            raise _first_exception(group) from None
    except (BadInput, Failure) as error:
        print(f"truespan: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python flushes the output at exit, which would fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _first_exception(error: BaseException) -> BaseException:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error


def _print_version(requested: bool) -> None:
    if requested:
        from importlib.metadata import version

        print("truespan", version("truespan"))
        raise Exit


def _global_options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Declare the options that come before a command's name."""


def _add_commands(group: Typer, commands: dict[str, ModuleType]) -> None:
    for name, module in commands.items():
        # "\b" tells Typer to keep the lines of the paragraph as they are.
        epilog = "\b\nExample:\n" + textwrap.indent(module.EXAMPLE.strip(), "  ")
        group.command(name, epilog=epilog)(module.command)


def _build_app() -> Typer:
    root = Typer(
        help="Monitors measuring channels: every reading with the interval in which the true value lies.",
        callback=_global_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    _add_commands(root, _COMMANDS)
    device = Typer(help="Work with MicroPython boards.", no_args_is_help=True, rich_markup_mode=None)
    _add_commands(device, _DEVICE_COMMANDS)
    root.add_typer(device, name="device")
    return root


app = _build_app()
