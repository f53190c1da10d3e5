"""The outputs of `pointproc check`."""

from pathlib import Path

from matplotlib.figure import Figure

from pointproc import __version__
from pointproc._checks.envelopes.result import Envelope
from pointproc._io.exports.tables import write_csv
from pointproc._study.output import Output
from pointproc._study.plain_json import jsonable
from pointproc._study.records import CHECK

_FACTS = (
    "statistic",
    "nsim",
    "refits",
    "seed",
    "alpha",
    "p_value",
    "unadjusted_p_value",
    "rejected",
    "outside_ranges",
    "notes",
)


def write_check(result: Envelope, fit: Path, output: Output) -> None:
    record = {"format_version": CHECK.version, "pointproc_version": __version__, "fit": fit.name}
    figure = Figure((6.4, 4.4), layout="constrained")
    result.plot(figure.subplots())
    figure.savefig(output.path("envelope.png"), dpi=150)
    write_csv(result.to_frame(), output.path("envelope.csv"))
    output.inputs.append(fit)
    output.publish(jsonable(record | {name: getattr(result, name) for name in _FACTS}))
