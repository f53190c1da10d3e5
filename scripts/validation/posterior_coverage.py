"""How often the posterior's 90% intervals hold the true intensity of simulated log-Gaussian Cox processes.

    python scripts/validation/posterior_coverage.py [--patterns 5] [--resolution 512]

The fields are simulated here, apart from the library's simulator. Each pattern is fitted with the defaults.
`sites` is the same for the risk map's intervals in 16 circles, each a twentieth of the side in radius.
"""

import argparse
import warnings

import numpy as np
from scipy import fft

import pointproc as pp

SIDE = 512
# Expected events, variance, scale and the trend's slope in x, on the unit square.
CASES = [
    (300, 1.0, 0.05, 0.0),
    (2500, 1.5, 0.02, -3.0),
    (2000, 0.5, 0.05, 1.0),
    (2000, 1.0, 0.15, 0.0),
    (3000, 3.0, 0.03, 1.0),
    (30000, 1.0, 0.03, 1.0),
]


def simulate(count: int, variance: float, scale: float, slope: float, seed: int) -> tuple[np.ndarray, ...]:
    """The events, and the true intensity of each pixel."""
    generator = np.random.default_rng(seed)
    lag = fft.fftfreq(2 * SIDE) * 2
    spectrum = fft.rfft2(variance * np.exp(-np.hypot(lag[:, None], lag) / scale)).real.clip(0)
    field = fft.irfft2(fft.rfft2(generator.normal(size=(2 * SIDE, 2 * SIDE))) * np.sqrt(spectrum))
    trend = np.exp(slope * (np.arange(SIDE) + 0.5) / SIDE)
    truth = count * trend / trend.mean() * np.exp(field[:SIDE, :SIDE] - variance / 2)
    cell = np.repeat(np.arange(SIDE**2), generator.poisson(truth.ravel() / SIDE**2))
    corners = np.column_stack([cell % SIDE, cell // SIDE])
    return (corners + generator.random(corners.shape)) / SIDE, truth


def sites_covered(fit: pp.Fit, posterior: pp.PosteriorIntensity, truth: np.ndarray) -> float:
    """The law is known, so the rates are shares of the window's."""
    sites, pixels = (np.indices((4, 4)).reshape(2, -1).T + 0.5) / 4, (np.arange(SIDE) + 0.5) / SIDE
    law = pp.GutenbergRichter.from_parameters(6.0, 1.0, 4.0, kind="annual")
    table = pp.risk_map(fit, 6.0, law=law, posterior=posterior).at_sites(sites, 50)
    true = [truth[np.hypot(pixels - x, pixels[:, None] - y) < 0.05].sum() / truth.sum() for x, y in sites]
    return float(((table["rate_lower"] < true) & (table["rate_upper"] > true)).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patterns", type=int, default=5)
    parser.add_argument("--resolution", type=int, default=512)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    centres = (np.indices((SIDE, SIDE))[::-1, 2::4, 2::4].reshape(2, -1).T + 0.5) / SIDE
    print("events variance scale | covered (range) | truth below, above | sites")
    for number, (count, variance, scale, slope) in enumerate(CASES):
        misses, sites = [], []
        for pattern in range(options.patterns):
            xy, truth = simulate(count, variance, scale, slope, 1000 * number + pattern)
            fit = pp.fit_lgcp(
                pp.PointPattern(xy, pp.Window((0, 0, 1, 1), unit_km=1000)), "x" if slope else None
            )
            posterior = fit.posterior_intensity(options.resolution)
            lower, upper = posterior.interval(0.9)
            sites.append(sites_covered(fit, posterior, truth))
            true = truth[2::4, 2::4].ravel()
            misses.append([(true < lower(centres)).mean(), (true > upper(centres)).mean()])
        covered, (below, above) = 1 - np.sum(misses, axis=1), np.mean(misses, axis=0)
        print(
            f"{count:6} {variance:8} {scale:5} | {covered.mean():.1%} ({covered.min():.1%} to "
            f"{covered.max():.1%}) | {below:.1%}, {above:.1%} | {np.mean(sites):.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
