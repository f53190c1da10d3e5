"""`pointproc check`: the envelope test of a saved fit."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from pointproc._base.errors import InputError
from pointproc._base.files import atomic_path
from pointproc._cli.studies import REJECTED, Device, Scheduler, Strict

FORMAT_VERSION = 1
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
    from pointproc._cli.progress import console_monitor, printable
    from pointproc._io.saved_fits.storage import load_fit
    from pointproc._study.cluster import connected

    out = out and out.expanduser()
    if out is not None and out.exists() and not out.is_dir():
        raise InputError(f"--out must be a folder, but {out} is a file.")
    enable_compilation_cache()
    loaded = load_fit(fit)
    with connected(scheduler) as client, console_monitor() as monitor:
        monitor.stage("Simulating")
        options = {"device": device, "client": client, "progress": monitor.progress}
        result = envelope(loaded, nsim, seed, statistic=statistic, two_stage=two_stage, **options)
    typer.echo(printable(f"{loaded!r}\n{result.summary()}"))
    if out is not None:
        _write(result, fit, out)
        typer.echo(f"Wrote {', '.join(_OUTPUTS)} to {out}")
    if strict and result.rejected:
        raise typer.Exit(REJECTED)
    if strict and result.alpha * (result.nsim + 1) < 1 - 1e-9:
        raise InputError("--strict cannot pass a model on too few simulations to reject it. Raise --nsim.")


def _write(result: Any, fit: Path, folder: Path) -> None:
    from matplotlib.figure import Figure

    from pointproc import __version__

    facts = ("statistic", "nsim", "refits", "seed", "alpha", "p_value", "unadjusted_p_value", "rejected")
    record = {"format_version": FORMAT_VERSION, "pointproc_version": __version__, "fit": fit.name}
    record |= {name: getattr(result, name) for name in (*facts, "outside_ranges", "notes")}
    figure = Figure((6.4, 4.4), layout="constrained")
    result.plot(figure.subplots())
    folder.mkdir(parents=True, exist_ok=True)
    verdict, table, picture = (folder / name for name in _OUTPUTS)
    with atomic_path(table) as scratch:
        result.to_frame().to_csv(scratch, index=False)
    with atomic_path(picture) as scratch:
        figure.savefig(scratch, dpi=150)
    with atomic_path(verdict) as scratch:
        scratch.write_text(json.dumps(record, indent=2, default=lambda value: value.item()) + "\n")
