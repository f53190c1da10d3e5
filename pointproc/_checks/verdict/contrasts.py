"""How far counts change across a table of bands and pieces, relative to how rough they are otherwise.

A random field can mimic any trend, so the size of a change alone has little power against an LGCP. But a
field that makes a large change is rough as well, and a trend is not. So, as in an analysis of variance, the
deviance that a change explains is divided by the mean deviance that it leaves.

`counts` are (pattern, piece) and `shares` (piece,), with the pieces numbered band by band.
"""

import numpy as np

from pointproc._base.devices import own_settings
from pointproc._models.regression import fitted_means

BANDS, PIECES = 4, 6
_RIDGE = 1e-6


def table_of(along: np.ndarray, across: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The piece of each cell. Pieces hold equal shares, as far as whole cells can."""
    bands = _equal_groups(np.lexsort((across, along)), shares, BANDS)
    pieces = np.empty_like(bands)
    for band in range(BANDS):
        cells = np.flatnonzero(bands == band)
        pieces[cells] = _equal_groups(np.argsort(across[cells], kind="stable"), shares[cells], PIECES)
    return bands * PIECES + pieces


def _equal_groups(order: np.ndarray, shares: np.ndarray, count: int) -> np.ndarray:
    middles = np.empty(len(order))
    middles[order] = np.cumsum(shares[order]) - shares[order] / 2
    return np.minimum(middles * count / (shares.sum() or 1), count - 1).astype(int)


def band_contrast(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For a change of any shape from band to band."""
    counts, shares = counts.reshape(-1, BANDS, PIECES), shares.reshape(1, BANDS, PIECES)
    between = _deviance(counts.sum(axis=2), shares.sum(axis=2))
    return _contrast(between / (BANDS - 1), _deviance(counts, shares).mean(axis=1) / (PIECES - 1))


@own_settings()
def slope_contrast(counts: np.ndarray, shares: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """For a log-linear change in any direction. `centres` (piece, 2) are of order one."""
    design = np.vstack([np.ones(len(centres)), centres.T])
    expected = counts.sum(axis=1, keepdims=True) * shares + 1e-9
    left = _deviance(counts, fitted_means(design, expected, counts, _RIDGE))
    return _contrast(np.maximum(_deviance(counts, shares) - left, 0) / 2, left / (len(centres) - 3))


def _contrast(explained: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Counts that are by chance smoother than Poisson ones are no evidence of a trend."""
    return np.sqrt(explained / np.maximum(left, 1))


def _deviance(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of the counts along the last axis, given their sum."""
    expected = counts.sum(axis=-1, keepdims=True) * shares / np.maximum(shares.sum(-1, keepdims=True), 1e-300)
    ratios = np.divide(counts, expected, out=np.ones(counts.shape), where=counts > 0)
    return np.maximum(2 * (counts * np.log(ratios)).sum(axis=-1), 0)
