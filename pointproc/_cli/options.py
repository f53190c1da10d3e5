"""Options that several commands read alike."""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from pointproc._base.errors import InputError

_PLACEHOLDER = "NAME"
Columns = Annotated[
    list[str] | None,
    typer.Option("--columns", metavar="ROLE=NAME", help="Name a column, as in magnitude=Mw. Repeatable."),
]
DateOrder = Annotated[str | None, typer.Option(help="dmy, mdy or ymd, for dates like 01/02/2018.")]
Timezone = Annotated[str | None, typer.Option(help="The zone of the times, such as WIB or +07:00.")]
DepthUnit = Annotated[str | None, typer.Option(help="km or m.")]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
Encoding = Annotated[str | None, typer.Option(help="The text encoding, such as cp1251.")]
SkipBadRows = Annotated[bool, typer.Option("--skip-bad-rows", help="Leave out unreadable rows.")]


def parse_region(text: str | None) -> Path | tuple[float, ...] | None:
    """A file of polygons, or bounds separated by commas, slashes or spaces."""
    if text is None:
        return None
    if (path := Path(text).expanduser()).exists():
        return path
    try:
        bounds = tuple(float(edge) for edge in re.findall(r"[^,/\sxX×]+", text))
    except ValueError:
        bounds = ()
    if len(bounds) != 4:
        raise InputError(
            f"Cannot read {text!r} in --region. Give WEST,SOUTH,EAST,NORTH, like 94,-6,107.5,6, or a file "
            "that exists."
        )
    return bounds


def parse_pairs(pairs: list[str] | None, wanted: str) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE option. `wanted` says what the option takes."""
    found: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f"{wanted}, not {pair!r}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{wanted}. {name!r} is given twice.")
    return found


def parse_columns(columns: list[str] | None) -> dict[str, str | None]:
    """An empty name says that the catalogue has no such column."""
    pairs = parse_pairs(columns, "--columns takes ROLE=NAME, such as magnitude=Mw")
    return {role: name or None for role, name in pairs.items()}


def with_flags(message: str) -> str:
    """A reader's message that names the command's options in place of Python's arguments."""

    def column_flags(found: re.Match[str]) -> str:
        pairs = re.findall(r"'(\w+)': (?:'([^']*)'|(\.\.\.)|None)", found[1])
        return " ".join(
            f"--columns {shlex.quote(f'{role}={name or (dots and _PLACEHOLDER)}')}"
            for role, name, dots in pairs
        )

    message = re.sub(r"columns=\{(.*?)\}", column_flags, message)
    names = r"\b(date_order|depth_unit|skip_bad_rows|keep_withdrawn|(?<=[Ss]e[te] )timezone|sheet(?==))\b=?"
    return re.sub(names, lambda found: "--" + found[1].replace("_", "-"), message)


def files_among(*values: object) -> list[Path]:
    return [value.expanduser() for value in values if isinstance(value, Path)]
