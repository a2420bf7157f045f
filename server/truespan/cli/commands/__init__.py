"""Every command's arguments and help."""

from typer import Typer

from .analysing import analyze
from .operating import acl, backup, build, demo, edge, export, replay, serve
from .planning import budget, check, init, require

app = Typer(
    help="Monitors measuring channels: every reading with the interval in which the true value lies.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (demo, init, check, budget, require, analyze, replay, serve, edge, export, backup, acl):
    app.command()(command)

device = Typer(help="Work with boards.", no_args_is_help=True, rich_markup_mode=None)
device.command()(build)
app.add_typer(device, name="device")
