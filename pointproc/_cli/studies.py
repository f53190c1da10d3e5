"""What `pointproc run` and `pointproc example` share: their options, and running a study on the console."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pointproc._base.errors import InputError

if TYPE_CHECKING:
    from pointproc._study.output import Output
    from pointproc._study.running import FinishedStudy
    from pointproc._study.study_file import StudyFile

REJECTED = 3
Out = Annotated[Path, typer.Option(help="The folder for the results, figures and report.", metavar="DIR")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with status 3 if the check rejects the model.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the study's seed.", min=0, metavar="N")]
Nsim = Annotated[
    int | None, typer.Option(help="Replaces the check's number of simulations.", min=1, metavar="N")
]
Fetch = Annotated[
    bool, typer.Option("--fetch", help="Download the events from an FDSN service (USGS by default).")
]
Device = Annotated[
    str | None, typer.Option(help="cpu, gpu or gpu:1. Default: what JAX offers.", metavar="NAME")
]
Scheduler = Annotated[
    str | None, typer.Option(help="Simulate on a dask cluster, such as tcp://host:8786.", metavar="ADDRESS")
]


def run_on_console(
    prepare: Callable[["Output"], "StudyFile"],
    out: Path,
    strict: bool,
    device: str | None,
    scheduler: str | None,
) -> None:
    from pointproc._base.cache import enable_compilation_cache
    from pointproc._cli.progress import console_monitor
    from pointproc._study.journal import Journal
    from pointproc._study.output import output_folder
    from pointproc._study.records import RESULTS

    with console_monitor() as monitor, output_folder(out, RESULTS) as output:
        journal = Journal(monitor)
        enable_compilation_cache()
        with journal.listening():
            file = prepare(output)
            for option, given in ("--strict", strict), ("--scheduler", scheduler is not None):
                if given and not file.study.runs("envelope"):
                    raise InputError(f"{option} concerns the envelope, and this study has none.")

            from pointproc._study.running import run_study

            outcome = run_study(file, output, journal, device=device, scheduler=scheduler)
    _show(outcome, out)
    if strict and outcome.rejected:
        raise typer.Exit(REJECTED)


def _paragraphs(texts: dict[str, str]) -> str:
    return "\n".join(
        textwrap.fill(f"{head}: {text}", 100, subsequent_indent="  ") for head, text in texts.items()
    )


def _show(outcome: "FinishedStudy", out: Path) -> None:
    from pointproc._files.text import printable
    from pointproc._study.figures import SIMULATED
    from pointproc._study.trust import LEVELS

    results = outcome.results
    label = [f"{SIMULATED}."] if results["simulated"] else []
    checks = "\n".join(
        _paragraphs({f"{check['question']} {LEVELS[check['level']]}": check["text"]})
        for check in results["trust"]["checks"]
    )
    choices = _paragraphs(results["choices"])
    ending = [*label, f"Wrote {len(results['files'])} files. Open {out / 'report.html'}"]
    if count := len(results["warnings"]):
        ending.insert(0, f"{count} warning{'s' * (count > 1)}: see above, or the report.")
    parts = [
        "\n".join([results["title"], *label]),
        *outcome.text,
        choices and f"What was chosen (edit {out / 'study.toml'} and run it to choose otherwise)\n{choices}",
        _paragraphs(results["findings"]),
        checks and f"How far to trust it\n{checks}",
        "\n".join(ending),
    ]
    typer.echo(printable("\n\n".join(filter(None, parts))))
