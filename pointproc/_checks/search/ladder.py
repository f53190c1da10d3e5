"""The candidates of a search, simplest first, and their fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pointproc._base.errors import InputError
from pointproc._checks.envelopes.cures import flexible_term, plain_term
from pointproc._checks.envelopes.monte_carlo import Plan
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.fitting.batch import estimate_in_chunks
from pointproc._models.fitting.course import DEFAULT_MEMORY
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Lookup
from pointproc._spatial.pattern import PointPattern

FAMILIES = ("poisson", "lgcp", "lgcp-two-scale")
# Errors that allow for clustering run small in small windows, so the evidence must be strong.
_CLEAR_EFFECT = 0.01


def default_formulas(lookups: Mapping[str, Lookup]) -> list[str]:
    """Constant, linear and smooth in the covariates; then the coordinates, for what those miss."""
    coordinates = [name for name in ("x", "y") if name not in lookups]
    names = list(lookups) or coordinates

    def flexible(terms: Sequence[str]) -> str:
        return " + ".join(flexible_term(name, lookups.get(name)) for name in dict.fromkeys(terms))

    linear = " + ".join(map(plain_term, names))
    return list(dict.fromkeys(["1", linear, flexible(names), flexible([*names, *coordinates])]))


@dataclass(frozen=True)
class Candidate:
    """`size` counts the coefficients and the family's parameters."""

    formula: str
    family: str
    size: int


class Ladder:
    """`refused` holds the formulas that give no trend in this window, with the reason."""

    def __init__(
        self,
        events: PointPattern,
        lookups: Mapping[str, Lookup],
        formulas: Sequence[str],
        families: Sequence[str],
        plan: Plan,
    ) -> None:
        self._events, self._names, self._plan = events, list(lookups), plan
        self._settings = {family: Settings.checked(family, None, "auto", None, None) for family in families}
        self._trends: dict[str, Trend] = {}
        self._estimates: dict[str, dict[int, Estimate]] = {}
        self.refused: dict[str, str] = {}
        for formula in dict.fromkeys(Trend.parse(formula, lookups).text for formula in formulas):
            try:
                self._trends[formula] = Trend(events.window, formula, lookups)
            except InputError as error:
                self.refused[formula] = str(error)
        self.candidates = sorted(
            (
                Candidate(formula, family, len(trend.columns) + _parameter_count(settings))
                for family, settings in self._settings.items()
                for formula, trend in self._trends.items()
            ),
            key=lambda candidate: candidate.size,
        )

    def fit(self, candidate: Candidate) -> Fit:
        """A family's trends are fitted as one batch, when the first of them is wanted."""
        settings, trends, plan = self._settings[candidate.family], list(self._trends.values()), self._plan
        if candidate.family not in self._estimates:
            jobs = [(number, self._events, number) for number in range(len(trends))]
            self._estimates[candidate.family] = estimate_in_chunks(
                jobs, trends, settings, DEFAULT_MEMORY, plan.device, plan.client, None
            )
        number = list(self._trends).index(candidate.formula)
        return Fit(self._events, trends[number], settings, self._estimates[candidate.family][number])

    def omission(self, candidate: Candidate) -> str:
        """Why a covariate that the candidate lacks belongs in it, if one does.

        A field can stand in for a covariate well enough to pass, yet a richer trend shows its effect.
        """
        absent = [name for name in self._names if name not in self._trends[candidate.formula].lookups]
        for other in self.candidates if absent else ():
            if other.family == candidate.family and (process := fitted_process(self.fit(other))).settled:
                p_values = process.term_p_values()
                for name in absent:
                    if (p_value := p_values.get(plain_term(name), 1.0)) < _CLEAR_EFFECT / len(self._names):
                        return f"It leaves out {name}, which has a clear effect (p = {p_value:.2g})."
        return ""


def _parameter_count(settings: Settings) -> int:
    return 0 if settings.family is None else len(settings.family.parameter_names)
