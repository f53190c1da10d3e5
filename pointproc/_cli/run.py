"""`pointproc run`: a whole study from one file."""

from pathlib import Path
from typing import Annotated

import typer

from pointproc._cli.studies import Device, Fetch, Nsim, Out, Scheduler, Seed, Strict, run_on_console


def command(
    study: Annotated[Path, typer.Argument(help="The study file.", metavar="STUDY.toml")],
    out: Out,
    strict: Strict = False,
    seed: Seed = None,
    nsim: Nsim = None,
    fetch: Fetch = False,
    device: Device = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a study file, and write results.json, figures and report.html."""
    from pointproc._study.study_file import read_study

    path = study.expanduser()
    run_on_console(
        lambda _: read_study(path, seed=seed, nsim=nsim, fetch=fetch), out, strict, device, scheduler
    )
