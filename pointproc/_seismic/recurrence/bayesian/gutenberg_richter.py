"""Bayesian Gutenberg-Richter laws for one zone or many."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc._base.aliases import SeedLike
from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, InputError, check_choice, check_positive, suggest, warn
from pointproc._base.plotting import axes_or_new, literal
from pointproc._base.tasks import check_seed
from pointproc._models.sampling import mcmc
from pointproc._seismic.catalog.events import duration_of
from pointproc._seismic.recurrence.b_value import Draws, LineEstimate, TooFewEvents
from pointproc._seismic.recurrence.bayesian.sampling import (
    Cuts,
    Posterior,
    Sampling,
    sample_pooled,
    sample_regression,
)
from pointproc._seismic.recurrence.binning import Sample, choose_bins, read_magnitudes
from pointproc._seismic.recurrence.by_zone.mc import zone_mcs
from pointproc._seismic.recurrence.law import GutenbergRichter, law_from, law_parameters
from pointproc._seismic.recurrence.mc import check_mc, resolve_mc
from pointproc._seismic.recurrence.rates import with_sources
from pointproc._seismic.recurrence.record import MagnitudeRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_MAGNITUDES = {"likelihood": 1, "regression": 4}
_ONLY_ZONE = "all"


@dataclass(frozen=True, eq=False, repr=False)
class BayesianGutenbergRichter(Shown):
    """The posterior of the Gutenberg-Richter law in each zone.

    Attributes
    ----------
    model : str
        "likelihood" or "regression".
    laws : dict
        Each zone's law, whose intervals are credible intervals. An only zone is named "all".
    converged : bool
        Whether the sampler passed its checks.
    """

    model: str
    laws: dict[Hashable, GutenbergRichter]
    converged: bool
    _posterior: Posterior
    _summary: pd.DataFrame

    @property
    def waic(self) -> float:
        """Summed over zones. The two models describe different data, so their WAICs do not compare."""
        return float(self._posterior.criteria["waic"].sum())

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The laws, with the worst R-hat and effective sample size, and information criteria.

        Parameters
        ----------
        level : float, default 0.95
            The level of b's interval.

        Returns
        -------
        DataFrame
            One row a zone.
        """
        table = pd.DataFrame([law_parameters(law, level) for law in self.laws.values()])
        own = self._summary.iloc[len(self._posterior.shared) :]
        shape = (len(self.laws), -1)
        table["r_hat"] = own["r_hat"].to_numpy().reshape(shape).max(axis=1)
        table["ess"] = own[["ess_bulk", "ess_tail"]].to_numpy().reshape(shape).min(axis=1)
        table = table.drop(columns=["method", "bin_width"]).join(self._posterior.criteria)
        return table.set_axis(pd.Index(list(self.laws), name="zone", tupleize_cols=False))

    def summary(self) -> pd.DataFrame:
        """Every parameter's posterior.

        Returns
        -------
        DataFrame
            The mean, sd, 95% interval, R-hat and effective sample sizes.
        """
        return self._summary.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each zone's b with its 95% interval, in order of the number of events.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        table = self.to_frame().sort_values("n", kind="stable")
        ax = axes_or_new(ax, (6.4, min(1.6 + 0.2 * len(table), 12)))
        rows = np.arange(len(table))
        ax.hlines(rows, table["b_lower"], table["b_upper"], color="C0")
        ax.plot(table["b"], rows, "o", ms=4, color="C0")
        if "b_typical" in self._summary.index:
            ax.axvline(self._summary.loc["b_typical", "mean"], color="0.5", linestyle=":")
        names = [f"{literal(zone)} ({n:,})" for zone, n in table["n"].items()]
        step = len(table) // 60 + 1
        ax.set_yticks(rows[::step], names[::step], fontsize=8)
        ax.set(xlabel="b-value, with its 95% interval", ylabel="Zone (events)")
        return ax

    def plot_trace(
        self, zone: Hashable | None = None, axes: Sequence[Axes] | np.ndarray | None = None
    ) -> np.ndarray:
        """Traces of the shared parameters and one zone's.

        Parameters
        ----------
        zone : optional
            The zone's name. By default the one with the fewest events.
        axes : array of matplotlib Axes, optional
            One for each parameter. By default a new figure.

        Returns
        -------
        ndarray
            The axes drawn on.
        """
        return mcmc.plot_traces(self._parameters_of(zone), axes)

    def plot_density(
        self, zone: Hashable | None = None, axes: Sequence[Axes] | np.ndarray | None = None
    ) -> np.ndarray:
        """Posterior densities of the parameters that `plot_trace` shows.

        Parameters
        ----------
        zone : optional
            The zone's name. By default the one with the fewest events.
        axes : array of matplotlib Axes, optional
            One for each parameter. By default a new figure.

        Returns
        -------
        ndarray
            The axes drawn on.
        """
        return mcmc.plot_densities(self._parameters_of(zone), axes)

    def _parameters_of(self, zone: Hashable | None) -> dict[str, np.ndarray]:
        names = list(self.laws)
        if zone is None:
            zone = min(names, key=lambda name: self.laws[name].n or 0)
        if zone not in names:
            raise InputError(f"Unknown zone {zone!r}. {suggest(zone, [str(name) for name in names])}")
        return self._posterior.shared | _of_zone(self._posterior, names.index(zone), zone)

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield repr(self).partition("\n")[0]
        yield self.to_frame()

    def __repr__(self) -> str:
        table = self.to_frame()
        shown = [
            "n",
            "mc",
            "b",
            "b_lower",
            "b_upper",
            "a_cumulative",
            "r_hat",
            "ess",
            *self._posterior.criteria,
        ]
        lines = [
            f"Bayesian Gutenberg-Richter ({self.model}): {'' if self.converged else 'NOT '}converged",
            table[shown].round(3).round({"ess": 0}).to_string(max_rows=60),
        ]
        if self.model == "regression":
            lines.append("Cumulative counts are not independent, so these intervals are too narrow.")
        return "\n".join(lines)


def bayesian_gutenberg_richter(
    magnitudes: pd.DataFrame | ArrayLike | Mapping[Hashable, pd.DataFrame | ArrayLike],
    mc: float | str | Mapping[Hashable, float] | None = None,
    bin_width: float | None = None,
    *,
    by: str | None = None,
    model: Literal["likelihood", "regression"] = "likelihood",
    prior_sd: float | None = None,
    years: float | None = None,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    seed: SeedLike = 0,
    duration: float | None = None,
    skip_gaps: bool = False,
) -> BayesianGutenbergRichter:
    """Sample the posterior of the Gutenberg-Richter law in one zone or many. Needs the `bayes` extra.

    Parameters
    ----------
    magnitudes : DataFrame, array or dict
        What `gutenberg_richter` takes; a dict of those by zone; or a table that is split on `by`.
    mc : float, str or dict, optional
        As in `recurrence_by_zone`, or {zone: Mc}.
    bin_width : float, optional
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    by : str, optional
        The column that names each event's zone.
    model : {"likelihood", "regression"}, default "likelihood"
        "likelihood" is the binned exponential law with log b partly pooled across zones. "regression" fits
        log₁₀ N(≥M) in each zone, with normal pseudo-priors on a and b centred on least squares.
    prior_sd : float, optional
        The pseudo-priors' standard deviation. By default the least-squares standard errors.
    years : float, optional
        Another name for `duration`.
    draws : int, default 1000
        Draws kept from each chain.
    warmup : int, default 500
        Steps of each chain that tune the sampler.
    chains : int, default 4
        The number of chains.
    seed : int or JAX key, default 0
        The seed of the sampler.
    duration : float, optional
        The length of the record in years. By default from a catalogue's first event to its last.
    skip_gaps : bool, default False
        Leave long gaps with no events out of the duration.

    Returns
    -------
    BayesianGutenbergRichter
        Each zone's law, with the sampler's diagnostics.

    Examples
    --------
    >>> zones = {"west": [4.0, 4.1, 4.1, 4.4, 5.0], "east": [4.0, 4.0, 4.3, 4.6]}
    >>> list(pp.bayesian_gutenberg_richter(zones, 4.0).laws)  # doctest: +SKIP
    ['west', 'east']
    """
    check_choice("model", model, _FEWEST_MAGNITUDES)
    seed = check_seed(seed)
    mcmc.check_sampling(draws, warmup, chains, seed)
    if prior_sd is not None:
        check_positive("prior_sd", prior_sd)
        if model != "regression":
            raise InputError("prior_sd belongs to model='regression'. Leave it out, or choose that model.")
    years = duration_of(magnitudes, duration, years, skip_gaps)
    groups = _groups(magnitudes, by)
    cuts = _cut(_samples(groups, bin_width), mc)
    least = _FEWEST_MAGNITUDES[model]
    usable = {
        zone: (sample, cut) for zone, (sample, cut) in cuts.items() if len(sample.above(cut).values) >= least
    }
    need = "an event" if least == 1 else f"{least} different magnitudes"
    if not usable:
        raise TooFewEvents(f"The {model} model needs {need} at or above Mc. Lower mc or take more events.")
    if left := [str(zone) for zone in cuts if zone not in usable]:
        warn(f"Left out the zones without {need} at or above Mc: {', '.join(left)}.", DataWarning)
    result = fit_posterior(
        usable, years, model=model, prior_sd=prior_sd, draws=draws, warmup=warmup, chains=chains, seed=seed
    )
    result.laws.update({zone: with_sources(law, groups[zone]) for zone, law in result.laws.items()})
    return result


def _groups(source: Any, by: str | None) -> dict[Hashable, Any]:
    if by is None:
        return dict(source) if isinstance(source, Mapping) else {_ONLY_ZONE: source}
    if not isinstance(source, pd.DataFrame):
        raise InputError("by names a column, so it needs a table. Otherwise pass {zone: magnitudes}.")
    check_choice("column", by, [str(name) for name in source])
    if lacking := int(source[by].isna().sum()):
        warn(f"Left out {lacking:,} rows that have no {by}.", DataWarning)
    return dict(iter(source.groupby(by, observed=True)))


def _samples(groups: dict[Hashable, Any], bin_width: float | None) -> dict[Hashable, Sample]:
    read = {}
    for zone, group in groups.items():
        values, counts = read_magnitudes(group) if np.size(group) else (np.empty(0), None)
        read[zone] = values, np.ones(len(values)) if counts is None else counts
    if not any(len(values) for values, _ in read.values()):
        raise InputError("There are no magnitudes. Check the catalogue and the selection of events.")
    every, weights = (np.concatenate(column) for column in zip(*read.values(), strict=True))
    bins = choose_bins(every, weights, bin_width)
    return {zone: Sample.tally(values, bins, counts) for zone, (values, counts) in read.items()}


def _cut(samples: dict[Hashable, Sample], mc: Any) -> Cuts:
    if isinstance(mc, Mapping):
        if lacking := [str(zone) for zone in samples if zone not in mc]:
            raise InputError(f"mc has no value for these zones: {', '.join(lacking)}. Give one for each.")
        return {zone: (sample, _own_mc(sample, mc[zone])) for zone, sample in samples.items()}
    if len(samples) == 1:
        return {zone: (sample, _own_mc(sample, mc)) for zone, sample in samples.items()}
    parts = list(samples.values())
    found = zone_mcs(parts, Sample.joined(parts), mc)
    return {zone: (samples[zone], cut) for zone, (cut, _) in zip(samples, found, strict=True)}


def _own_mc(sample: Sample, mc: Any) -> float:
    cut, doubt = resolve_mc(sample, check_mc(mc)) if sample.n else (0.0, None)
    if doubt:
        warn(doubt, DataWarning)
    return cut


def _of_zone(posterior: Posterior, position: int, label: Hashable) -> dict[str, np.ndarray]:
    suffix = "" if posterior.by_zone["b"].shape[-1] == 1 else f"[{label!r}]"
    return {name + suffix: values[..., position] for name, values in posterior.by_zone.items()}


def fit_posterior(
    cuts: Cuts,
    years: float | None,
    *,
    model: str = "likelihood",
    prior_sd: float | None = None,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    seed: int = 0,
) -> BayesianGutenbergRichter:
    mcmc.check_sampling(draws, warmup, chains, seed)
    how = Sampling(draws, warmup, chains, seed)
    posterior = sample_pooled(cuts, how) if model == "likelihood" else sample_regression(cuts, prior_sd, how)
    scalars, laws = dict(posterior.shared), {}
    for position, (zone, (sample, mc)) in enumerate(cuts.items()):
        scalars |= _of_zone(posterior, position, zone)
        b, a = (posterior.by_zone[name][..., position].ravel() for name in ("b", "a"))
        n, log_count = sample.above(mc).n, a - b * mc
        count = n if model == "likelihood" else 10 ** log_count.mean()
        estimate = LineEstimate(float(b.mean()), float(b.std(ddof=1)), count, Draws(b, 10**log_count))
        laws[zone] = law_from(estimate, f"bayesian {model}", MagnitudeRecord.steady(sample, mc), years)
    summary = mcmc.summarise(scalars)
    problems = mcmc.warn_if_poor(summary, posterior.diverging)
    return BayesianGutenbergRichter(model, laws, not problems, posterior, summary)
