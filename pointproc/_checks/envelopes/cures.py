"""What to try when a spatial model fails, by symptom."""

from pointproc._models.process import Process
from pointproc._spatial.covariates import Lookup
from pointproc._spatial.factors import FactorLookup

_MORE_CLUSTERED = ("K above", "pcf above", "G above", "F below")
_LESS_CLUSTERED = ("K below", "pcf below", "G below", "F above")
_ADD_CLUSTERING = "Fit a model with clustering, such as a log-Gaussian Cox process."
_REGULAR = (
    "The events are more evenly spaced than random ones, which no family here describes. "
    "Check whether close events were removed or merged."
)
_MISSED_TREND = "Add a covariate that follows the uneven rate"
_COUNT = "Check the model's intercept, and that the events cover the period that it describes."


def plain_term(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def flexible_term(name: str, lookup: Lookup | None) -> str:
    return plain_term(name) if isinstance(lookup, FactorLookup) else f"smooth({plain_term(name)})"


def cures_for(process: Process | None) -> dict[str, str]:
    """None stands for complete spatial randomness."""
    lookups, formula = (process.trend.lookups, process.trend.parsed.text) if process else ({}, "")
    terms = {name: flexible_term(name, lookup) for name, lookup in lookups.items()}
    straight = {name: term for name, term in terms.items() if term.removesuffix(")") not in formula}
    if straight:
        flexible = f"a more flexible trend, such as {' or '.join(list(straight.values())[:2])}"
    else:
        flexible = "further covariates" if lookups else "a trend on covariates"
    too_little, too_much = _for_clustering(process, flexible)
    coordinates = "" if "smooth(x" in formula else ", or the coordinates: x + y, or smooth(x) + smooth(y)"
    return {
        **dict.fromkeys(_MORE_CLUSTERED, too_little),
        **dict.fromkeys(_LESS_CLUSTERED, too_much),
        **{f"covariate {name}": f"{_MISSED_TREND}, or an interaction with {name}." for name in lookups},
        **{f"covariate {name}": f"Let the effect of {name} bend: {term}." for name, term in straight.items()},
        "trend": f"{_MISSED_TREND}{coordinates}.",
        "count": _COUNT,
    }


def _for_clustering(process: Process | None, flexible: str) -> tuple[str, str]:
    """For a model with too little clustering, and for one with too much."""
    if process is None or process.family is None:
        return _ADD_CLUSTERING, _REGULAR
    if not process.components:
        return "The fit found no clustering: try another max_distance, or method contrast.", _REGULAR
    if len(process.components) == 1:
        return (
            f"Try the two-scale covariance, which allows tight clusters within broad zones, and {flexible}.",
            f"The fitted clustering may stand in for a trend: try {flexible}, or another family.",
        )
    return (
        f"Try {flexible}. If the events are earthquakes, aftershocks may cluster more tightly than a spatial "
        "model allows: decluster them, or fit ETAS.",
        f"Try {flexible}, or a single scale of clustering.",
    )
