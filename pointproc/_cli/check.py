"""`pointproc check`: the verdict on a saved fit."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from pointproc._base.errors import InputError
from pointproc._cli.studies import REJECTED, Device, Scheduler, Strict
from pointproc._files.text import printable

_OUTPUTS = ("check.json", "verdict.csv", "envelope.csv", "envelope.png")


def command(
    fit: Annotated[Path, typer.Argument(help="A fit written by fit.save, such as fit.ppfit.")],
    strict: Strict = False,
    nsim: Annotated[
        int | None, typer.Option(help="Simulations: 500, or 99 a stage with --two-stage.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same verdict.")] = 1,
    statistic: Annotated[str | None, typer.Option(help="Judge by one alone: K, L, pcf, G, F or J.")] = None,
    two_stage: Annotated[
        bool, typer.Option("--two-stage", help="Allow for estimated parameters, by refitting 99 simulations.")
    ] = False,
    device: Device = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, typer.Option(help=f"A folder for {', '.join(_OUTPUTS)}.")] = None,
) -> None:
    """Test a saved fit by K, the pair correlation, G, F and its trend together."""
    from pointproc import goodness_of_fit, load_fit
    from pointproc._base.cache import enable_compilation_cache
    from pointproc._cli.progress import console_monitor
    from pointproc._study.check import simulations, write_check
    from pointproc._study.cluster import connected
    from pointproc._study.output import output_folder
    from pointproc._study.records import CHECK

    enable_compilation_cache()
    with output_folder(out, CHECK) if out else nullcontext() as output:
        loaded = load_fit(fit)
        with connected(scheduler) as client, console_monitor() as monitor:
            monitor.stage("Simulating")
            result = goodness_of_fit(
                loaded,
                simulations(nsim, two_stage),
                seed,
                statistic=statistic,
                two_stage=two_stage,
                device=device,
                client=client,
                progress=monitor.progress,
            )
        if output is not None:
            write_check(result, statistic or "K", fit.expanduser(), loaded.events.simulated, output)
    summary = result.envelope(statistic).summary() if statistic else result.summary()
    typer.echo(printable(f"{loaded!r}\n{summary}"))
    if out is not None:
        typer.echo(f"Wrote {', '.join(_OUTPUTS)} to {out}")
    if strict and result.rejected:
        raise typer.Exit(REJECTED)
    if strict and not result.can_reject:
        raise InputError("--strict cannot pass a model on too few simulations to reject it. Raise --nsim.")
