"""A verdict as it is stored, and the outputs of `pointproc check`."""

from pathlib import Path

from pointproc import Envelope, Verdict, __version__
from pointproc._base.plotting import panel_grid
from pointproc._files.tables.writing import write_csv
from pointproc._study.chapter import Picture
from pointproc._study.figures import write_picture
from pointproc._study.output import Output
from pointproc._study.plain_json import jsonable
from pointproc._study.records import CHECK

_USUAL_NSIM = 500
_FACTS = ("nsim", "refits", "seed", "alpha", "p_value", "unadjusted_p_value", "rejected", "notes")


def _facts(test: Envelope | Verdict) -> dict[str, object]:
    return {name: getattr(test, name) for name in _FACTS} | {"two_stage": bool(test.refits)}


def envelope_record(test: Envelope) -> dict[str, object]:
    return {"statistic": test.statistic, **_facts(test), "outside_ranges": test.outside_ranges}


def verdict_record(verdict: Verdict) -> dict[str, object]:
    """`statistic` is "combined" unless one alone decided."""
    ranges, rows = verdict.outside_ranges, verdict.to_frame().reset_index().to_dict("records")
    parts = [row | {"outside_ranges": ranges[row["statistic"]]} for row in rows]
    statistic = rows[0]["statistic"] if len(rows) == 1 else "combined"
    return {"statistic": statistic, **_facts(verdict), "advice": verdict.advice, "statistics": parts}


def verdict_picture(verdict: Verdict, stem: str, subject: str = "the model") -> Picture:
    names = verdict.to_frame().index
    what = names[0] if len(names) == 1 else "Statistics"
    caption = (
        f"{what} of the events against {verdict.nsim:,} simulations of {subject}. "
        "It is rejected if the observed values leave a band anywhere."
    )
    if len(names) == 1:
        return Picture(stem, caption, verdict.plot)
    rows, columns = panel_grid(len(names))
    return Picture(stem, caption, verdict.plot, (3 * columns, 2.7 * rows), (rows, columns))


def write_check(verdict: Verdict, statistic: str, fit: Path, simulated: bool, output: Output) -> None:
    """`statistic` names the curve whose own envelope is kept beside the verdict."""
    alone = verdict.envelope(statistic)
    write_picture(verdict_picture(verdict, "envelope"), output.path("envelope.png"), simulated)
    write_csv(alone.to_frame(), output.path("envelope.csv"))
    write_csv(verdict.to_frame().reset_index(), output.path("verdict.csv"))
    output.inputs.append(fit)
    record = {
        "format_version": CHECK.version,
        "pointproc_version": __version__,
        "fit": fit.name,
        **verdict_record(verdict),
        "outside_ranges": sorted(span for spans in verdict.outside_ranges.values() for span in spans),
        "envelope": envelope_record(alone),
    }
    output.publish(jsonable(record))


def simulations(asked: int | None, two_stage: bool = False) -> int | None:
    """Studies and commands run 500 by default. A test in two stages keeps the library's default."""
    return _USUAL_NSIM if asked is None and not two_stage else asked
