"""The rates, return periods and probabilities that follow from any law of magnitudes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc._base.aliases import FloatArray
from pointproc._base.earth import DEEP_KM
from pointproc._base.errors import DataWarning, InputError, check_flag, check_positive, warn
from pointproc._base.phrases import disagreement
from pointproc._base.times import far_beyond
from pointproc._seismic.recurrence import agreement
from pointproc._seismic.recurrence.binning import NOISE, as_numbers, check_magnitude
from pointproc._seismic.recurrence.curve import Curve, cut_off, interval, with_limits
from pointproc._seismic.recurrence.periods import CompletePeriods
from pointproc._seismic.recurrence.record import MagnitudeRecord
from pointproc._seismic.recurrence.sources import Sources

# A number for one magnitude, and an array for many.
ByMagnitude: TypeAlias = float | FloatArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Rates:
    mc: float
    years: float | None = None
    _record: MagnitudeRecord | None = None
    _sources: Sources | None = None
    _allows_for_clustering: bool = False

    @property
    def _curve(self) -> Curve:
        raise NotImplementedError

    @property
    def duration(self) -> float | None:
        """The length of the record in years, if it is known. The same as `years`."""
        return self.years

    def fraction_above(
        self, magnitude: ArrayLike, *, reference: float | None = None, max_magnitude: float | None = None
    ) -> ByMagnitude:
        """Events at or above a magnitude, as a fraction of those at or above another.

        Parameters
        ----------
        magnitude : float or array
            One magnitude or many.
        reference : float, optional
            The magnitude whose events make the whole. By default Mc.
        max_magnitude : float, optional
            Where the law is cut off. By default it has no end.

        Returns
        -------
        float or ndarray
            The fraction for each magnitude.
        """
        top = self._top(max_magnitude)
        base = self.mc if reference is None else check_magnitude("reference", reference)
        if base >= top:
            raise InputError(f"reference ({base:g}) must be below max_magnitude ({top:g}).")
        return _plain(self._counts(as_magnitudes(magnitude), top) / self._counts(np.array(base), top))

    def rate(self, magnitude: ArrayLike, *, max_magnitude: float | None = None) -> ByMagnitude:
        """How many events a year reach a magnitude.

        Parameters
        ----------
        magnitude : float or array
            One magnitude or many.
        max_magnitude : float, optional
            Where the law is cut off, keeping its slope and its rate at Mc. By default it has no end.

        Returns
        -------
        float or ndarray
            Events a year at or above each magnitude.
        """
        return _plain(self._counts(as_magnitudes(magnitude), self._top(max_magnitude)) / self._period())

    def return_period(self, magnitude: ArrayLike, *, max_magnitude: float | None = None) -> ByMagnitude:
        """The mean time between events that reach a magnitude.

        Parameters
        ----------
        magnitude : float or array
            One magnitude or many.
        max_magnitude : float, optional
            Where the law is cut off. By default it has no end.

        Returns
        -------
        float or ndarray
            Years; infinite from `max_magnitude` up.
        """
        return _plain(_inverse(self.rate(magnitude, max_magnitude=max_magnitude)))

    def probability(
        self,
        magnitude: ArrayLike,
        within: float = 50.0,
        *,
        max_magnitude: float | None = None,
        clustering: bool | None = None,
    ) -> ByMagnitude:
        """The chance of at least one event that reaches a magnitude.

        Parameters
        ----------
        magnitude : float or array
            One magnitude or many.
        within : float, default 50
            The horizon, in years.
        max_magnitude : float, optional
            Where the law is cut off. By default it has no end.
        clustering : bool, optional
            True counts a sequence as one chance (see `sequence_share`); False gives the Poisson figure. By
            default it is True for a `magnitude_law` of events with times, and False for other laws.

        Returns
        -------
        float or ndarray
            The probability for each magnitude.
        """
        chances = self.rate(magnitude, max_magnitude=max_magnitude) * self._share(magnitude, clustering)
        return _plain(-np.expm1(-chances * check_positive("within", within)))

    def sequence_share(self, magnitude: ArrayLike) -> ByMagnitude:
        """Sequences that reach a magnitude, as a share of the events that do.

        Parameters
        ----------
        magnitude : float or array
            One magnitude or many.

        Returns
        -------
        float or ndarray
            1 for independent events, and 1/3 if they come in threes.
        """
        if self._sources is None or self._sources.time is None:
            raise InputError(
                "Clustering is found from the events' times. Fit the law to the whole catalogue."
            )
        return _plain(self._sources.sequence_share(as_magnitudes(magnitude)))

    def deep_share(self, magnitude: ArrayLike, depth: float = DEEP_KM) -> ByMagnitude:
        """The share of a rate that is deep.

        Parameters
        ----------
        magnitude : float or array
            One magnitude or many.
        depth : float, default 70
            The depth in km past which an event is deep.

        Returns
        -------
        float or ndarray
            The share among the events that reach each magnitude; or, if fewer do, among the ten largest.
        """
        m, depth = as_magnitudes(magnitude), check_positive("depth", depth)
        if self._sources is None or (share := self._sources.deep_share(m, depth)) is None:
            raise InputError("The law's events have no depths. Fit it to a catalogue with a depth column.")
        return _plain(share)

    def observed_and_expected(
        self, magnitudes: ArrayLike | None = None, *, max_magnitude: float | None = None
    ) -> pd.DataFrame:
        """The catalogue's counts beside the law's, with a warning if they disagree.

        Parameters
        ----------
        magnitudes : float or array, optional
            By default Mc, and each half unit up to the largest event.
        max_magnitude : float, optional
            Where the law is cut off. By default it has no end.

        Returns
        -------
        DataFrame
            By magnitude: the `observed` and `expected` events at or above it, the two-sided Poisson
            `p_value`, and `disagrees`. Where completeness changes, each period counts from its own Mc.
        """
        table = self._compare(magnitudes, self._top(max_magnitude))
        self._warn_of_disagreement(table)
        return table

    def recurrence(
        self,
        magnitudes: ArrayLike,
        within: float = 50.0,
        *,
        max_magnitude: float | None = None,
        level: float = 0.95,
        clustering: bool | None = None,
    ) -> pd.DataFrame:
        """A table of recurrence beside the catalogue's own counts, with a warning if they disagree.

        Parameters
        ----------
        magnitudes : float or array
            One for each row.
        within : float, default 50
            The horizon of the probabilities, in years.
        max_magnitude : float, optional
            Where the law is cut off. By default it has no end.
        level : float, default 0.95
            The level of the intervals.
        clustering : bool, optional
            As in `probability`.

        Returns
        -------
        DataFrame
            `rate`, `return_period` and `probability`, each with `_lower` and `_upper` limits. A fitted law
            adds `observed`, `expected` and `disagrees`; `beyond_largest`, for a magnitude above any seen;
            `beyond_record`, for a return period or a horizon over five times the record's length; and,
            where they apply, `sequence_share` and `deep_share`.
        """
        table = self._table(magnitudes, within, max_magnitude, level, clustering)
        if self._record is not None:
            self._warn_of_disagreement(table)
        return table.drop(columns="p_value", errors="ignore")

    def _table(
        self, magnitudes: ArrayLike, within: float, limit: float | None, level: float, clustering: bool | None
    ) -> pd.DataFrame:
        m, within, top = as_magnitudes(magnitudes).ravel(), check_positive("within", within), self._top(limit)
        rates, share = {"": self._counts(m, top) / self._period()}, self._share(m, clustering)
        if (draws := self._count_draws(m, top)) is not None:
            rates["_lower"], rates["_upper"] = interval(draws / self._period(), level)
        opposite = {"": "", "_lower": "_upper", "_upper": "_lower"}
        columns = {f"rate{end}": rate for end, rate in rates.items()}
        columns |= {f"return_period{end}": _inverse(rates[opposite[end]]) for end in rates}
        columns |= {f"probability{end}": -np.expm1(-rate * share * within) for end, rate in rates.items()}
        if self._record is not None:
            columns |= {str(name): values.to_numpy() for name, values in self._compare(m, top).items()}
            columns["beyond_largest"] = m > self._record.every.values[-1] + NOISE
            longest = np.maximum(columns["return_period"], within)
            columns["beyond_record"] = far_beyond(longest, self._period())
        if self._clustered(clustering):
            columns["sequence_share"] = np.asarray(share)
        if self._sources is not None and (deep := self._sources.deep_share(m)) is not None:
            columns["deep_share"] = deep
        return pd.DataFrame(columns, index=pd.Index(m, name="magnitude"))

    def _compare(self, magnitudes: ArrayLike | None, top: float = math.inf) -> pd.DataFrame:
        if self._record is None:
            raise InputError("A law made from a summary or from a and b has no events to count. Fit one.")
        m = agreement.ladder(self._record) if magnitudes is None else as_magnitudes(magnitudes).ravel()
        return agreement.compare(self._record, lambda cuts: self._counts(cuts, top), m)

    def _warn_of_disagreement(self, table: pd.DataFrame) -> None:
        if sentence := disagreement(table):
            warn(f"{sentence} {self._cure}", DataWarning)

    @property
    def _cure(self) -> str:
        return "Check Mc, or use magnitude_law, which follows the large events."

    def _counts(self, m: np.ndarray, top: float = math.inf) -> np.ndarray:
        counts = self._curve.best(with_limits(m.ravel(), self.mc, top))
        return cut_off(counts, m.ravel(), top).reshape(m.shape)

    def _count_draws(self, m: np.ndarray, top: float = math.inf) -> np.ndarray | None:
        draws = self._curve.draws(with_limits(m, self.mc, top))
        return None if draws is None else cut_off(draws, m, top)

    def _clustered(self, clustering: bool | None) -> bool:
        return self._allows_for_clustering if clustering is None else check_flag("clustering", clustering)

    def _share(self, magnitude: ArrayLike, clustering: bool | None) -> ByMagnitude:
        return self.sequence_share(magnitude) if self._clustered(clustering) else 1.0

    def _period(self) -> float:
        if self.years is None:
            raise InputError(
                "Rates need the catalogue's duration. Pass duration= (or years=), or fit the whole catalogue."
            )
        return self.years

    def _top(self, max_magnitude: float | None) -> float:
        if max_magnitude is None:
            return math.inf
        top = check_magnitude("max_magnitude", max_magnitude)
        if top <= self.mc:
            raise InputError(f"max_magnitude ({top:g}) must be above Mc ({self.mc:g}).")
        if self._record is not None and (largest := self._record.every.values[-1]) > top + NOISE:
            warn(f"max_magnitude is {top:g}, but M {largest:g} was observed.", DataWarning)
        return top


AnyLaw = TypeVar("AnyLaw", bound=Rates)


def with_sources(
    law: AnyLaw, source: object, periods: CompletePeriods | None = None, *, clustering: bool = False
) -> AnyLaw:
    """The law with the times, places and depths of its events, if `source` is a catalogue."""
    if not isinstance(source, pd.DataFrame) or law._record is None:
        return law
    if "count" in source and "time" not in source:
        return law
    sources = Sources.of(source, law._record.bins, periods or law.mc)
    return replace(law, _sources=sources, _allows_for_clustering=clustering and sources.time is not None)


def as_magnitudes(magnitude: ArrayLike) -> np.ndarray:
    values = as_numbers("magnitude", magnitude)
    if not values.size or not (np.abs(values) <= 12).all():
        raise InputError(f"magnitude must be one or more magnitudes, such as 6.5, not {magnitude!r}.")
    return values


def _inverse(rate: ArrayLike) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.asarray(rate)


def _plain(values: np.ndarray) -> ByMagnitude:
    return float(values) if np.ndim(values) == 0 else values
