"""Every command's arguments and help."""

from typing import Annotated

from typer import Exit, Option, Typer

from .analysing import analyze
from .calibrating import calibrate
from .designing import design
from .operating import acl, backup, build, demo, edge, export, replay, serve
from .planning import budget, check, init, require
from .qualifying import qualify
from .simulating import simulate

app = Typer(
    help="Monitors measuring channels: every reading with the interval in which the true value lies.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("truespan", version("truespan"))
        raise Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


for commands in (
    (demo, init, check, budget, require, analyze),
    (replay, serve, edge, export, backup, acl),
    (simulate, qualify, calibrate, design),
):
    for command in commands:
        app.command()(command)

device = Typer(help="Work with boards.", no_args_is_help=True, rich_markup_mode=None)
device.command()(build)
app.add_typer(device, name="device")
