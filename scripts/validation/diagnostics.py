"""Coverage of the covariate curves' bands and the lasso's choices, on simulated clustered patterns.

Usage: python scripts/validation/diagnostics.py [REPLICATES]. With Rscript and spatstat installed, it also
compares the residual map and the intensity curve with spatstat's.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import pointproc as pp

TRUTH = pp.Model(pp.Window((0, 0, 1, 1)), [6.2, 1.5], "x", family="lgcp", variance=1.5, scale=0.03)
SPATSTAT = """
suppressMessages(library(spatstat)); spatstat.options(npixel = 512)
xy <- read.table("xy.txt"); X <- ppp(xy[[1]], xy[[2]])
map <- Smooth(residuals(ppm(X ~ x, nd = 256), type = "raw"), sigma = 0.1)
curve <- as.function(rhohat(X, function(x, y) x, bw = 0.05, method = "ratio"))
at <- read.table("at.txt")
write.table(cbind(interp.im(map, at[[1]], at[[2]]), curve(at[[1]])), "out.txt", row.names = F, col.names = F)
"""


def covered(curve: pp.CovariateCurve, truth: np.ndarray | float) -> float:
    return float(np.mean((curve.lower <= truth) & (truth <= curve.upper)))


def study(replicates: int) -> None:
    found = defaultdict(list)
    for events in TRUTH.simulate(replicates, seed=1):
        for family, fitter in (("lgcp", pp.fit_lgcp), ("poisson", pp.fit_poisson)):
            fit = fitter(events, "x", resolution=128)
            curve = pp.intensity_curve(fit, "x")
            true = TRUTH.predict(np.column_stack([curve.values, curve.values]))
            found["intensity band covers", family].append(covered(curve, true))
            found["residual band covers", family].append(covered(pp.residual_curve(fit, "x"), 1.0))
            for name, adaptive in (("lasso", False), ("adaptive lasso", True)):
                lasso = pp.lasso_path(
                    events, "x + y + I(sin(9 * y))", adaptive=adaptive, family=family, resolution=64
                )
                found[f"{name} selects x alone", family].append(lasso.selected == ["x"])
    for (name, family), values in sorted(found.items()):
        error = np.std(values, ddof=1) / np.sqrt(replicates)
        print(f"{name:32} {family:8} {np.mean(values):6.1%} ± {error:.1%}")


def against_spatstat() -> None:
    fit = pp.fit_lgcp(TRUTH.simulate(1, seed=1)[0], "x")
    curve = pp.intensity_curve(fit, "x", bandwidth=0.05)
    at = np.column_stack([curve.values, np.random.default_rng(1).uniform(0.02, 0.98, len(curve.values))])
    with tempfile.TemporaryDirectory() as name:
        np.savetxt(Path(name, "xy.txt"), fit.events.xy)
        np.savetxt(Path(name, "at.txt"), at)
        subprocess.run(["Rscript", "-e", SPATSTAT], cwd=name, check=True)
        theirs = np.loadtxt(Path(name, "out.txt")).T
    ours = pp.residual_map(fit, 0.1)(at), curve.estimate
    for label, mine, peer in zip(("residual map", "intensity curve"), ours, theirs, strict=True):
        gap = np.abs(mine - peer).max() / np.abs(peer).max()
        print(f"{label}: differs from spatstat by {gap:.2%} of its peak")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pp.PointprocWarning)
    if shutil.which("Rscript"):
        against_spatstat()
    study(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
