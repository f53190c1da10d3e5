"""pointproc's side of each benchmark. Each job runs in a process of its own and prints one line of JSON.

Usage: python scripts/benchmarks/jobs.py JOB ARGUMENT DEVICE
"""

from __future__ import annotations

import json
import math
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import shapely
from sumatra import FORMULA, read_case

import pointproc as pp
from pointproc._base.cache import enable_compilation_cache
from pointproc._base.process import spare_the_garbage_collector


def warm_seconds(work: Callable[[], Any], repeats: int) -> float:
    """The median time, after one run that compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times[1:])[repeats // 2]


def fit_case(case: str, device: str | None) -> pp.Fit:
    events, covariates = read_case(Path(case))
    return pp.fit_lgcp(events, FORMULA, covariates, device=device)


def fit(case: str, device: str | None) -> dict[str, Any]:
    """Everything is read and built anew each time, so that no covariate or pair count is reused."""
    found = fit_case(case, device)
    numbers = {"coef": list(found.coef), "stderr": list(found.stderr)} | found.parameters
    return numbers | {"seconds": warm_seconds(lambda: fit_case(case, device).stderr, 21)}


def envelope(case: str, device: str | None) -> dict[str, Any]:
    return {"seconds": warm_seconds(lambda: pp.envelope(fit_case(case, device), 500, 1, device=device), 3)}


def process(case: str, device: str | None) -> dict[str, Any]:
    """With the settings that the `pointproc` command makes."""
    spare_the_garbage_collector()
    enable_compilation_cache()
    found = fit_case(case, device)
    return {"stderr": list(found.stderr), "p_value": pp.envelope(found, 500, 1, device=device).p_value}


def batch(case: str, device: str | None) -> dict[str, Any]:
    patterns = fit_case(case, device).simulate(1000, seed=1, device=device)
    covariates = read_case(Path(case))[1]
    pp.fit_batch(patterns[:64], FORMULA, covariates, device=device)
    start = time.perf_counter()
    fits = pp.fit_batch(patterns, FORMULA, covariates, device=device)
    return {
        "seconds": (time.perf_counter() - start) / len(fits),
        "converged": sum(fit.converged for fit in fits),
    }


def national(external: str, device: str | None) -> dict[str, Any]:
    folder = Path(external)
    catalog = pp.read_catalog(folder / "bmkg_2008_2023.csv.gz")
    faults = pp.read_geometry(folder / "gem_faults_indonesia.geojson")
    trenches = pp.read_geometry(folder / "plate_boundaries.geojson", where={"Type": "subduction"})
    fits = []

    def work() -> None:
        events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((94, -11, 142, 6)))
        covariates = {"fault": pp.distance_to(faults), "subduction": pp.distance_to(trenches)}
        fits[:] = [pp.fit_lgcp(events, FORMULA, covariates, device=device)]

    start = time.perf_counter()
    work()
    first = time.perf_counter() - start
    seconds = warm_seconds(work, 1)
    return {"seconds": seconds, "first": first, "events": len(fits[0].events), "status": fits[0].status}


def scale(count: str, device: str | None) -> dict[str, Any]:
    """One simulated model in one window, with only its intensity raised: a fit and K at default settings."""
    window = pp.Window((0, 0, 100, 100))
    covariates = {"fault": pp.distance_to(shapely.LineString([(0, 10), (60, 50), (100, 95)]))}
    coef = [math.log(int(count) / 4850), -0.04]
    model = pp.Model(window, coef, "fault", covariates, family="lgcp", variance=1.0, scale=0.5)
    (events,) = model.simulate(1, seed=1, device=device)
    fits = []
    seconds = warm_seconds(lambda: fits.append(pp.fit_lgcp(events, "fault", covariates, device=device)), 1)
    k_seconds = warm_seconds(lambda: pp.k_function(events, device=device), 1)
    return {"seconds": seconds, "k_seconds": k_seconds, "events": len(events), "status": fits[0].status}


def peak_gb() -> float:
    """The process's own high-water mark; getrusage would start from its parent's."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e9


if __name__ == "__main__":
    warnings.simplefilter("ignore", pp.DataWarning)
    jobs = {job.__name__: job for job in (fit, envelope, process, batch, national, scale)}
    result = jobs[sys.argv[1]](sys.argv[2], sys.argv[3] or None)
    print(json.dumps(result | {"peak_gb": peak_gb()}))
