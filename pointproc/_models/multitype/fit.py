"""A multitype model fitted to a pattern."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device, FilePath
from pointproc._base.errors import InputError, check_choice, check_fraction
from pointproc._models.fitting.estimate import CONVERGED
from pointproc._models.fitting.summary import as_text, wald_table
from pointproc._models.multitype.model import MultitypeModel
from pointproc._models.multitype.process import FittedMultitype
from pointproc._models.multitype.summary import comparison_table, correlation_table, notes_on, summary_parts
from pointproc._models.terms import term_table
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.types import TypeName

if TYPE_CHECKING:
    import pandas as pd

    from pointproc._models.posterior import PosteriorIntensity


class MultitypeFit(MultitypeModel):
    """What `fit_multitype` returns: a `MultitypeModel` with its events, its uncertainty and its `status`.

    Attributes
    ----------
    events : PointPattern
        The pattern that was fitted.
    """

    _process: FittedMultitype

    def __init__(self, events: PointPattern, process: FittedMultitype) -> None:
        self.events, self._process = events, process

    @property
    def status(self) -> str:
        """One of "converged", "no clustering", "at limit", "not converged" and, in a batch, "failed"."""
        return self._process.estimate.status

    @property
    def message(self) -> str:
        """Why the `status` is not "converged"; otherwise empty."""
        return self._process.message

    @property
    def converged(self) -> bool:
        """Whether the trends and the fields all came to an optimum, with no scale on a boundary."""
        return self.status == CONVERGED

    @property
    def settled(self) -> bool:
        """Whether the numbers describe the events: the fit converged, or it found no clustering."""
        return self._process.settled

    @property
    def notes(self) -> list[str]:
        """Everything that a reader of this fit should know, in sentences."""
        return notes_on(self._process, self.events)

    @property
    def terms(self) -> pd.DataFrame:
        """For each coefficient but the intercept, its `term` of the formula, and whether that is `smooth`."""
        return term_table(self._process.trend)

    @property
    def max_distance(self) -> float:
        """R: the fields come from pairs up to this far apart, in the window's unit."""
        return self._process.estimate.max_distance

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations between the types' log intensities at one place, beyond their trends."""
        return super().correlation * (1.0 if self._process.estimate.has_fields else math.nan)

    @property
    def stderr(self) -> pd.DataFrame:
        """The standard errors of `coef`, which allow for the fitted clustering."""
        errors = np.sqrt(np.abs(self._process.estimate.covariance.diagonal()))
        return self._by_type(errors.reshape(self._process.coef.shape), self._process.trend.columns)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of all the coefficients, by (type, term). Shared fields tie the types together."""
        import pandas as pd

        index = pd.MultiIndex.from_product([self.types, self._process.trend.columns], names=["type", "term"])
        return pd.DataFrame(self._process.estimate.covariance, index, index, copy=True)

    @property
    def selection(self) -> pd.DataFrame:
        """For each number of shared fields tried, the held-out `gain` over one fewer, and its `stderr`."""
        import pandas as pd

        gains = self._process.estimate.selection
        index = pd.RangeIndex(1, len(gains) + 1, name="shared")
        return pd.DataFrame(gains, index, ["gain", "stderr"], copy=True).assign(kept=index <= self.shared)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients with standard errors, Wald tests and intervals.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row for each type and term, with `coef`, `stderr`, `z`, `p_value`, `lower` and `upper`.
        """
        import pandas as pd

        coef = pd.Series(self._process.coef.ravel(), self.covariance.index, copy=True)
        return wald_table(coef, self.stderr.to_numpy().ravel(), level)

    def correlation_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The correlations with intervals, from refits that each leave out one block of the window.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row for each two types, with `correlation`, `lower` and `upper`.
        """
        self._process.check_usable()
        return correlation_table(self._process, check_fraction("level", level))

    def compare(
        self, term: str | None = None, first: TypeName | None = None, second: TypeName | None = None
    ) -> pd.DataFrame:
        """Wald tests of whether a term acts alike on two types, allowing for the fields that they share.

        Parameters
        ----------
        term : str, optional
            As the formula has it, such as "fault". By default, every term.
        first, second : str or number, optional
            The two types. By default, every two.

        Returns
        -------
        DataFrame
            A row a test, with `df`, `statistic`, `p_value`, and `p_adjusted` by Holm's method over the term's
            rows. A term of one column also has the `difference`, first less second, and its `stderr`.
        """
        self._process.check_usable()
        terms, codes = list(self._process.trend.term_columns), list(range(len(self.types)))
        if not terms:
            raise InputError("The trend is constant, so there is no term to compare. Fit with a formula.")
        if term is not None:
            check_choice("term", term, terms)
        if first is not None or second is not None:
            codes = [self._code(kind) for kind in (first, second) if kind is not None]
            if len(set(codes)) != 2:
                raise InputError("Name two different types to compare, or none for every two.")
        return comparison_table(self._process, terms if term is None else [term], codes)

    def posterior_intensity(
        self, resolution: int = 256, *, bursts: str = "discount", device: Device = None
    ) -> dict[TypeName, PosteriorIntensity]:
        """Each type's intensity given the events of all types, which inform it through the shared fields.

        A map's uncertainty counts only its own type's events, so it errs on the wide side.

        Parameters
        ----------
        resolution : int, default 256
            Pixels along the window's longer side.
        bursts : {"discount", "keep"}, default "discount"
            Where the marks have a `time`, "discount" gives less weight to events that come in bursts, such
            as aftershocks.
        device : str or jax.Device, optional
            Where to compute; by default, JAX's first device.

        Returns
        -------
        dict of PosteriorIntensity
            Events per unit area, by type.
        """
        from pointproc._models.multitype.posterior import posterior_maps

        self._process.check_usable()
        check_choice("bursts", bursts, ("discount", "keep"))
        return posterior_maps(self._process, self.events, resolution, bursts, device)

    def save(self, path: FilePath) -> None:
        """Write the fit, with its events, window and covariates, for `load_fit`.

        Parameters
        ----------
        path : path
            The file, by custom ending in .ppfit. It replaces an older one only once it is complete.
        """
        from pointproc._models.multitype.saved import save_multitype

        save_multitype(self._process, self.events, path)

    def summary(self) -> str:
        """The whole fit as text.

        Returns
        -------
        str
            The coefficients, the fields, the correlations, the status and the notes.
        """
        return "\n".join(map(as_text, summary_parts(self)))

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        return (part for part in summary_parts(self) if len(part))

    def __repr__(self) -> str:
        model = super().__repr__().removeprefix("MultitypeModel(")[:-1]
        return f"MultitypeFit({model}; {len(self.events):,} events; {self.status})"
