"""Climbing the ladder of models until one passes."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from pointproc._base.aliases import Device, Progress, SeedLike
from pointproc._base.errors import DataWarning, InputError, check_flag, warn
from pointproc._base.progress import as_reporter
from pointproc._checks.envelopes.monte_carlo import Plan, rejectable
from pointproc._checks.envelopes.subjects import spatial_subject
from pointproc._checks.search.ladder import FAMILIES, Candidate, Ladder, default_formulas
from pointproc._checks.search.result import BORDERLINE, INCOMPLETE, OPTIMISM, PASSED, ModelSearch, Trial
from pointproc._checks.verdict.advice import is_inconclusive
from pointproc._checks.verdict.result import Verdict, findings_of, margin_of
from pointproc._checks.verdict.testing import judge
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.fitting.estimate import NO_CLUSTERING
from pointproc._models.protocol import STANDARD_PARTS, Subject
from pointproc._spatial.covariates import Covariates, Lookup, bind_covariates
from pointproc._spatial.pattern import PointPattern, check_pattern

if TYPE_CHECKING:
    from distributed import Client

# Flips bits of the seed, to one that a user is unlikely to try next.
_OTHER_STREAM = 2**40
_MANY_EVENTS = 2000


def search_models(
    events: PointPattern,
    covariates: Covariates = None,
    seed: SeedLike | None = None,
    *,
    formulas: Sequence[str] | None = None,
    families: Sequence[str] | None = None,
    nsim: int = 499,
    alpha: float = 0.05,
    exhaustive: bool = False,
    rejected: Fit | None = None,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> ModelSearch:
    """Find the simplest model that passes `goodness_of_fit`, or say that none does.

    Every trend is paired with every family, and the pairs are tested in order of their number of parameters.
    A few simulations screen out the plainly wrong. The search goes on past a model that passes only
    narrowly, or that leaves out a covariate with a clear effect. A p-value after a search is optimistic.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit.
    covariates : dict, optional
        By name, as for `fit_lgcp`. Each model's trend is checked against all of them.
    seed : int or JAX key, optional
        One seed gives one result. By default one is drawn, and recorded in the verdict.
    formulas : list of str, optional
        The trends. By default: constant; linear in the covariates; smooth in them; and smooth in them and in
        x and y. Without covariates, x and y stand in.
    families : list of str, optional
        As `fit_batch` names them; "poisson", "lgcp" and "lgcp-two-scale" by default.
    nsim : int, default 499
        Simulations in the full test, which a model must pass.
    alpha : float, default 0.05
        The level of the tests.
    exhaustive : bool, default False
        Test every model in full, without screening and without stopping at the first that passes.
    rejected : Fit, optional
        A fit to these events that has failed its test, and is not tested again. Its trend joins the default
        ones, and unless the search is exhaustive, defaults that are all but sure to fail too are `skipped`.
    device : str, JAX device or list, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.
    client : dask.distributed.Client, optional
        A cluster to share the fits and simulations between.
    progress : bool or function, optional
        True for a bar, or a function of (done, total), which counts models.

    Returns
    -------
    ModelSearch
        With the fit in `best`, whether it `passed`, and its `verdict`. It warns if none passed.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [3.5, 3.0], "x").simulate(seed=1)
    >>> search = pp.search_models(events, seed=1, formulas=["1", "x"], families=["poisson"], nsim=39)
    >>> search.best.formula, search.passed
    ('x', True)
    """
    plan = Plan.checked(nsim, seed, alpha, device=device, client=client, progress=progress)
    exhaustive = check_flag("exhaustive", exhaustive)
    if not rejectable(plan.alpha, plan.nsim):
        needed = math.ceil(1 / plan.alpha) - 1
        raise InputError(f"With {plan.nsim} simulations every model would pass. Use at least {needed}.")
    lookups = bind_covariates(covariates, check_pattern(events, 2, "a search").window)
    usual_formulas, usual_families, skipped = default_formulas(lookups), list(FAMILIES), list[str]()
    if rejected is not None:
        usual_formulas.append(check_fit(rejected).formula)
        if not exhaustive and families is None and fitted_process(rejected).components:
            usual_families.remove("poisson")
            skipped.append("Poisson models were not tried, since the events cluster.")
        if not exhaustive and formulas is None and not lookups and len(events) > _MANY_EVENTS:
            skipped.append(f"To save time, the trend {usual_formulas.pop(1)} was not tried.")
    formulas = _names("formulas", formulas, usual_formulas)
    families = _names("families", families, usual_families)
    with plan.here():
        ladder = Ladder(events, lookups, formulas, families, plan)
    own = rejected and (rejected.formula, rejected.family)
    candidates = [each for each in ladder.candidates if (each.formula, each.family) != own]
    trials = _climb(ladder, candidates, _Examiner(lookups, plan, exhaustive), exhaustive, families)
    trials += [Trial(Candidate(formula, "any", 0), reason=why) for formula, why in ladder.refused.items()]
    found = _conclusion(trials, plan, skipped)
    for note in found.best.notes:
        warn(note, DataWarning)
    if not found.passed:
        warn(f"No model passes: `best` is only the nearest. {found.verdict.cures}")
    return found


def _conclusion(trials: list[Trial], plan: Plan, skipped: list[str]) -> ModelSearch:
    place = _place_of_best(trials)
    best, verdict = trials[place].fit, trials[place].verdict
    assert best is not None and verdict is not None
    notes = [OPTIMISM]
    if any(trial.verdict and trial.verdict.nsim < plan.nsim for trial in trials):
        notes.append(f"Models that fewer simulations rejected were not tested on all {plan.nsim}.")
    if trials[place].outcome == BORDERLINE:
        notes.append("The best model passes only narrowly: another seed may reject it.")
    return ModelSearch(
        best=best, verdict=verdict, notes=notes + verdict.notes, skipped=skipped, _trials=trials
    )


def _names(argument: str, given: Sequence[str] | None, usual: Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else usual if given is None else given
    if not isinstance(names, Collection) or not len(names) or not all(isinstance(n, str) for n in names):
        raise InputError(f"{argument} must be a list of one or more texts, such as {list(usual[:2])}.")
    return list(names)


class _Examiner:
    """Tests a fit on few simulations first, and in full only if they do not reject it."""

    def __init__(self, lookups: Mapping[str, Lookup], plan: Plan, exhaustive: bool) -> None:
        self._lookups, self.plan = lookups, plan
        # The first screen rejects a model that fails in several parts, and the second one that fails in one.
        sizes = (math.ceil(parts / plan.alpha) - 1 for parts in (2, len(STANDARD_PARTS)))
        self._screens = [] if exhaustive else [size for size in sizes if size < plan.nsim]

    def verdict(self, fit: Fit) -> Verdict:
        with self.plan.here():
            subject = spatial_subject(fit)
        for nsim in self._screens:
            if (verdict := self._judged(subject, nsim)).rejected:
                return verdict
            if not is_inconclusive(findings_of(verdict), nsim, self.plan.alpha):
                break
        return self._judged(subject, self.plan.nsim)

    def is_narrow(self, fit: Fit, verdict: Verdict) -> bool:
        """Whether another seed could well reject a model that passed.

        The p-value alone is a poor guide. Where a curve lies far out along a stretch, it swings with the two
        or three simulations that happen to lie farther, so a second set of them is drawn.
        """
        alpha, runs = self.plan.alpha, [verdict]
        if verdict.p_value >= 2 * alpha and margin_of(verdict) < alpha:
            with self.plan.here():
                subject = spatial_subject(fit)
            runs.append(self._judged(subject, self.plan.nsim, _OTHER_STREAM))
        margin = sum(map(margin_of, runs)) / len(runs)
        return margin <= alpha / len(STANDARD_PARTS) or min(run.p_value for run in runs) < min(2 * alpha, 0.5)

    def _judged(self, subject: Subject, nsim: int, stream: int = 0) -> Verdict:
        plan = replace(self.plan, nsim=nsim, seed=self.plan.seed ^ stream, progress=None, quiet=True)
        return judge(subject, plan, None, self._lookups)


def _climb(
    ladder: Ladder,
    candidates: list[Candidate],
    examiner: _Examiner,
    exhaustive: bool,
    families: Sequence[str],
) -> list[Trial]:
    trials, report = list[Trial](), as_reporter(examiner.plan.progress) or (lambda *_: None)
    for done, candidate in enumerate(candidates):
        report(done, len(candidates))
        trials.append(_try(candidate, ladder, examiner, "poisson" in families))
        if trials[-1].outcome == PASSED and not exhaustive:
            break
    report(len(candidates), len(candidates))
    return trials


def _try(candidate: Candidate, ladder: Ladder, examiner: _Examiner, with_poisson: bool) -> Trial:
    fit = ladder.fit(candidate)
    if not fitted_process(fit).settled:
        return Trial(candidate, fit, reason=f"Its status is '{fit.status}'. {fit.message}")
    if fit.status == NO_CLUSTERING and with_poisson:
        return Trial(candidate, fit, reason="It finds no clustering, so it is the Poisson model.")
    try:
        verdict = examiner.verdict(fit)
    except InputError as error:
        return Trial(candidate, fit, reason=str(error))
    if verdict.rejected:
        return Trial(candidate, fit, verdict)
    omission = ladder.omission(candidate)
    return Trial(candidate, fit, verdict, omission, not omission and examiner.is_narrow(fit, verdict))


def _place_of_best(trials: list[Trial]) -> int:
    outcomes = [trial.outcome for trial in trials]
    for outcome in (PASSED, BORDERLINE, INCOMPLETE):
        if outcome in outcomes:
            return outcomes.index(outcome)
    tested = {place: trial.verdict for place, trial in enumerate(trials) if trial.verdict is not None}
    if not tested:
        raise InputError(f"No model could be fitted and tested. {trials[0].reason if trials else ''}")
    # Among models that are all rejected, the parts' own p-values tell more than the joint one.
    floor = 1 / (1 + min(verdict.nsim for verdict in tested.values()))
    return max(
        tested, key=lambda place: math.prod(max(part.p_value, floor) for part in findings_of(tested[place]))
    )
