"""`pointproc recurrence`: how often earthquakes of a given size strike."""

import json
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from pointproc._base.errors import InputError
from pointproc._cli.options import files_among, parse_region


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def command(
    catalog: Annotated[Path, typer.Argument(help="The earthquake catalogue.", metavar="CATALOG")],
    out: Annotated[Path | None, _option("Write JSON, tables and figures into this folder.", "DIR")] = None,
    magnitude: Annotated[
        list[float] | None, _option("Report this magnitude; repeatable. Default: 5, 6, 7.", "M")
    ] = None,
    within: Annotated[float, typer.Option(help="Years for the probabilities.", metavar="YEARS")] = 50.0,
    max_magnitude: Annotated[float | None, _option("The largest possible magnitude.", "M")] = None,
    mc: Annotated[
        str | None,
        _option(
            "A magnitude, or fading, stability, max-curvature, goodness-of-fit, minimum. Default: found."
        ),
    ] = None,
    method: Annotated[
        str | None,
        _option(
            "adaptive (default), which follows the large events; or a plain Gutenberg-Richter law by binned, "
            "aki, utsu, positive, least-squares, weichert or bayesian."
        ),
    ] = None,
    complete: Annotated[
        list[str] | None, _option("A period for Weichert's method, as 1960:6.0; repeatable.", "START:MC")
    ] = None,
    bin_width: Annotated[
        float | None, _option("The magnitudes' step, 0 for none. Default: inferred.")
    ] = None,
    years: Annotated[
        float | None,
        typer.Option(
            "--duration",
            "--years",
            help="The length of the record. Default: start to end, or the catalogue's span.",
            metavar="YEARS",
            show_default=False,
        ),
    ] = None,
    skip_gaps: Annotated[
        bool, typer.Option("--skip-gaps", help="Leave long gaps with no events out of the duration.")
    ] = False,
    clustering: Annotated[
        bool | None,
        typer.Option(
            "--clustering/--no-clustering",
            help="Count a sequence as one chance, or give Poisson probabilities. Default: on for adaptive.",
            show_default=False,
        ),
    ] = None,
    decluster: Annotated[
        str | None,
        _option("gardner-knopoff, gruenthal, uhrhammer, reasenberg or etas. Default: none.", "METHOD"),
    ] = None,
    to_mw: Annotated[
        list[str] | None,
        _option("scordilis, central-sulawesi or TYPE,SLOPE,INTERCEPT[,MIN,MAX]; repeatable.", "RELATION"),
    ] = None,
    magnitude_type: Annotated[
        str | None, _option("The type of magnitudes that have none, for --to-mw.")
    ] = None,
    start: Annotated[str | None, _option("The first year or date.", "DATE")] = None,
    end: Annotated[str | None, _option("The end, itself excluded.", "DATE")] = None,
    min_depth: Annotated[float | None, _option("The least depth.", "KM")] = None,
    max_depth: Annotated[float | None, _option("The greatest depth.", "KM")] = None,
    region: Annotated[str | None, _option("WEST,SOUTH,EAST,NORTH, or a polygon file.")] = None,
    grid: Annotated[
        str | None, _option("Also fit cells of this size in degrees, as 2 or 5x3.", "SIZE")
    ] = None,
    zones: Annotated[Path | None, _option("Also fit each polygon in this file.", "FILE")] = None,
    map_magnitude: Annotated[
        float, typer.Option(help="The magnitude for zones and maps.", metavar="M")
    ] = 6.0,
    min_events: Annotated[
        int | None, _option("The fewest events to fit a zone. Default: 30; bayesian, 1.")
    ] = None,
    level: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    seed: Annotated[int, typer.Option(help="The seed of the bayesian method.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")] = False,
) -> None:
    """Estimate b-values, rates, return periods and probabilities."""
    if grid is not None and zones is not None:
        raise InputError("Give --grid or --zones, not both.")

    from pointproc import read_catalog
    from pointproc._study.output import output_folder
    from pointproc._study.records import RECURRENCE
    from pointproc._study.recurrence.analysis import RecurrenceSettings, analyse_recurrence
    from pointproc._study.steps.events import is_marked_simulated

    settings = RecurrenceSettings(
        start=start,
        end=end,
        min_depth=min_depth,
        max_depth=max_depth,
        region=parse_region(region),
        to_mw=[_relation(text) for text in to_mw] if to_mw else None,
        magnitude_type=magnitude_type,
        declustering=decluster,
        mc=mc if mc is None or mc[:1].isalpha() else _numbers("--mc", mc, "4.7", 1)[0],
        periods=_periods(complete) if complete else None,
        bin_width=bin_width,
        method=method,
        years=years,
        skip_gaps=skip_gaps,
        clustering=clustering,
        magnitudes=magnitude or RecurrenceSettings.magnitudes,
        within=within,
        max_magnitude=max_magnitude,
        level=level,
        zones=zones if grid is None else (_numbers("--grid", grid, "2 or 5x3", 1, 2) * 2)[:2],
        map_magnitude=map_magnitude,
        min_events=min_events,
        seed=seed,
    )
    with output_folder(out, RECURRENCE) if out else nullcontext() as output:
        events = read_catalog(catalog)
        report = analyse_recurrence(events, settings)
        if output is not None:
            output.inputs += files_among(catalog, zones, settings.region)
            written = report.write(output, is_marked_simulated(events))
    typer.echo(json.dumps(report.results(), indent=2) if as_json else report.summary())
    if out is not None:
        typer.echo(f"Wrote {len(written)} files into {out}", err=as_json)


def _numbers(option: str, text: str, example: str, *lengths: int) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in re.split("[,xX×]", text))
    except ValueError:
        numbers = ()
    if len(numbers) not in lengths:
        raise InputError(f"Cannot read {text!r} in {option}. Write it like {example}.")
    return numbers


def _relation(text: str) -> Any:
    from pointproc import MagnitudeRelation

    name, comma, rest = text.partition(",")
    if not comma:
        return text
    slope, intercept, *limits = _numbers("--to-mw", rest, "mb,0.85,1.03 or mb,0.85,1.03,3.5,6.2", 2, 4)
    return MagnitudeRelation(
        name, slope, intercept, **dict(zip(("minimum", "maximum"), limits, strict=False))
    )


def _periods(texts: list[str]) -> dict[str, float]:
    periods = {}
    for text in texts:
        start, _, mc = text.rpartition(":")
        if not start or start in periods:
            raise InputError(f"Cannot use {text!r} in --complete. Give each start once, like 1960:6.0.")
        periods[start] = _numbers("--complete", mc, "1960:6.0", 1)[0]
    return periods
