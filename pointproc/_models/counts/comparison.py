"""Ranking posteriors of the same counts."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pointproc._base.errors import ConvergenceWarning, InputError, check_choice, warn
from pointproc._models.counts.posterior import CountPosterior
from pointproc._models.sampling import criteria


def compare(
    *posteriors: CountPosterior | Iterable[CountPosterior] | Mapping[str, CountPosterior], by: str = "waic"
) -> pd.DataFrame:
    """Rank posteriors of the same counts, best first. Both criteria are deviances: lower is better.

    Parameters
    ----------
    *posteriors : CountPosterior
        Several, a list, or a dict by name.
    by : str, default "waic"
        "waic" or "loo" (PSIS-LOO).

    Returns
    -------
    DataFrame
        For each criterion: its standard error, the effective number of parameters, the difference from
        the first model with its standard error, and the number of cells for which it is unreliable.

    Examples
    --------
    >>> cells = {"count": [0, 0, 1, 5], "x": [0.0, 1, 2, 4], "y": 0.0}
    >>> pp.compare({"field": pp.fit_counts(cells, model="lgcp")})["rank"].to_dict()
    {'field': 1}
    """
    check_choice("criterion", by, ("waic", "loo"))
    named = _named(posteriors)
    scores = {name: {"waic": post._waic, "loo": post._loo} for name, post in named.items()}
    ranking = sorted(scores, key=lambda name: scores[name][by].value)
    rows = []
    for rank, name in enumerate(ranking, start=1):
        row: dict[str, float] = {"rank": rank}
        for key, score in scores[name].items():
            gaps = score.pointwise - scores[ranking[0]][key].pointwise
            row |= {
                key: score.value,
                f"{key}_stderr": score.stderr,
                f"p_{key}": score.effective_parameters,
                f"{key}_diff": gaps.sum(),
                f"{key}_diff_stderr": criteria.stderr_of_sum(gaps),
                f"{key}_unreliable": score.unreliable,
            }
        rows.append(row | {"converged": named[name].converged})
    table = pd.DataFrame(rows, index=pd.Index(ranking, name="model"))
    _warn_of_doubts(table, named)
    return table


def _named(arguments: tuple[object, ...]) -> dict[str, CountPosterior]:
    given = arguments[0] if len(arguments) == 1 and isinstance(arguments[0], Iterable) else arguments
    listed = list(given.values() if isinstance(given, Mapping) else given)
    posteriors = [post for post in listed if isinstance(post, CountPosterior)]
    if not listed or len(posteriors) < len(listed):
        raise InputError("compare takes results of pp.fit_counts: several, a list, or a dict by name.")
    if not all(np.array_equal(post._table.counts, posteriors[0]._table.counts) for post in posteriors):
        raise InputError(
            "These models were fitted to different counts. Fit all to the same cells, in one order."
        )
    if isinstance(given, Mapping):
        return dict(given)
    models = [post.model for post in posteriors]
    return {
        post.model
        if models.count(post.model) == 1
        else f"{post.model} {models[: i + 1].count(post.model)}": post
        for i, post in enumerate(posteriors)
    }


def _warn_of_doubts(table: pd.DataFrame, named: Mapping[str, CountPosterior]) -> None:
    doubts = []
    for column, reason in (
        (
            "waic_unreliable",
            f"WAIC is unreliable where a log likelihood's variance exceeds {criteria.WAIC_VARIANCE_LIMIT}",
        ),
        ("loo_unreliable", f"PSIS-LOO is unreliable where the Pareto k exceeds {criteria.PARETO_K_LIMIT}"),
    ):
        affected = [f"{count:,} for {name}" for name, count in table[column].items() if count]
        if affected:
            doubts.append(f"{reason} (cells: {', '.join(affected)}).")
    if doubts:
        warn(f"{' '.join(doubts)} Trust only differences of several standard errors.")
    for name, post in named.items():
        if not post.converged:
            warn(f"{name} has not converged, so its rank is in doubt.", ConvergenceWarning)
        if post._drawn.labels is not None:
            warn(f"{name} is scored given its labels. If they came from the counts, that flatters it.")
