"""Mc where detection fades gradually, and the check that the lowest bin is full."""

import numpy as np
from scipy import special

from pointproc._seismic.recurrence.b_value import LN10, binned_b
from pointproc._seismic.recurrence.binning import NOISE, Sample

# The curve is fitted around the fullest cell, so that neither stray small events nor the tail shape it.
_BELOW_MODE, _ABOVE_MODE = 0.4, 2.0
_HALF_DETECTED = np.arange(-1.0, 0.8, 0.025)
_FADING_WIDTHS = np.geomspace(0.03, 0.4, 12)
_SLOPE_PRIOR = LN10 * 1.0, LN10 * 0.25
# The missed events may move b by this many of its standard errors.
_TOLERATED_BIAS = 0.25
_ASSURANCE = 0.6
# A scale that saturates looks like fading that never ends, so this share of the events past the mode stays.
_LEAST_SHARE = 1 / 6
_AHEAD, _RISE = 0.3, 0.1
_THIN = 0.85


def fading_mc(sample: Sample) -> float:
    """The lowest magnitude above which too few events are missed to matter to b.

    The counts follow the Gutenberg-Richter law times a normal distribution function of magnitude (Ogata and
    Katsura's form). Each such curve implies an Mc, and the curves are weighed by their likelihood, with even
    odds that nothing fades.
    """
    if sample.values[0] == sample.bins.part_filled and len(sample.values) > 2:
        sample = sample.above(sample.values[1])
    step, lowest = sample.bins.cell, float(sample.values[0])
    every = sample.in_cells(lowest)
    mode = fullest_cell(sample)
    first = max(mode - round(_BELOW_MODE / step), 0)
    size = mode + round(_ABOVE_MODE / step) - first + 1
    counts = np.pad(every, (0, size))[first : first + size]
    above = np.pad(np.cumsum(every[::-1])[::-1], (0, size))[first : first + size]
    height = step * (np.arange(size) + first - mode)

    fading = special.log_ndtr((height - _HALF_DETECTED[:, None, None]) / _FADING_WIDTHS[:, None])
    log_seen = np.vstack([np.zeros(size), fading.reshape(-1, size)])
    slope, log_weight = _weigh(log_seen, height, counts)
    log_weight[0] += np.log(len(log_seen))
    weight = special.softmax(log_weight)

    due = np.exp(-slope[:, None] * height)[:, ::-1]
    missed = (np.cumsum(due * -np.expm1(log_seen[:, ::-1]), axis=1) / np.cumsum(due, axis=1))[:, ::-1]
    assured = weight @ (missed * np.sqrt(above) <= _TOLERATED_BIAS) >= _ASSURANCE
    fewest = max(_LEAST_SHARE * above[mode - first], min(10, above[0]))
    highest = max(int((above >= fewest).sum()) - 1, 0)
    cells = first + np.arange(min(int(np.argmax(assured)) if assured.any() else size, highest), highest + 1)
    cell = next((k for k in cells if not _still_steepens(sample, lowest + k * step)), cells[-1])
    mc = sample.bins.at_or_above(round(float(lowest + cell * step), 6 if sample.bins.width else 2))
    return mc if cell and len(sample.above(mc).values) > 1 else lowest


def fullest_cell(sample: Sample) -> int:
    """Counted from the smallest magnitude, after a little smoothing."""
    counts = np.pad(sample.in_cells(sample.values[0]), 1, mode="edge")
    return int(np.argmax(np.convolve(counts, [1, 2, 1], "valid")))


def _still_steepens(sample: Sample, mc: float) -> bool:
    """Where places are recorded unequally, b keeps rising long after any one curve has levelled off."""
    n, excess, _ = sample.moments(mc + np.array([0, round(_AHEAD / sample.bins.cell) * sample.bins.cell]))
    if n[1] < 10 or excess[1] < NOISE:
        return False
    here, ahead = binned_b(excess, sample.bins.width)
    return bool(np.log(ahead / here) > max(_RISE, 3 * np.sqrt(1 / n[1] - 1 / n[0])))


def _weigh(log_seen: np.ndarray, height: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each detection curve, the best slope and the log of its weight."""
    n, (centre, spread) = counts.sum(), _SLOPE_PRIOR
    slope = np.full(len(log_seen), centre)
    for _ in range(8):
        share = special.softmax(log_seen - slope[:, None] * height, axis=1)
        mean = share @ height
        curvature = n * (share @ height**2 - mean**2) + spread**-2
        slope += np.clip((n * mean - counts @ height - (slope - centre) / spread**2) / curvature, -1, 1)
    log_share = special.log_softmax(log_seen - slope[:, None] * height, axis=1)
    fit = log_share @ counts - 0.5 * ((slope - centre) / spread) ** 2
    # Real counts scatter more than Poisson's do, as where magnitudes are converted or heap on round values.
    expected = n * np.exp(log_share[np.argmax(fit)])
    tested = expected > 5
    scatter = ((counts - expected)[tested] ** 2 / expected[tested]).sum() / max(tested.sum() - 2, 1)
    return slope, fit / max(scatter, 1)


def thin_lowest_bin(sample: Sample, mc: float) -> str | None:
    """A warning if the magnitudes begin at `mc` with a bin that is only partly filled."""
    width = sample.bins.width
    if not width or len(sample.values) < 3 or abs(sample.values[0] - mc) > width / 2:
        return None
    rest, excess, _ = sample.moments(mc + width)
    b, seen = float(binned_b(excess, width)), int(sample.counts[0])
    cure = f"which biases b downward. Raise mc to {mc + width:g} or more (b = {b:.2f} there)"
    if sample.bins.part_filled == sample.values[0]:
        return (
            f"The magnitudes were cut inside the lowest bin, {mc:g}, before they were rounded to steps of "
            f"{width:g}, {cure}, or leave out bin_width."
        )
    expected = rest * (10 ** (b * width) - 1)
    # A full bin's count is Poisson about `expected`, which is itself an estimate.
    spread = np.sqrt(expected + expected**2 * (1 + 10 ** (b * width)) / rest)
    if seen > _THIN * expected or expected - seen < 2.5 * spread:
        return None
    return (
        f"The lowest bin, {mc:g}, holds {seen:,} events where the others imply {expected:,.0f}, {cure}. "
        "Either the magnitudes were cut before they were rounded, or the catalogue is incomplete there."
    )
