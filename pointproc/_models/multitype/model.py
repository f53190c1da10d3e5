"""A multitype model with known parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.aliases import Coordinates, FloatArray, SeedLike
from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, InputError, check_integer, warn
from pointproc._base.plotting import axes_or_new, literal
from pointproc._base.tasks import ranges, resolve_seed, run_chunks
from pointproc._models.components import log_pcf
from pointproc._models.model import Model, as_coefficients, check_events_held
from pointproc._models.multitype.estimation import MAX_FITTED_TYPES
from pointproc._models.multitype.fields.structure import checked_fields
from pointproc._models.multitype.process import MultitypeProcess
from pointproc._models.multitype.subject import multitype_subject
from pointproc._models.process import Process
from pointproc._models.protocol import Subject, subject_of
from pointproc._models.simulation.simulator import MAX_SIMULATIONS
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern, simulated_pattern
from pointproc._spatial.raster import Raster
from pointproc._spatial.types import TypeName, position_of
from pointproc._spatial.window import Window, check_window, plane_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class MultitypeModel(Shown):
    """A log-Gaussian Cox process of several types, to simulate from or to test against.

    Each type has a trend and a field of its own, and a loading on each shared field of unit variance. All
    the fields have exponential covariances.

    Parameters
    ----------
    window : Window
        Where the events fall.
    coef : dict or DataFrame
        For each of 2 to 12 types, by name, the coefficients as `Model` takes them; or a row a type.
    formula : str, optional
        The trend, such as "fault + x"; by default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    loadings : array (type, shared field), optional
        In the order of `coef`; a flat list is one field. By default, the types are independent.
    shared_scales : float or array, optional
        The scale of each shared field, in the window's unit.
    own_variances : float or array, optional
        The variance of each type's own field; by default, zero.
    own_scales : float or array, optional
        The scale of each type's own field, in the window's unit.
    mark : str, default "kind"
        The column of the marks that holds the types.

    Examples
    --------
    >>> fields = {"loadings": [1, -1], "shared_scales": 0.03, "own_variances": 1, "own_scales": 0.02}
    >>> model = pp.MultitypeModel(pp.Window((0, 0, 1, 1)), {"oak": [6.0], "ash": [5.0]}, **fields)
    >>> round(float(model.correlation.loc["oak", "ash"]), 2)
    -0.5
    """

    _process: MultitypeProcess

    def __init__(
        self,
        window: Window,
        coef: Mapping[TypeName, ArrayLike | Mapping[str, float]] | pd.DataFrame,
        formula: str | None = None,
        covariates: Covariates = None,
        *,
        loadings: ArrayLike | None = None,
        shared_scales: ArrayLike | None = None,
        own_variances: ArrayLike | None = None,
        own_scales: ArrayLike | None = None,
        mark: str = "kind",
    ) -> None:
        by_type = coef if isinstance(coef, Mapping) or not hasattr(coef, "columns") else coef.to_dict("index")
        if not isinstance(by_type, Mapping) or not 2 <= len(by_type) <= MAX_FITTED_TYPES:
            raise InputError(
                f"coef must name 2 to {MAX_FITTED_TYPES} types, as in {{'shallow': [4.0], 'deep': [2.5]}}."
            )
        if not isinstance(mark, str):
            raise InputError(f"mark must be a name, such as 'kind', not {mark!r}.")
        trend = Trend(check_window(window), formula, covariates)
        rows = np.array([as_coefficients(row, trend.columns) for row in by_type.values()])
        fields = checked_fields(len(rows), loadings, shared_scales, own_variances, own_scales)
        names = [name if isinstance(name, str | int | float) else str(name) for name in by_type]
        self._process = MultitypeProcess(trend, mark, names, rows, fields, max(map(trend.smooth_level, rows)))
        for note in trend.notes:
            warn(note, DataWarning)

    @property
    def window(self) -> Window:
        """Where the events fall."""
        return self._process.window

    @property
    def formula(self) -> str:
        """The trend, with its terms written out; "1" for a constant."""
        return self._process.trend.parsed.text

    @property
    def mark(self) -> str:
        """The column of the marks that holds the types."""
        return self._process.mark

    @property
    def types(self) -> list[TypeName]:
        """The types' names, in the order of every table."""
        return list(self._process.names)

    @property
    def shared(self) -> int:
        """The number of shared fields."""
        return len(self._process.fields.shared_scales)

    @property
    def coef(self) -> pd.DataFrame:
        """The coefficients of the log intensities: a row a type, and a column a term."""
        return self._by_type(self._process.coef, self._process.trend.columns)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations between the types' log intensities at one place, beyond their trends."""
        return self._by_type(self._process.fields.correlation, self.types)

    @property
    def loadings(self) -> pd.DataFrame:
        """A row a type, and a column for each shared field, numbered from 1."""
        return self._by_type(self._process.fields.loadings, list(range(1, self.shared + 1)))

    @property
    def shared_scales(self) -> FloatArray:
        """The scale of each shared field, in the window's unit."""
        return self._process.fields.shared_scales.copy()

    @property
    def variances(self) -> pd.DataFrame:
        """A row a type: its log intensity's `variance`, the `shared` and `own` parts, and `own_scale`."""
        fields = self._process.fields
        shared, own = (fields.loadings**2).sum(axis=1), fields.own_variances
        columns = [shared + own, shared, own, np.where(own > 0, fields.own_scales, np.nan)]
        return self._by_type(np.transpose(columns), ["variance", "shared", "own", "own_scale"])

    def _by_type(self, values: np.ndarray, columns: list[str] | list[int] | list[TypeName]) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, index=self.types, columns=columns, copy=True)

    def _code(self, kind: TypeName) -> int:
        self._process.check_usable()
        return position_of(kind, self._process.names)

    def _trend_of(self, kind: TypeName) -> Model:
        model, process = Model.__new__(Model), self._process
        model._process = Process(process.trend, process.coef[self._code(kind)], None, (), process.level)
        return model

    def predict(self, xy: Coordinates | pd.DataFrame) -> pd.DataFrame:
        """Each type's trend at points, exactly.

        Parameters
        ----------
        xy : array-like or DataFrame
            (n, 2) in the window's plane; or a GeoDataFrame, or a table with `longitude` and `latitude`.

        Returns
        -------
        DataFrame
            Events per unit area: a row a point, and a column a type.
        """
        import pandas as pd

        return pd.DataFrame({kind: self._trend_of(kind).predict(xy) for kind in self.types})

    def intensity(self, resolution: int = 512) -> dict[TypeName, Raster]:
        """A map of each type's trend.

        Parameters
        ----------
        resolution : int, default 512
            Pixels along the window's longer side.

        Returns
        -------
        dict of Raster
            Events per unit area, by type.
        """
        return {kind: self._trend_of(kind).intensity(resolution) for kind in self.types}

    def pair_correlation(self, first: TypeName, second: TypeName, r: ArrayLike) -> FloatArray:
        """The model's cross pair correlation g, which is 1 for independent types.

        Parameters
        ----------
        first, second : str or number
            Two types, or one type twice.
        r : array-like
            Distances, in the window's unit.

        Returns
        -------
        ndarray
            g at each distance.
        """
        family = self._process.fields.family(self._code(first), self._code(second))
        if not ((r := np.asarray(r, dtype=float)) >= 0).all():
            raise InputError("Distances must be numbers, and not negative.")
        return np.exp(log_pcf(family, r))

    def simulate(self, nsim: int = 1, seed: SeedLike | None = None) -> list[PointPattern]:
        """Draw patterns from the model.

        Parameters
        ----------
        nsim : int, default 1
            How many.
        seed : int or JAX key, optional
            With one seed, a longer run begins with the patterns of a shorter one. By default, a fresh one.

        Returns
        -------
        list of PointPattern
            The patterns, marked as simulated, with their types in the column `mark`.
        """
        nsim, key = check_integer("nsim", nsim, 1, MAX_SIMULATIONS), (resolve_seed(seed),)
        check_events_held(nsim, self._process.announced_simulator().expected, "Simulate fewer at a time.")
        patterns = []
        for chunk in run_chunks(lambda numbers: list(self._process.simulate(key, numbers)), ranges(nsim, 16)):
            for drawn in chunk:
                patterns.append(simulated_pattern(drawn.xy, self.window))
                patterns[-1].marks = drawn.marks
        return patterns

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the model's pair correlations: solid within a type, and dashed between two.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        ax, fields, km = axes_or_new(ax), self._process.fields, self.window.unit_km
        side = min(plane_of(self.window).sides)
        r = np.linspace(0, min(3 * fields.scales[fields.weights.any(axis=0)].max(initial=0), side / 4), 200)
        r = r if r.any() else np.linspace(0, side / 8, 200)
        for number, first in enumerate(self.types):
            for second in self.types[number:]:
                label = literal(first if first == second else f"{first} and {second}")
                g = self.pair_correlation(first, second, r)
                ax.plot(r * (km or 1), g, "-" if first == second else "--", label=label)
        ax.axhline(1, color="0.6", linewidth=0.8)
        ax.set(xlabel="Distance (km)" if km else "Distance", ylabel="Pair correlation", yscale="log")
        ax.legend(fontsize="x-small", ncols=1 + len(self.types) // 5)
        return ax

    def __repr__(self) -> str:
        return f"MultitypeModel({', '.join(map(str, self.types))}; {self.formula}; {self.shared} shared)"


@subject_of.register
def _subject(model: MultitypeModel) -> Subject:
    return multitype_subject(model._process, getattr(model, "events", None))
