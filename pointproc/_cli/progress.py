"""A study's progress on the console: a bar on a terminal, and a line for each stage elsewhere."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from pointproc._files.text import printable
from pointproc._study.journal import Monitor


class _Lines(Monitor):
    _quarters = 0

    def stage(self, name: str) -> None:
        self._quarters = 0
        typer.echo(f"{name} ...", err=True)

    def progress(self, done: int, total: int) -> None:
        if 4 * done // total > self._quarters:
            self._quarters = 4 * done // total
            typer.echo(f"  {done / total:4.0%} ({done:,} of {total:,})", err=True)

    def warning(self, message: str) -> None:
        typer.echo(printable(f"Warning: {message}"), err=True)


class _Bar(Monitor):
    def __init__(self, bar: Progress) -> None:
        self._bar, self._task = bar, bar.add_task("Starting", total=None)

    def stage(self, name: str) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(name, total=None)

    def progress(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)

    def warning(self, message: str) -> None:
        self._bar.console.out(printable(f"Warning: {message}"), style="yellow", highlight=False)


@contextmanager
def console_monitor() -> Iterator[Monitor]:
    console = Console(stderr=True)
    if not console.is_interactive:
        yield _Lines()
        return
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=5) as bar:
        yield _Bar(bar)
