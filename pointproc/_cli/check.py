"""`pointproc check`: the envelope test of a saved fit."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from pointproc._base.errors import InputError
from pointproc._cli.console import printable
from pointproc._cli.studies import REJECTED, Device, Scheduler, Strict

_OUTPUTS = ("check.json", "envelope.csv", "envelope.png")


def command(
    fit: Annotated[Path, typer.Argument(help="A fit written by fit.save, such as fit.ppfit.")],
    strict: Strict = False,
    nsim: Annotated[
        int | None, typer.Option(help="Simulations: 500, or 99 a stage with --two-stage.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same verdict.")] = 1,
    statistic: Annotated[str, typer.Option(help="K, L, pcf, G, F or J.")] = "K",
    two_stage: Annotated[
        bool, typer.Option("--two-stage", help="Allow for estimated parameters, by refitting 99 simulations.")
    ] = False,
    device: Device = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, typer.Option(help=f"A folder for {', '.join(_OUTPUTS)}.")] = None,
) -> None:
    """Test a saved fit with the global envelope."""
    from pointproc._base.cache import enable_compilation_cache
    from pointproc._checks.envelopes.testing import envelope
    from pointproc._cli.progress import console_monitor
    from pointproc._io.saved_fits.storage import load_fit
    from pointproc._study.check import write_check
    from pointproc._study.cluster import connected
    from pointproc._study.output import output_folder
    from pointproc._study.records import CHECK

    enable_compilation_cache()
    with output_folder(out, CHECK) if out else nullcontext() as output:
        loaded = load_fit(fit)
        with connected(scheduler) as client, console_monitor() as monitor:
            monitor.stage("Simulating")
            options = {"device": device, "client": client, "progress": monitor.progress}
            result = envelope(loaded, nsim, seed, statistic=statistic, two_stage=two_stage, **options)
        if output is not None:
            write_check(result, fit.expanduser(), output)
    typer.echo(printable(f"{loaded!r}\n{result.summary()}"))
    if out is not None:
        typer.echo(f"Wrote {', '.join(_OUTPUTS)} to {out}")
    if strict and result.rejected:
        raise typer.Exit(REJECTED)
    if strict and result.alpha * (result.nsim + 1) < 1 - 1e-9:
        raise InputError("--strict cannot pass a model on too few simulations to reject it. Raise --nsim.")
