"""The `sparsepulse` program: finds the command, and turns errors into one line and a status."""

import importlib
import importlib.util
import sys

import typer

from sparsepulse.errors import Error, UsageError

# Each is the function of that name in the module of that name. Those modules import the rest of
# the package inside the function, which keeps --help quick.
COMMANDS = (
    "demo",
    "devices",
    "flash",
    "capture",
    "simulate",
    "encode",
    "decode",
    "info",
    "compare",
    "view",
    "hr",
    "tune",
    "train",
)


def build() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        if importlib.util.find_spec(f"sparsepulse.cli.{name}"):
            app.command(name)(getattr(importlib.import_module(f"sparsepulse.cli.{name}"), name))
    return app


def main() -> None:
    try:
        build()()
    except Error as error:
        print(f"sparsepulse: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
