"""`pointproc fetch`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from pointproc._base.errors import InputError
from pointproc._base.files import atomic_path, inert_cell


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
    service: Annotated[
        str, typer.Option(help="USGS, EMSC, GEOFON, GEONET, INGV, ISC or an address.")
    ] = "USGS",
    timeout: Annotated[float, typer.Option(help="Seconds to wait for the service.")] = 60.0,
    retries: Annotated[int, typer.Option(help="How often to repeat a request that fails.")] = 3,
) -> None:
    """Download a catalogue from an FDSN event service."""
    from pointproc._io.services.fdsn import fetch_catalog

    if not out.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(
            f"The catalogue is written as CSV, so --out must end in .csv or .csv.gz, not {out.name}."
        )
    with atomic_path(out) as scratch:
        catalog = fetch_catalog(
            start=start,
            end=end,
            min_magnitude=min_magnitude,
            max_magnitude=max_magnitude,
            min_depth=min_depth,
            max_depth=max_depth,
            region=_region(region),
            service=service,
            timeout=timeout,
            retries=retries,
        )
        _as_text(catalog).to_csv(scratch, index=False)
    typer.echo(f"Wrote {len(catalog):,} event{'s' * (len(catalog) != 1)} to {out}")


def _region(text: str | None) -> Any:
    if text is None or Path(text).exists():
        return text
    try:
        return tuple(float(edge) for edge in text.replace(",", " ").replace("/", " ").split())
    except ValueError:
        raise InputError(f"--region is WEST,SOUTH,EAST,NORTH or a file that exists, not {text!r}.") from None


def _as_text(catalog: Any) -> Any:
    """ISO times, and no text that a spreadsheet would run as a formula."""
    texts = {
        name: catalog[name].map(inert_cell)
        for name in catalog.select_dtypes(exclude=["number", "datetimetz"])
    }
    times = [f"{time.isoformat(timespec='microseconds')[:26]}Z" for time in catalog["time"]]
    return catalog.assign(**texts, time=times).rename(columns=inert_cell)
