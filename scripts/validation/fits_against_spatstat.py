"""Fits to spatstat's sample patterns beside its own: redwood, tests on bei, and clmfires' empty level.

Usage: python scripts/validation/fits_against_spatstat.py    (needs Rscript with spatstat)
"""

import json
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import pointproc as pp

PEER = """
suppressMessages({library(spatstat.data); library(spatstat.model)})
put <- function(name, table) write.table(table, paste0(name, ".txt"), row.names=FALSE, col.names=FALSE)
for (name in c("redwood", "bei", "clmfires")) put(name, coords(get(name)))
put("outline", as.data.frame(Window(clmfires)))
images <- clmfires.extra$clmcov100
put("x", images$slope$xcol); put("y", images$slope$yrow)
for (name in c("elevation", "slope", "landuse"))
    put(name, matrix(as.numeric(images[[name]]$v), nrow(images$slope)))
cat(levels(images$landuse), file="levels.txt")
Q <- quadscheme(bei, nd=512)
small <- ppm(Q ~ x); large <- ppm(Q ~ x + y + I(x * y)); test <- anova(small, large, test="LRT")
cluster <- kppm(bei ~ x + y, "LGCP", method="clik2")
fires <- ppm(unmark(clmfires) ~ elevation + slope + landuse, data=images, nd=400)
numbers <- c(kppm(redwood ~ 1, "LGCP")$par, logLik(large), AIC(large), test$Deviance[2],
             coef(cluster)[["y"]]^2 / vcov(cluster)["y", "y"], coef(fires)[2:3], sqrt(diag(vcov(fires)))[2:3])
cat("[", paste(numbers, collapse=","), "]")
"""


def compare(folder: Path) -> None:
    run = subprocess.run(
        ["Rscript", "-e", "source(file('stdin'))"],
        input=PEER,
        cwd=folder,
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    peer = iter(json.loads(run.stdout.splitlines()[-1]))

    def table(name: str) -> Any:
        return np.genfromtxt(folder / f"{name}.txt", missing_values="NA")

    def show(name: str, value: float) -> None:
        print(f"{name:52} {value:12.6g} {next(peer):12.6g}")

    print(f"{'':52} {'pointproc':>12} {'spatstat':>12}")
    redwood = pp.fit_lgcp(pp.PointPattern(table("redwood"), pp.Window((0, -1, 1, 0))))
    show(f"redwood, default fit ({redwood.method}): variance", redwood.variance)
    show("  scale", redwood.scale)

    trees = pp.PointPattern(table("bei"), pp.Window((0, 0, 1000, 500)))
    small, large = (pp.fit_poisson(trees, formula) for formula in ("x", "x * y"))
    show("bei, Poisson x * y: log-likelihood", large.log_likelihood)
    show("  AIC", large.aic)
    show("  deviance against x", pp.likelihood_ratio_test(small, large).deviance)
    adjusted = pp.likelihood_ratio_test(*(pp.fit_lgcp(trees, formula) for formula in ("x", "x + y")))
    show("bei, LGCP, y: adjusted statistic, and spatstat's Wald", adjusted.statistic)

    fires = pp.PointPattern(table("clmfires"), pp.Window(shapely.Polygon(table("outline"))))
    levels = dict(enumerate((folder / "levels.txt").read_text().split(), 1))
    covariates = {
        name: pp.Raster(table(name), table("x"), table("y"), interpolation="nearest", levels=named)
        for name, named in (("elevation", None), ("slope", None), ("landuse", levels))
    }
    poisson, lgcp = (
        fit(fires, "elevation + slope + landuse", covariates) for fit in (pp.fit_poisson, pp.fit_lgcp)
    )
    for name, values in (("coefficient", poisson.coef), ("error", poisson.stderr)):
        for term in ("elevation", "slope"):
            show(f"clmfires, Poisson: {name} of {term}", values[term])
    print(f"clmfires, least LGCP error over its Poisson one: {(lgcp.stderr / poisson.stderr).min():.3f}")
    print(lgcp.message)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pp.PointprocWarning)
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch))
