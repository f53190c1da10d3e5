"""Many fits at once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeVar, overload

import numpy as np

from pointproc._base.aliases import Device, Progress
from pointproc._base.devices import on_device, resolve_devices, thread_count
from pointproc._base.display import Shown
from pointproc._base.errors import ConvergenceWarning, DataWarning, InputError, check_positive, warn
from pointproc._base.plotting import axes_or_new, literal
from pointproc._base.tasks import run_chunks
from pointproc._core.families import Family
from pointproc._models.fit import Fit
from pointproc._models.fitting.course import DEFAULT_MEMORY, estimate_all, members_a_task
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.fitting.settings import Method, Settings
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern, check_pattern, without_marks
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from matplotlib.axes import Axes

_BYTES_PER_EVENT = 200
# Past this many distinct trends, each keeps its grids only while its chunk is being fitted.
_KEPT_TRENDS = 8
Label = TypeVar("Label", bound=Hashable)
# A member's place in the batch, its pattern, and the number of its trend.
_Job = tuple[int, PointPattern, int]


class _Reported(Protocol):
    @property
    def status(self) -> str: ...
    @property
    def converged(self) -> bool: ...
    @property
    def message(self) -> str: ...
    @property
    def notes(self) -> list[str]: ...


Member = TypeVar("Member", bound=_Reported)


class Batch(Sequence[Member], Shown):
    """A sequence of fits, each with a label."""

    def __init__(self, fits: list[Member], labels: list[Hashable]) -> None:
        self._fits, self.labels = fits, labels

    @overload
    def __getitem__(self, index: int) -> Member: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> Member | Self:
        if isinstance(index, slice):
            return type(self)(self._fits[index], self.labels[index])
        return self._fits[index]

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        counts = Counter(fit.status for fit in self)
        listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        return f"{type(self).__name__}({len(self):,} fits: {listed})"


class FitBatch(Batch[Fit]):
    """The fits in the order given. `labels` are the keys of a dict of patterns, the formulas, or 0, 1, …"""

    def to_frame(self) -> pd.DataFrame:
        """The fits as a table.

        Returns
        -------
        DataFrame
            A row a fit: each coefficient, its `<term>_stderr`, the cluster parameters and the status.
        """
        import pandas as pd

        numbers, facts = [], []
        for fit in self:
            fact = {"n_events": len(fit.events), "converged": fit.converged, "status": fit.status}
            fact = fit.parameters | fact | {"message": fit.message, "method": fit.method}
            names = [f"{name}_coef" if name in fact else name for name in fit._process.trend.columns]
            errors = zip(
                (f"{name}_stderr" for name in fit._process.trend.columns),
                fit._process.estimate.stderr,
                strict=True,
            )
            numbers.append(dict(zip(names, fit._process.coef, strict=True)) | dict(errors))
            facts.append(fact)
        return pd.concat([pd.DataFrame(numbers), pd.DataFrame(facts)], axis=1).set_axis(self.labels)

    def plot(self, ax: Axes | None = None, *, terms: Sequence[str] | None = None) -> Axes:
        """Draw coefficients with 95% intervals, member by member. Hollow markers did not converge.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, a new figure.
        terms : list of str, optional
            The coefficients to draw; by default, all but the intercept and those of smooth terms.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        ax = axes_or_new(ax)
        tables = [fit.to_frame() for fit in self]
        known = list(dict.fromkeys(term for table in tables for term in table.index))
        bends = {column for fit in self for column in fit._process.trend.smooth_columns}
        terms = list(terms or [term for term in known[1:] if term not in bends] or known[:1])
        if unknown := set(terms) - set(known):
            raise InputError(f"Unknown term {unknown.pop()!r}. Choose from: {', '.join(known)}.")
        unsure = np.array([not fit.converged for fit in self])
        for number, term in enumerate(terms):
            coef, upper = np.array(
                [t.reindex([term]).loc[term, ["coef", "upper"]] for t in tables], dtype=float
            ).T
            x = np.arange(len(self)) + 0.4 * ((number + 0.5) / len(terms) - 0.5)
            colour = ax.errorbar(x, coef, upper - coef, fmt="o", capsize=2, label=literal(term))[
                0
            ].get_color()
            ax.plot(x[unsure], coef[unsure], "o", color=colour, markerfacecolor="white", zorder=4)
        shown = range(0, len(self), -(-len(self) // 20))
        labels = [literal(self.labels[index]) for index in shown]
        ax.set_xticks(shown, labels, rotation=45 if sum(map(len, labels)) > 60 else 0)
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.set_ylabel("Coefficient with 95% interval")
        ax.legend()
        return ax


def fit_batch(
    patterns: PointPattern | Iterable[PointPattern] | Mapping[Label, PointPattern],
    formula: str | Sequence[str | None] | None = None,
    covariates: Covariates | Sequence[Covariates] = None,
    *,
    family: str | Family = "lgcp",
    smoothness: float | None = None,
    method: Method = "auto",
    max_distance: float | None = None,
    resolution: int | None = None,
    memory_mb: float = DEFAULT_MEMORY / 2**20,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> FitBatch:
    """Fit many patterns, each as its single fit would be. A member that fails is flagged, not raised.

    Parameters
    ----------
    patterns : PointPattern, or a sequence or dict of them
        In any windows. One pattern with a list of formulas is fitted under each.
    formula : str or list of str, optional
        One trend for all, or one a member. By default, a constant.
    covariates : dict or list of dict, optional
        One set for all, or one a member.
    family : str or Family, default "lgcp"
        Any that `Model` takes, such as "poisson", "thomas" or a covariance of your own.
    smoothness : float, optional
        ν of the Matérn covariance, from 0.2 to 10; 1.5 by default.
    method : {"auto", "composite", "pairwise", "palm", "contrast"}, default "auto"
        How the cluster parameters are estimated. "auto" is "composite" unless that likelihood is flat, which
        a note then says; for two scales it is "pairwise".
    max_distance : float, optional
        The farthest pairs used, in the window's unit. By default, from the window and the number of events.
    resolution : int, optional
        About how many cells a side the integration grid has. By default, it is refined until the fit settles.
    memory_mb : float, default 1024
        A bound on the working arrays, in MiB.
    device : str, jax.Device or list, optional
        Where to compute; several share the work. By default, JAX's devices.
    client : dask.distributed.Client, optional
        Share the work between its workers.
    progress : bool or callable, optional
        True shows a bar; a function is called with (done, total).

    Returns
    -------
    FitBatch
        The fits in the order given.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0, 2.0], "x").simulate(1, seed=1)
    >>> pp.fit_batch(events, ["x", "x + y"], family="poisson")
    FitBatch(2 fits: 2 converged)
    """
    settings = Settings.checked(family, smoothness, method, max_distance, resolution)
    memory = check_positive("memory_mb", memory_mb) * 2**20
    labels, members, formulas, covariate_sets = line_up(patterns, formula, covariates)
    with on_device(device if client is None else None):
        trends, numbers, refusals = build_trends(members, formulas, covariate_sets)
    jobs = [(index, members[index], number) for index, number in enumerate(numbers) if index not in refusals]
    found = estimate_in_chunks(jobs, trends, settings, memory, device, client, progress)
    found |= {i: Estimate.failed(reason, len(trends[numbers[i]].columns)) for i, reason in refusals.items()}
    fits = [
        Fit(events, trends[numbers[index]], settings, found[index]) for index, events in enumerate(members)
    ]
    warn_about(fits, labels)
    return FitBatch(fits, labels)


def estimate_in_chunks(
    jobs: list[_Job],
    trends: list[Trend],
    settings: Settings,
    memory: float,
    device: Device,
    client: Client | None,
    progress: Progress,
) -> dict[int, Estimate]:
    devices = resolve_devices(device if client is None else None)
    threads = thread_count(devices)
    most = min(members_a_task(devices[0]), max(-(-len(jobs) // threads), 1))
    chunks: list[list[_Job]] = []
    held = 0
    for job in sorted(jobs, key=lambda job: job[2]):
        size = len(job[1]) * (_BYTES_PER_EVENT + 16 * trends[job[2]].width)
        if not chunks or len(chunks[-1]) >= most or held + size > memory / threads / 2:
            chunks.append([])
            held = 0
        chunks[-1].append(job if client is None else (job[0], without_marks(job[1]), job[2]))
        held += size
    work = partial(_estimate_chunk, trends=trends, settings=settings, memory=memory / threads / 2)
    results = run_chunks(work, chunks, device=device, client=client, progress=progress)
    return {key: estimate for result in results for key, estimate in result.items()}


def _estimate_chunk(
    chunk: list[_Job], trends: list[Trend], settings: Settings, memory: float
) -> dict[int, Estimate]:
    estimates = estimate_all([(events, trends[number]) for _, events, number in chunk], settings, memory)
    for _, _, number in chunk:
        if number >= _KEPT_TRENDS:
            trends[number].forget_levels()
    return {key: estimate for (key, _, _), estimate in zip(chunk, estimates, strict=True)}


def line_up(
    patterns: PointPattern | Iterable[PointPattern] | Mapping[Label, PointPattern],
    formula: str | Sequence[str | None] | None,
    covariates: Covariates | Sequence[Covariates],
) -> tuple[list[Hashable], list[PointPattern], list[str | None], list[Covariates]]:
    """Each member's label, pattern, formula and covariates."""
    labels: list[Hashable] | None = None
    if isinstance(patterns, PointPattern):
        labels = list(formula) if isinstance(formula, list | tuple) else None
        patterns = [patterns] * (1 if labels is None else len(labels))
    elif isinstance(patterns, Mapping):
        labels, patterns = list(patterns), patterns.values()
    elif not hasattr(patterns, "__iter__"):
        raise InputError(
            f"patterns must be a sequence or a dict of PointPatterns, not {type(patterns).__name__}."
        )
    patterns = [check_pattern(events, 0, "a batch") for events in patterns]
    if not patterns:
        raise InputError("The batch is empty: there are no patterns to fit.")
    each: list[list[Any]] = []
    for name, value in (("formulas", formula), ("covariate sets", covariates)):
        each.append(list(value) if isinstance(value, list | tuple) else [value] * len(patterns))
        if len(each[-1]) != len(patterns):
            raise InputError(
                f"There are {len(each[-1])} {name} for {len(patterns)} patterns. Give one, or one each."
            )
    if isinstance(formula, list | tuple):
        # Among other formulas, None is meant as the constant trend.
        each[0] = ["1" if one is None else one for one in each[0]]
    return labels or list(range(len(patterns))), patterns, each[0], each[1]


def build_trends(
    patterns: list[PointPattern], formulas: list[str | None], covariate_sets: list[Covariates]
) -> tuple[list[Trend], list[int], dict[int, str]]:
    """The distinct trends, each member's number among them, and why some members have none."""
    trends: list[Trend] = []
    known: dict[tuple[Window, str, int], tuple[int, str]] = {}
    numbers, refusals = [], {}
    for index, (events, formula, covariates) in enumerate(
        zip(patterns, formulas, covariate_sets, strict=True)
    ):
        key = events.window, str(formula), id(covariates)
        if key not in known:
            Trend.parse(formula, covariates)
            try:
                trend, reason = Trend(events.window, formula, covariates), ""
            except InputError as error:
                trend, reason = Trend(events.window, None, None), str(error)
            known[key] = len(trends), reason
            trends.append(trend)
            if len(trends) > _KEPT_TRENDS:
                trend.forget_levels()
        numbers.append(known[key][0])
        if known[key][1]:
            refusals[index] = known[key][1]
    if len(refusals) == len(patterns):
        raise InputError(refusals[0])
    return trends, numbers, refusals


def warn_about(fits: Sequence[_Reported], labels: list[Hashable]) -> None:
    flagged = [index for index, fit in enumerate(fits) if not fit.converged]
    if flagged:
        warn(
            f"{len(flagged):,} of {len(fits):,} fits did not converge; see `status` and `message`. "
            f"The first is {labels[flagged[0]]!r}: {fits[flagged[0]].message}",
            ConvergenceWarning,
        )
    noted = [
        (label, note)
        for label, fit in zip(labels, fits, strict=True)
        for note in fit.notes
        if note != fit.message
    ]
    if noted:
        warn(f"Some fits carry `notes`. The first is {noted[0][0]!r}: {noted[0][1]}", DataWarning)
