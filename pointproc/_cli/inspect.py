"""`pointproc inspect`"""

import re
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from pointproc._base.errors import InputError

PLACEHOLDER = "NAME"


def command(
    file: Annotated[Path, typer.Argument(help="A catalogue in any format that pointproc reads.")],
    columns: Annotated[
        list[str] | None,
        typer.Option("--columns", metavar="ROLE=NAME", help="Name a column, as in magnitude=Mw. Repeatable."),
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(help="dmy, mdy or ymd, for dates like 01/02/2018.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The zone of the times, such as WIB or +07:00.")
    ] = None,
    depth_unit: Annotated[str | None, typer.Option(help="km or m.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The text encoding, such as cp1251.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Leave out unreadable rows.")
    ] = False,
) -> None:
    """Show how a catalogue is read and what looks wrong in it."""
    from pointproc._io.catalogs.inspection import inspect_catalog

    roles = {}
    for pair in columns or ():
        role, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"--columns takes ROLE=NAME, such as magnitude=Mw, not {pair!r}.")
        roles[role.strip()] = name.strip() or None
    try:
        report = inspect_catalog(
            file,
            columns=roles,
            date_order=date_order,
            timezone=timezone,
            depth_unit=depth_unit,
            sheet=sheet,
            encoding=encoding,
            skip_bad_rows=skip_bad_rows,
        )
    except InputError as error:
        raise InputError(_with_flags(str(error))) from error
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    typer.echo(str(report).encode(encoding, "replace").decode(encoding))


def _with_flags(message: str) -> str:
    """A message that names this command's options in place of Python's arguments."""

    def column_flags(found: re.Match[str]) -> str:
        pairs = re.findall(r"'(\w+)': (?:'([^']*)'|(\.\.\.)|None)", found[1])
        return " ".join(
            f"--columns {shlex.quote(f'{role}={name or (dots and PLACEHOLDER)}')}"
            for role, name, dots in pairs
        )

    message = re.sub(r"columns=\{(.*?)\}", column_flags, message)
    names = r"\b(date_order|depth_unit|skip_bad_rows|(?<=[Ss]e[te] )timezone|sheet(?==))\b=?"
    return re.sub(names, lambda found: "--" + found[1].replace("_", "-"), message)
