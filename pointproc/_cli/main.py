"""The `pointproc` command. Command modules import the library lazily, so `--help` loads no JAX."""

import importlib
import sys
import warnings
from typing import Annotated, Any

import typer

import pointproc
from pointproc._base.errors import InputError
from pointproc._base.interrupts import dependable_interrupts
from pointproc._base.process import spare_the_garbage_collector
from pointproc._cli.console import tolerate_any_encoding
from pointproc._files.text import printable

COMMANDS = ("run", "forecast", "example", "check", "recurrence", "inspect", "fetch", "info")
BAD_INPUT = 2


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pointproc {pointproc.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None: ...


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Spatial point-process models for earthquake catalogues.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in COMMANDS:
        app.command(name)(importlib.import_module(f"pointproc._cli.{name}").command)
    return app


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    typer.echo(printable(f"Warning: {message}"), err=True)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        spare_the_garbage_collector()
    tolerate_any_encoding()
    with dependable_interrupts(), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            build_app()(args=arguments, prog_name="pointproc")
        except (InputError, OSError) as error:
            typer.echo(printable(f"Error: {error}"), err=True)
            sys.exit(BAD_INPUT)
