"""Scoring the study's kind of map on events that it has not seen."""

from pointproc._base.errors import InputError
from pointproc._seismic.risk import Backtest, backtest
from pointproc._spatial.pattern import PointPattern
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Picture, Table
from pointproc._study.inputs import Geography
from pointproc._study.wording import listed

_COVARIANCES = {"lgcp": "exponential", "lgcp-matern": "matern", "lgcp-gaussian": "gaussian"}
_HEADERS = {
    "map": "Map",
    "gain": "Gain",
    "lower": "2.5%",
    "upper": "97.5%",
    "posterior_lead": "The posterior map's lead",
    "lead_lower": "2.5%",
    "lead_upper": "97.5%",
}


def check_family(model: schema.Model) -> None:
    if model.family not in _COVARIANCES:
        raise InputError(
            f"[backtest] scores the map of a log-Gaussian Cox process, not of the family {model.family!r}. "
            "Change the family, or remove the section."
        )


def run_backtest(
    events: PointPattern, geography: Geography, model: schema.Model, section: schema.Backtest
) -> Backtest:
    """Terms are selected anew from the whole formula, so that the later events have no say in it."""
    options = model.options("formula", "family", "resolution")
    options["covariance"] = _COVARIANCES[model.family]
    if model.select == "none":
        del options["select"]
    return backtest(
        events,
        section.split,
        geography.formula,
        geography.covariates,
        min_magnitude=section.min_magnitude,
        **options,
    )


def backtest_chapter(test: Backtest) -> Chapter:
    scores = test.to_frame()
    results = {"split": test.split, "n_train": test.n_train, "n_test": test.n_test, "notes": test.notes}
    own, others = scores.loc["posterior"], scores.drop("posterior")
    groups = {
        "clearly better than": others["lead_lower"] > 0,
        "clearly worse than": others["lead_upper"] < 0,
        "not clearly different from": (others["lead_lower"] <= 0) & (others["lead_upper"] >= 0),
    }
    verdicts = [
        f"{verdict} the {listed(others.index[chosen])} map{'s' * int(chosen.sum() > 1)}"
        for verdict, chosen in groups.items()
        if chosen.any()
    ]
    finding = (
        f"Made from the {test.n_train:,} events before {test.split.date()} and scored on {test.n_test:,} "
        f"later ones, the map scores {own['gain']:.2f} nats an event (95% interval {own['lower']:.2f} to "
        f"{own['upper']:.2f}), where a uniform map scores 0. It is {', and '.join(verdicts)}."
    )
    return Chapter(
        "The back-test",
        findings={"How well the map forecasts": finding},
        notes=list(test.notes),
        text=[repr(test)],
        results={"backtest": results | {"scores": scores.to_dict("index")}},
        tables=[
            Table(
                "backtest",
                "Information gain over a uniform map, in nats an event",
                scores.reset_index(),
                _HEADERS,
            ),
            Table("concentration", "Concentration curves", test.concentration().reset_index()),
        ],
        pictures=[
            Picture("backtest", "Concentration of later events. A better map rises sooner.", test.plot)
        ],
    )
