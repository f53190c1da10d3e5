"""`pointproc fetch`"""

from pathlib import Path
from typing import Annotated

import typer

from pointproc._base.errors import InputError
from pointproc._cli.options import files_among, parse_region
from pointproc._files.writing import atomic_path, refuse_to_replace


def command(
    out: Annotated[Path, typer.Option(help="The file to write: .csv or .csv.gz.")],
    start: Annotated[str, typer.Option(help="The first day or instant (UTC), such as 2009-01-01.")],
    end: Annotated[str | None, typer.Option(help="The first one left out. Default: now.")] = None,
    region: Annotated[
        str | None, typer.Option(help="WEST,SOUTH,EAST,NORTH in degrees, or a file of polygons.")
    ] = None,
    min_magnitude: Annotated[float | None, typer.Option()] = None,
    max_magnitude: Annotated[float | None, typer.Option()] = None,
    min_depth: Annotated[float | None, typer.Option(help="In km.")] = None,
    max_depth: Annotated[float | None, typer.Option(help="In km.")] = None,
    event_types: Annotated[
        list[str] | None, typer.Option("--event-type", help="Keep this type, such as earthquake. Repeatable.")
    ] = None,
    keep_withdrawn: Annotated[
        bool, typer.Option("--keep-withdrawn", help="Keep rows marked 'not existing' or 'duplicate'.")
    ] = False,
    service: Annotated[
        str, typer.Option(help="USGS, EMSC, GEOFON, GEONET, INGV, ISC or an address.")
    ] = "USGS",
    timeout: Annotated[float, typer.Option(help="Seconds to wait for the service.")] = 60.0,
    retries: Annotated[int, typer.Option(help="How often to repeat a request that fails.")] = 3,
) -> None:
    """Download a catalogue from an FDSN event service."""
    from pointproc import fetch_catalog
    from pointproc._files.tables.writing import write_csv

    if not out.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(
            f"The catalogue is written as CSV, so --out must end in .csv or .csv.gz, not {out.name}."
        )
    area, out = parse_region(region), out.expanduser()
    refuse_to_replace(out, files_among(area))
    with atomic_path(out) as scratch:
        catalog = fetch_catalog(
            start=start,
            end=end,
            min_magnitude=min_magnitude,
            max_magnitude=max_magnitude,
            min_depth=min_depth,
            max_depth=max_depth,
            region=area,
            event_types=event_types or None,
            keep_withdrawn=keep_withdrawn,
            service=service,
            timeout=timeout,
            retries=retries,
        )
        write_csv(catalog, scratch, time_unit="us")
    typer.echo(f"Wrote {len(catalog):,} event{'s' * (len(catalog) != 1)} to {out}")
