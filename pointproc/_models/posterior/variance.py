"""The posterior variance of a stationary field at every cell, without solving for any.

Under even weights w the posterior is stationary, with spectrum S / (1 + wS) and covariance C. A change of the
weight at lag r moves the variance by -C(r)², so each cell takes the variance of the even w that equals the
C²-weighted mean of the weights around it. That is exact to first order in their unevenness.
"""

import numpy as np
from scipy import fft

_RUNG = 4.0


def local_variance(spectrum: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """About the diagonal of (K⁻¹ + W)⁻¹."""
    if not spectrum.any():
        return np.zeros(weight.shape)
    torus = spectrum.shape[0], 2 * (spectrum.shape[1] - 1)
    transformed = fft.rfft2(weight.astype(np.float32), torus)
    level = 0.5 / float(spectrum.max())
    levels, variances = [0.0], [float(fft.irfft2(spectrum, torus)[0, 0])]
    found, open_cells, excess_before = np.zeros(weight.shape), np.ones(weight.shape, bool), None
    while open_cells.any():
        covariance = fft.irfft2(spectrum / (1 + level * spectrum), torus)
        kernel = fft.rfft2((covariance / covariance[0, 0]) ** 2).real
        mean = fft.irfft2(transformed * (kernel / kernel[0, 0]), torus)[: len(weight), : weight.shape[1]]
        excess = np.log(np.maximum(mean / level, 1e-6))
        met = open_cells & ~(excess > 0)
        if excess_before is None:
            found[met] = level * np.exp(excess[met])
        else:
            found[met] = level * _RUNG ** (excess[met] / (excess_before[met] - excess[met]))
        levels.append(level)
        variances.append(float(covariance[0, 0]))
        open_cells, excess_before, level = open_cells & ~met, excess, level * _RUNG
    steps = np.log1p(np.array(levels) / levels[1])
    return np.exp(np.interp(np.log1p(found / levels[1]), steps, np.log(variances)))
