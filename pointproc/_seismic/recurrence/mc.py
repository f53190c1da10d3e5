"""The magnitude of completeness, Mc."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, check_choice, warn
from pointproc._base.plotting import axes_or_new
from pointproc._seismic.recurrence.b_value import binned_b, require_spread, shi_bolt
from pointproc._seismic.recurrence.binning import (
    USUAL_WIDTH,
    Bins,
    Sample,
    check_magnitude,
    choose_bins,
    read_magnitudes,
)
from pointproc._seismic.recurrence.detection import fading_mc, thin_lowest_bin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FADING = "fading"
METHODS = ("stability", "max-curvature", "goodness-of-fit", FADING)
_STABILITY_RANGE = 0.5
_CURVATURE_CORRECTION = 0.2
_FIT_LEVELS = (95, 90)
_FEWEST_TO_TEST = 10
_FINEST_STEP = 0.01
# The correction alone puts maximum curvature 0.2 from the others on a complete catalogue.
_DISAGREEMENT = 0.35


@dataclass(frozen=True, eq=False, repr=False)
class Completeness(Shown):
    """The magnitude of completeness, with the trials behind it.

    Attributes
    ----------
    mc : float
        The magnitude of completeness.
    method : str
        The method that gave it.
    bin_width : float
        The step of the magnitudes, or 0 if they are unrounded.
    estimates : dict
        What each method gives, or None where one finds no Mc. "fading" is there if it was asked for.
    """

    mc: float
    method: str
    bin_width: float
    estimates: dict[str, float | None]
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The trials.

        Returns
        -------
        DataFrame
            For each trial Mc: n, b, b_stderr, `instability` (passes at 1 or less) and `fit_percent`.
        """
        return self._table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """b against Mc, with its 95% band and each method's choice.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        ax = axes_or_new(ax)
        enough = self._table["n"] >= min(_FEWEST_TO_TEST, self._table["n"].max())
        mc, b, stderr = self._table.loc[enough, ["mc", "b", "b_stderr"]].to_numpy().T
        ax.fill_between(mc, b - 1.96 * stderr, b + 1.96 * stderr, color="0.85", label="95% band")
        ax.plot(mc, b, ".-", color="black", label="b")
        for (name, value), colour in zip(self.estimates.items(), ("C3", "C0", "C2", "C1"), strict=False):
            if value is not None:
                style = "-" if name == self.method else "--"
                ax.axvline(value, color=colour, linestyle=style, label=f"{name}: {value:.4g}")
        ax.set(xlabel="Trial magnitude of completeness", ylabel="b-value")
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        others = ", ".join(
            f"{name} {'none' if value is None else f'{value:.4g}'}"
            for name, value in self.estimates.items()
            if name != self.method
        )
        return f"Mc = {self.mc:.4g} by {self.method} ({others}); bin width {self.bin_width:g}"


def completeness(
    magnitudes: pd.DataFrame | ArrayLike,
    *,
    method: Literal["stability", "max-curvature", "goodness-of-fit", "fading"] = "stability",
    bin_width: float | None = None,
    counts: ArrayLike | None = None,
) -> Completeness:
    """Find the lowest magnitude from which the catalogue misses no events.

    Parameters
    ----------
    magnitudes : DataFrame or array
        A column of magnitudes, a catalogue, or a table with `magnitude` and `count` columns.
    method : {"stability", "max-curvature", "goodness-of-fit", "fading"}, default "stability"
        "stability" takes the first Mc whose b is within a standard error of the mean b over the next half
        unit; "max-curvature" the fullest bin, plus 0.2; "goodness-of-fit" the first Mc at which the law
        explains 95% of the cumulative counts, else 90%. "fading" fits a curve of gradual detection, and takes
        the first Mc above which too few events are missed to move b.
    bin_width : float, optional
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    counts : array, optional
        The number of events at each magnitude (not cumulative).

    Returns
    -------
    Completeness
        A method that finds no Mc gives way to maximum curvature, with a warning.

    Examples
    --------
    >>> counts = [40, 300, 790, 800, 631, 501, 398, 316, 251, 200, 158, 126, 100]
    >>> pp.completeness([3.7 + k / 10 for k in range(13)], counts=counts, method="max-curvature").mc
    4.2
    """
    check_choice("method", method, METHODS)
    values, counts = read_magnitudes(magnitudes, counts)
    result = scan(Sample.tally(values, choose_bins(values, counts, bin_width), counts), method)
    if doubt := _doubt(result, method):
        warn(doubt, DataWarning)
    return result


def scan(sample: Sample, method: str) -> Completeness:
    require_spread(sample, sample.values[0])
    table = _trial_table(sample)
    tested = table[table["n"] >= _FEWEST_TO_TEST]

    def first(passes: pd.Series) -> float | None:
        return float(tested.loc[passes, "mc"].iloc[0]) if passes.any() else None

    fits = [first(tested["fit_percent"] >= level) for level in _FIT_LEVELS]
    curvature = _max_curvature(sample)
    estimates = {
        "stability": first(tested["instability"] <= 1),
        "max-curvature": curvature,
        "goodness-of-fit": next((mc for mc in fits if mc is not None), None),
    }
    if method == FADING:
        estimates[FADING] = fading_mc(sample)
    mc = estimates[method]
    if mc is None:
        mc, method = curvature, "max-curvature"
    return Completeness(mc, method, sample.bins.width, estimates, table)


def _trial_table(sample: Sample) -> pd.DataFrame:
    width = sample.bins.width
    step = width * np.ceil(round(_FINEST_STEP / width, 6)) if width else _FINEST_STEP
    # Above the second largest magnitude there is no spread left to estimate from.
    trials = int((sample.values[-2] - sample.values[0]) / step + 1e-6) + 1
    mc = sample.bins.snap(sample.values[0] + step * np.arange(trials))
    n, excess, variance = sample.moments(mc)
    b = binned_b(excess, width)
    stderr = shi_bolt(b, variance)

    reach = max(int(np.ceil(round(_STABILITY_RANGE / step, 6))), 2)
    mean_ahead = pd.Series(b).rolling(reach).mean().shift(1 - reach)

    grid = sample.bins.snap(np.arange(sample.values[0], sample.values[-1] + step / 2, step))
    observed = sample.moments(grid)[0]
    misfit = [
        np.abs(observed[k:] - n[k] * 10 ** (-b[k] * (grid[k:] - mc[k]))).sum() / observed[k:].sum()
        for k in range(trials)
    ]
    columns = {"mc": mc, "n": n, "b": b, "b_stderr": stderr, "instability": np.abs(mean_ahead - b) / stderr}
    return pd.DataFrame({**columns, "fit_percent": 100 * (1 - np.array(misfit))})


def _max_curvature(sample: Sample) -> float:
    width = sample.bins.width
    # The mode of bins much finer than 0.1 is mostly noise.
    coarse = sample.bins if width > USUAL_WIDTH / 2 else Bins(USUAL_WIDTH)
    histogram = Sample.tally(sample.values, coarse, sample.counts)
    mode = histogram.values[np.argmax(histogram.counts)]
    return float(np.round(sample.bins.snap(mode + _CURVATURE_CORRECTION), 9))


def _doubt(result: Completeness, asked: str) -> str | None:
    if result.method != asked:
        return (
            f"No Mc passes the {asked} test, so maximum curvature gave Mc {result.mc:.4g}. "
            "Look at b against Mc, and set mc yourself."
        )
    found = {name: mc for name, mc in result.estimates.items() if mc is not None}
    if asked != FADING and max(found.values()) - min(found.values()) > _DISAGREEMENT:
        listed = ", ".join(f"{name} {mc:.4g}" for name, mc in found.items())
        return (
            f"The completeness methods disagree ({listed}); {asked} is used. "
            "Too low an Mc biases b downward, so look at b against Mc."
        )
    return None


def check_mc(mc: object) -> float | str:
    """A magnitude, or the name of a way to find one."""
    if mc is None:
        return "stability"
    if isinstance(mc, str):
        check_choice("mc", mc, (*METHODS, "minimum"))
        return mc
    return check_magnitude("mc", mc)


def resolve_mc(sample: Sample, mc: float | str) -> tuple[float, str | None]:
    """The bin to cut at, and any doubt about it that the user should hear."""
    cut, doubt = _cut(sample, mc)
    return cut, doubt or thin_lowest_bin(sample, cut)


def _cut(sample: Sample, mc: float | str) -> tuple[float, str | None]:
    if mc == "minimum":
        return float(sample.values[0]), None
    if mc == FADING:
        return fading_mc(sample), None
    if isinstance(mc, str):
        result = scan(sample, mc)
        return result.mc, _doubt(result, mc)
    centre = sample.bins.at_or_above(mc)
    gap = sample.values[0] - centre
    # With b = 0.5 or more, so many events would leave this gap empty less than once in 1,000 times.
    if gap * sample.n > 6 and gap > 0.005:
        return centre, (
            f"mc is {mc:g}, but the smallest magnitude is {sample.values[0]:g}, which biases b downward. "
            "Raise mc to where the catalogue is complete."
        )
    if abs(centre - mc) > 0.01 * sample.bins.width:
        return centre, f"mc {mc:g} lies between magnitude bins, so the next bin, {centre:g}, is used."
    return centre, None
