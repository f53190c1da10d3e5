"""Magnitudes as counts in bins, and the bin width that the data imply."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, warn

USUAL_WIDTH = 0.1
_FINEST_WIDTH = 0.001
# Wider than the error of a magnitude that was stored in single precision.
NOISE = 2e-6
_PLAUSIBLE = (-10.0, 12.0)
# Catches -9, 99 and 999, but not the tail of a simulated law with no upper magnitude.
_NOT_A_MISSING_CODE = (-8.5, 30.0)


@dataclass(frozen=True)
class Bins:
    """Bins centred on origin + k × width. A width of zero stands for unrounded magnitudes.

    `part_filled` is the lowest bin, if finer magnitudes are known to begin well inside it.
    """

    width: float
    origin: float = 0.0
    part_filled: float | None = None

    @property
    def cell(self) -> float:
        """A whole number of bins that is about the usual width."""
        return self.width * max(round(USUAL_WIDTH / self.width), 1) if self.width else USUAL_WIDTH

    def snap(self, magnitudes: np.ndarray) -> np.ndarray:
        """Bin centres; a magnitude on an edge goes up."""
        if not self.width:
            return magnitudes
        return self._centre(np.floor((magnitudes - self.origin + NOISE) / self.width + 0.5))

    def at_or_above(self, magnitude: float) -> float:
        if not self.width:
            return magnitude
        return float(self._centre(np.ceil((magnitude - self.origin) / self.width - 0.01)))

    def holds(self, magnitudes: np.ndarray) -> np.ndarray:
        return np.abs(self.snap(magnitudes) - magnitudes) <= 5 * NOISE

    def _centre(self, index: np.ndarray) -> np.ndarray:
        return np.round(self.origin + index * self.width, 9)


@dataclass(frozen=True)
class Sample:
    """The occupied bins in ascending order, and how many events each holds."""

    values: np.ndarray
    counts: np.ndarray
    bins: Bins

    @classmethod
    def tally(cls, magnitudes: np.ndarray, bins: Bins, counts: np.ndarray | None = None) -> "Sample":
        values, position = np.unique(bins.snap(magnitudes), return_inverse=True)
        return cls(values, np.bincount(position, counts, len(values)).astype(np.int64), bins)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        values, counts = np.concatenate([s.values for s in parts]), np.concatenate([s.counts for s in parts])
        return cls.tally(values, parts[0].bins, counts)

    @property
    def n(self) -> int:
        return int(self.counts.sum())

    @property
    def cumulative(self) -> np.ndarray:
        return np.cumsum(self.counts[::-1])[::-1]

    def first_at(self, mc: Any) -> Any:
        """The position of the bin `mc`. The cut falls between bins, so no float is compared with its twin."""
        return np.searchsorted(self.values, mc - max(self.bins.width / 2, NOISE))

    def above(self, mc: float) -> "Sample":
        first = self.first_at(mc)
        return Sample(self.values[first:], self.counts[first:], self.bins)

    def in_cells(self, start: float) -> np.ndarray:
        """Counts in cells of `bins.cell`, from `start`, which no magnitude is below, to the largest."""
        cell = np.floor((self.values - start + 5 * NOISE) / self.bins.cell).astype(int)
        return np.bincount(cell, self.counts)

    def moments(self, mc: Any) -> tuple[Any, Any, Any]:
        """For one or many cuts: the count, the mean excess over the cut, and the variance of that mean."""
        height = self.values - self.values[-1]
        terms = self.counts * height ** np.arange(3)[:, None]
        tails = np.pad(np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        n, total, squares = tails[:, self.first_at(mc)]
        mean = total / np.maximum(n, 1)
        variance = np.maximum(squares - n * mean**2, 0) / np.maximum(n * (n - 1), 1)
        return n.astype(np.int64), mean + self.values[-1] - mc, variance


def check_magnitude(argument: str, value: object) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not _PLAUSIBLE[0] <= float(value) <= _PLAUSIBLE[1]
    ):
        raise InputError(f"{argument} must be a magnitude, such as 4.5, not {value!r}.")
    return float(value)


def as_numbers(argument: str, values: Any) -> np.ndarray:
    try:
        if isinstance(values, pd.Series):
            return values.to_numpy(float, na_value=np.nan)
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{argument} must hold numbers only. Convert or remove the other entries.") from None


def check_plausible(magnitudes: np.ndarray) -> None:
    wild = magnitudes[(magnitudes < _NOT_A_MISSING_CODE[0]) | (magnitudes > _NOT_A_MISSING_CODE[1])]
    if len(wild):
        raise InputError(
            f"{len(wild):,} of the magnitudes are impossible, such as {wild[0]:g}. "
            "If that marks a missing value, leave those events out."
        )


def read_magnitudes(source: Any, counts: Any = None) -> tuple[np.ndarray, np.ndarray | None]:
    """Known magnitudes in the order given (a catalogue's in time order), and a table's counts."""
    if isinstance(source, pd.Series) and source.name == "count" and counts is None:  # from value_counts
        source, counts = source.index, source
    elif isinstance(source, pd.DataFrame):
        if "magnitude" not in source:
            raise InputError("The table has no 'magnitude' column. Rename it, or pass the column itself.")
        if "time" in source and counts is None:
            source = source[["time", "magnitude"]].sort_values("time", kind="stable")
        elif "count" in source and counts is None:
            counts = source["count"]
        source = source["magnitude"]
    magnitudes = as_numbers("magnitudes", source)
    if magnitudes.ndim != 1:
        raise InputError("magnitudes must be one column of numbers, such as catalog.magnitude.")
    keep = ~np.isnan(magnitudes)
    if keep.any() and not keep.all():
        warn(f"Left out {(~keep).sum():,} of {len(keep):,} entries that have no magnitude.", DataWarning)
    if counts is not None:
        counts = as_numbers("counts", counts)
        if counts.shape != keep.shape or not np.all(
            np.isfinite(counts) & (counts >= 0) & (counts == counts.round())
        ):
            raise InputError("counts must hold one whole number of events for each magnitude, none negative.")
        keep &= counts > 0
        counts = counts[keep]
    if not keep.any():
        raise InputError("There are no magnitudes. Check the catalogue and the selection of events.")
    check_plausible(magnitudes[keep])
    return magnitudes[keep], counts


def _lattice(values: np.ndarray) -> Bins | None:
    """The coarsest even spacing that holds all these distinct, ascending values."""
    gaps = np.diff(values)
    if not len(gaps):
        return None
    for parts in range(1, min(int(gaps.min() / _FINEST_WIDTH + 0.5), 1000) + 1):
        steps = np.round(gaps * parts / gaps.min()).sum()
        width = round(float(np.ptp(values) / steps), 6)
        for bins in (Bins(round(width, 3)), Bins(width), Bins(width, round(float(values[0]), 6))):
            if bins.width and abs(bins.width - width) < NOISE and bins.holds(values).all():
                return bins
    return None


def infer_bins(magnitudes: np.ndarray, counts: np.ndarray | None = None) -> Bins:
    """The bins of the data. They need not be centred on round numbers: a conversion moves and scales them."""
    distinct = Sample.tally(np.round(magnitudes, 5), Bins(0.0), counts)
    usual = Bins(USUAL_WIDTH)
    exact = _lattice(distinct.values)
    # A handful of events can fall on every second bin by chance, and any two or three fit some lattice.
    few_values = len(distinct.values) < 5
    if usual.holds(distinct.values).all():
        odd_step = exact is None or (few_values and exact.width not in (0.2, 0.5, 1.0))
        if odd_step or distinct.n < 20:
            return usual
    elif few_values and distinct.n < 20:
        return Bins(0.0)
    fine = exact.width if exact else 0.0
    if exact and fine > USUAL_WIDTH / 2 + NOISE:
        return exact

    commonest = _lattice(np.sort(distinct.values[np.argsort(-distinct.counts, kind="stable")[:4]]))
    candidates = [usual] + ([commonest] if commonest and 0.06 < commonest.width < 0.3 else [])
    shares = [np.average(bins.holds(distinct.values), weights=distinct.counts) for bins in candidates]
    coarse = candidates[int(np.argmax(shares))]
    chance = fine / coarse.width
    if max(shares) > chance + 0.1 + 2 / np.sqrt(distinct.n):
        if off := round((1 - max(shares)) * distinct.n):
            warn(
                f"The magnitudes have mixed precision: {off:,} of {distinct.n:,} were rounded to the steps "
                f"of {coarse.width:g} that the others lie in. Set bin_width to choose otherwise.",
                DataWarning,
            )
        return coarse
    return exact or Bins(0.0)


def choose_bins(magnitudes: np.ndarray, counts: np.ndarray | None, bin_width: float | None) -> Bins:
    if bin_width is None:
        return infer_bins(magnitudes, counts)
    is_number = isinstance(bin_width, Real) and not isinstance(bin_width, bool)
    if not is_number or not (bin_width == 0 or _FINEST_WIDTH <= bin_width <= 2):
        raise InputError(
            f"bin_width must be from 0.001 to 2, or 0 for unrounded magnitudes, not {bin_width!r}."
        )
    centred, shifted = Bins(float(bin_width)), Bins(float(bin_width), round(float(magnitudes.min()), 6))
    if centred.holds(magnitudes).all():
        return centred
    if shifted.holds(magnitudes).all():
        return shifted
    lowest, own = float(centred.snap(magnitudes.min())), _lattice(np.unique(magnitudes.round(5)))
    gap = magnitudes.min() - (lowest - centred.width / 2)
    # With b = 1, so many events would leave such a gap empty once in 1,000 times.
    least = max(3 / (len(magnitudes) if counts is None else counts.sum()), 0.15 * centred.width)
    return (
        Bins(centred.width, 0.0, lowest) if gap > max(least, own.width - 5 * NOISE if own else 0) else centred
    )
