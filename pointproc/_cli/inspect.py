"""`pointproc inspect`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pointproc._base.errors import InputError
from pointproc._base.warning_filters import filtered
from pointproc._cli import options


def command(
    file: Annotated[Path, typer.Argument(help="A catalogue or geometry in any format that pointproc reads.")],
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    timezone: options.Timezone = None,
    depth_unit: options.DepthUnit = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    skip_bad_rows: options.SkipBadRows = False,
    keep_withdrawn: Annotated[
        bool, typer.Option("--keep-withdrawn", help="Keep rows marked 'not existing' or 'duplicate'.")
    ] = False,
) -> None:
    """Show how a catalogue is read and what looks wrong in it, or a geometry file's layers and attributes."""
    from pointproc import inspect_catalog
    from pointproc._files.text import printable

    roles = options.parse_columns(columns)
    try:
        # The report notes the footer, and a geometry file has none.
        with filtered("ignore", message=".* as a footer"):
            report = inspect_catalog(
                file,
                columns=roles,
                date_order=date_order,
                timezone=timezone,
                depth_unit=depth_unit,
                sheet=sheet,
                encoding=encoding,
                skip_bad_rows=skip_bad_rows,
                keep_withdrawn=keep_withdrawn,
            )
    except InputError as error:
        text, could_be_events = _geometry(file, sheet, encoding)
        if could_be_events or roles:
            raise InputError(options.with_flags(str(error))) from error
    else:
        text = str(report)
        if report.catalog[["time", "magnitude"]].isna().all(axis=None):
            text = f"{text}\n\n{_geometry(file, sheet, encoding)[0]}".rstrip()
    terminal = getattr(sys.stdout, "encoding", None) or "utf-8"
    typer.echo(printable(text).encode(terminal, "replace").decode(terminal))


def _geometry(file: Path, layer: str | None, encoding: str | None) -> tuple[str, bool]:
    """The file described as geometry, if it is any, and whether it may be meant as a catalogue."""
    from pointproc._files.geometry.description import describe_geometry

    try:
        # Reading it as a catalogue has given the warnings.
        with filtered("ignore"):
            return describe_geometry(file.expanduser(), layer, encoding)
    except InputError:
        return "", True
