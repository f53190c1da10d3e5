"""`pointproc forecast`: the earthquakes to expect in the next day, week and month."""

import math
from pathlib import Path
from typing import Annotated, Literal, cast

import typer

from pointproc._base.errors import InputError
from pointproc._cli import options


def command(
    catalog: Annotated[Path, typer.Argument(help="The earthquake catalogue.", metavar="CATALOG")],
    out: Annotated[Path, typer.Option(help="The folder for the page, the JSON and figures.", metavar="DIR")],
    at: Annotated[
        str | None,
        typer.Option(
            help="When the forecast starts, in UTC unless it names its zone. Default: after the last event.",
            metavar="TIME",
        ),
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(help="The region, as bounds or a file. Default: around the events.", metavar="W,S,E,N"),
    ] = None,
    mc: Annotated[
        float | None,
        typer.Option(help="The least magnitude that is never missed. Default: found.", metavar="M"),
    ] = None,
    nsim: Annotated[
        int, typer.Option(help="The number of simulations.", min=200, max=100_000, metavar="N")
    ] = 1000,
    seed: Annotated[int, typer.Option(help="The seed of the simulations.", min=0, metavar="N")] = 1,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    timezone: options.Timezone = None,
    depth_unit: options.DepthUnit = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Forecast the next day, week and month, and write forecast.html and forecast.json.

    It leads with the aftershock sequence that is under way, and uses no event later than --at.
    """
    if mc is not None and not math.isfinite(mc):
        raise InputError(f"--mc must be a magnitude, such as 3.5, not {mc}.")

    from pointproc import read_catalog
    from pointproc._base.cache import enable_compilation_cache
    from pointproc._cli.progress import console_monitor
    from pointproc._files.text import printable
    from pointproc._study.forecast.outlook import make_outlook
    from pointproc._study.forecast.record import choose_record, parse_time
    from pointproc._study.forecast.report import FORECAST, PAGE, summary, write_outlook
    from pointproc._study.journal import Journal
    from pointproc._study.output import output_folder

    start = None if at is None else parse_time(at, needs_zone=timezone is not None)
    area, roles = options.parse_region(region), options.parse_columns(columns)
    with console_monitor() as monitor, output_folder(out, FORECAST) as output:
        output.inputs += options.files_among(catalog, area)
        enable_compilation_cache()
        journal = Journal(monitor)
        with journal.listening():
            with journal.stage("Reading the catalogue"):
                try:
                    events = read_catalog(
                        catalog.expanduser(),
                        columns=roles,
                        date_order=cast("Literal['dmy', 'mdy', 'ymd'] | None", date_order),
                        timezone=timezone,
                        depth_unit=cast("Literal['km', 'm'] | None", depth_unit),
                        sheet=sheet,
                        encoding=encoding,
                        skip_bad_rows=skip_bad_rows,
                    )
                except InputError as error:
                    raise InputError(options.with_flags(str(error))) from error
                record = choose_record(events, start, area, mc)
            outlook = make_outlook(record, nsim, seed, journal)
            write_outlook(outlook, catalog.name, output, journal)
    typer.echo(printable(f"{summary(outlook)}\nOpen {out / PAGE}"))
