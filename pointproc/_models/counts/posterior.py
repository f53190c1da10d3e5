"""The posterior of a model for counts in cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.display import Shown
from pointproc._base.errors import ConvergenceWarning, InputError, check_choice, check_fraction, warn
from pointproc._models.counts import plots
from pointproc._models.counts.draws import Draws
from pointproc._models.counts.mixture_em import memberships
from pointproc._models.counts.places import find_places
from pointproc._models.counts.table import CountTable
from pointproc._models.sampling import criteria, mcmc
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    import arviz
    from matplotlib.axes import Axes
    from numpy.typing import NDArray


_MAP_LABELS = {
    "mean": "Posterior mean count",
    "sd": "Posterior deviation of the mean count",
    "cv": "Posterior deviation / mean",
    "rate": "Posterior mean count per unit area",
    "trend": "Mean count from the covariates alone",
    "count": "Observed count",
}


class CountPosterior(Shown):
    """What `fit_counts` returns.

    `coef` holds the posterior means by term, and for a mixture by (term, component). `problems` says why
    a fit has not `converged`. `selection` is the WAIC of each number of components that was tried.
    """

    def __init__(self, model: str, table: CountTable, drawn: Draws) -> None:
        self._table, self._drawn = table, drawn
        self.model, self.formula = model, table.formula
        self.method = "laplace" if drawn.diverging is None else "nuts"
        self.selection: pd.DataFrame | None = None
        index = pd.Index(table.terms, name="term")
        if drawn.components:
            index = pd.MultiIndex.from_product([table.terms, drawn.components], names=["term", "component"])
        self.coef = pd.Series(drawn.coef.mean(axis=(0, 1)).T.ravel(), index=index, name="coef")
        self._waic = criteria.waic(self._log_likelihood())
        self.waic, self.waic_stderr = self._waic.value, self._waic.stderr
        self.problems = drawn.problems
        if drawn.diverging is not None:
            self.problems += tuple(mcmc.sampling_problems(self.summary(), drawn.diverging))

    @property
    def converged(self) -> bool:
        return not self.problems

    @property
    def description(self) -> str:
        """The model in words."""
        return self._drawn.description

    @cached_property
    def _notes(self) -> list[str]:
        scale = self._drawn.field_parameters.get("scale")
        if scale is None or np.quantile(scale, 0.975) < 50 * np.quantile(scale, 0.025):
            return []
        return ["The counts say little about the field's scale: it reflects the prior, and is no estimate."]

    def _warn_if_poor(self) -> None:
        for note in self._notes:
            warn(note)
        if self.problems:
            first = "Check it with method='nuts'" if self.method == "laplace" else "Raise draws and warmup"
            cure = f"{first}, or use a simpler model or firmer priors."
            warn(f"The fit has not converged. {' '.join(self.problems)} {cure}", ConvergenceWarning)

    @cached_property
    def _parameters(self) -> dict[str, np.ndarray]:
        drawn = self._drawn
        named: dict[str, np.ndarray] = {}
        for k, suffix in enumerate([f"[{name}]" for name in drawn.components] or [""]):
            named |= {term + suffix: drawn.coef[:, :, k, j] for j, term in enumerate(self._table.terms)}
        others = dict(drawn.field_parameters)
        if drawn.weights is not None:
            others |= {f"weight[{name}]": drawn.weights[..., k] for k, name in enumerate(drawn.components)}
        # A covariate may itself be called "scale" or "weight".
        return named | {f"model {name}" if name in named else name: draws for name, draws in others.items()}

    def _by_chunk(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """A few cells at a time: log means, memberships (draw, component, cell) and log likelihoods."""
        table, drawn = self._table, self._drawn
        coef = drawn.coef.reshape(-1, *drawn.coef.shape[2:])
        weights = np.ones(1) if drawn.weights is None else drawn.weights.reshape(len(coef), -1)
        for first in range(0, len(table.counts), 128):
            cells = slice(first, first + 128)
            if drawn.log_means is None:
                eta = np.minimum(coef @ table.matrix[cells].T + table.offset[cells], 200)
            else:
                eta = drawn.log_means[..., cells].reshape(len(coef), 1, -1)
            labels = None if drawn.labels is None else drawn.labels[cells]
            shares, log_likelihood = memberships(table.counts[cells], eta, weights, labels)
            yield cells, eta, shares, log_likelihood - table.log_factorials[cells]

    def _log_likelihood(self) -> np.ndarray:
        values = np.concatenate([chunk[-1] for chunk in self._by_chunk()], axis=1)
        return values.reshape(*self._drawn.coef.shape[:2], -1)

    def _cell_means(self) -> Iterator[np.ndarray]:
        """The mean counts (draw, cell). A mixture's cell takes each component as often as it belongs."""
        rng = np.random.default_rng(0)
        for _, eta, shares, _ in self._by_chunk():
            component = (shares.cumsum(axis=1)[:, :-1] < rng.random(eta[:, :1].shape)).sum(
                axis=1, keepdims=True
            )
            yield np.exp(np.take_along_axis(eta, component, axis=1)[:, 0])

    def _trend(self) -> np.ndarray:
        table, coef = self._table, self._drawn.coef
        weights = np.ones(1) if self._drawn.weights is None else self._drawn.weights
        means = (
            np.exp(np.minimum(coef @ row + at, 200))
            for row, at in zip(table.matrix, table.offset, strict=True)
        )
        return np.array([np.median((weights * mean).sum(axis=-1)) for mean in means])

    @cached_property
    def _loo(self) -> criteria.Criterion:
        return criteria.psis_loo(self._log_likelihood())

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's posterior.

        Parameters
        ----------
        level : float, default 0.95
            Of the central intervals.

        Returns
        -------
        DataFrame
            The mean, sd, median and interval; after NUTS also R-hat and the effective sample sizes.
        """
        return mcmc.summarise(self._parameters, level=level, mcmc=self.method == "nuts")

    def to_frame(self) -> pd.DataFrame:
        """The summary."""
        return self.summary()

    def draws(self) -> pd.DataFrame:
        """The parameters' draws, indexed by chain and draw."""
        index = pd.MultiIndex.from_product(
            [range(size) for size in self._drawn.coef.shape[:2]], names=["chain", "draw"]
        )
        return pd.DataFrame({name: values.ravel() for name, values in self._parameters.items()}, index=index)

    def fitted(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each cell's `count` and the posterior of its mean.

        Parameters
        ----------
        level : float, default 0.95
            Of the central intervals.

        Returns
        -------
        DataFrame
            `mean`, `sd`, `lower`, `median` and `upper`; `count_lower` and `count_upper`, which bound a new
            count; and `trend`, the median of the mean that the covariates alone give, with the field at zero
            or averaged over the components.
        """
        tail = (1 - check_fraction("level", level)) / 2
        rng, blocks = np.random.default_rng(1), []
        for means in self._cell_means():
            new = np.quantile(
                rng.poisson(np.minimum(means, 1e15)), [tail, 1 - tail], axis=0, method="nearest"
            )
            quantiles = np.quantile(means, [tail, 0.5, 1 - tail], axis=0)
            blocks.append(np.vstack([means.mean(axis=0), means.std(axis=0, ddof=1), quantiles, new]).T)
        columns = ["mean", "sd", "lower", "median", "upper", "count_lower", "count_upper"]
        frame = pd.DataFrame(np.concatenate(blocks), index=self._table.frame.index, columns=columns)
        frame.insert(0, "count", self._table.counts)
        frame["trend"] = self._trend()
        return frame.astype({"count": int, "count_lower": int, "count_upper": int})

    def fitted_maps(self, window: Window | None = None) -> dict[str, Raster]:
        """The columns of `fitted` as rasters with a pixel a cell. The table must say where its cells lie.

        Parameters
        ----------
        window : Window, optional
            The one that the cells came from. Without it, the rasters are in the table's own coordinates.

        Returns
        -------
        dict of Raster
            By column. It is empty if the cells form no regular grid.
        """
        places = find_places(self._table)
        if (grid := places.grid()) is None:
            return {}
        maps = {}
        for name, column in self.fitted().items():
            values = np.full(grid.shape, np.nan)
            values.flat[grid.cell_of(places.xy)] = column.to_numpy()
            maps[str(name)] = on_grid(Raster, values, grid, window, str(name), interpolation="nearest")
        return maps

    def membership(self) -> pd.DataFrame:
        """The probability that each cell (row) belongs to each of a mixture's components (column)."""
        if self.model != "mixture":
            raise InputError("Only a mixture has memberships. Fit one with model='mixture'.")
        shares = np.hstack([shares.mean(axis=0) for _, _, shares, _ in self._by_chunk()])
        columns = pd.Index(self._drawn.components or (1,), name="component")
        return pd.DataFrame(shares.T, index=self._table.frame.index, columns=columns)

    def to_arviz(self) -> arviz.InferenceData:
        """InferenceData with the parameters, the cells' means, new counts and the log likelihood."""
        mcmc.load_arviz()
        drawn, table = self._drawn, self._table
        means = np.hstack(list(self._cell_means())).reshape(*drawn.coef.shape[:2], -1)
        posterior = {"coef": drawn.coef[:, :, 0], **drawn.field_parameters, "cell_mean": means}
        coords: dict[str, object] = {"term": list(table.terms), "cell": np.arange(len(table.counts))}
        dims = {"coef": ["term"], "cell_mean": ["cell"], "count": ["cell"]}
        if drawn.weights is not None:
            posterior |= {"coef": drawn.coef, "weight": drawn.weights}
            coords["component"] = list(drawn.components)
            dims |= {"coef": ["component", "term"], "weight": ["component"]}
        return mcmc.to_inference_data(
            posterior,
            diverging=drawn.diverging,
            log_likelihood={"count": self._log_likelihood()},
            posterior_predictive={"count": np.random.default_rng(1).poisson(np.minimum(means, 1e15))},
            observed_data={"count": table.counts.astype(int)},
            coords=coords,
            dims=dims,
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Observed against predicted counts, with each cell's 95% predictive interval.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        return plots.plot_observed(self.fitted(), self._drawn.description.partition(" (")[0], ax)

    def plot_map(
        self,
        ax: Axes | None = None,
        *,
        what: str = "mean",
        component: int | str | None = None,
        window: Window | None = None,
    ) -> Axes:
        """A map of the cells.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        what : str, default "mean"
            "mean", its uncertainty ("sd", "cv"), "rate", "trend", "count" or "membership".
        component : int or str, optional
            Whose membership; the last by default.
        window : Window, optional
            The one that the cells came from, for its outline, longitude and latitude.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        check_choice("map", what, (*_MAP_LABELS, "membership"))
        places = find_places(self._table)
        if what == "membership":
            shares = self.membership()
            component = shares.columns[-1] if component is None else component
            if component not in shares.columns.tolist():
                raise InputError(
                    f"There is no component {component!r}. Choose from {shares.columns.tolist()}."
                )
            label = f"Probability of component {component}"
            return plots.plot_cells(places, shares[component].to_numpy(), label, what, window, ax)
        fitted = self.fitted()
        fitted = fitted.assign(
            cv=fitted["sd"] / fitted["mean"], rate=fitted["mean"] / np.exp(self._table.offset)
        )
        return plots.plot_cells(places, fitted[what].to_numpy(), _MAP_LABELS[what], what, window, ax)

    def plot_trace(self, axes: Sequence[Axes] | NDArray[np.object_] | None = None) -> NDArray[np.object_]:
        """Each parameter's draws in order. Those of the nested Laplace fit are independent.

        Parameters
        ----------
        axes : sequence of Axes, optional
            One a parameter; a new figure by default.

        Returns
        -------
        array of Axes
            The axes drawn on.
        """
        return mcmc.plot_traces(self._parameters, axes)

    def plot_density(self, axes: Sequence[Axes] | NDArray[np.object_] | None = None) -> NDArray[np.object_]:
        """Each parameter's posterior density, with its 95% interval.

        Parameters
        ----------
        axes : sequence of Axes, optional
            One a parameter; a new figure by default.

        Returns
        -------
        array of Axes
            The axes drawn on.
        """
        return mcmc.plot_densities(self._parameters, axes)

    def __repr__(self) -> str:
        counts, (chains, draws) = self._table.counts, self._drawn.coef.shape[:2]
        how = f"NUTS, {chains} × {draws:,} draws" if self.method == "nuts" else "nested Laplace approximation"
        formats = {"r_hat": "{:.3f}".format, "ess_bulk": "{:.0f}".format, "ess_tail": "{:.0f}".format}
        lines = [
            f"{self._drawn.description}: {self.formula}",
            f"{len(counts):,} cells, {counts.sum():,.0f} events; {how}; 95% intervals",
            self.summary().rename_axis(None).to_string(float_format="{:.4g}".format, formatters=formats),
            f"WAIC {self.waic:.1f} (standard error {self.waic_stderr:.1f})",
        ]
        if self.selection is not None:
            tried = ", ".join(f"{k}: {waic:.1f}" for k, waic in self.selection["waic"].items())
            lines.append(f"WAIC by number of components: {tried}")
        return "\n".join(lines + self._notes + [f"Not converged: {problem}" for problem in self.problems])
