"""pointproc's side of each benchmark. Each job runs in a process of its own and prints one line of JSON.

Usage: python scripts/benchmarks/jobs.py JOB ARGUMENT... DEVICE
"""

from __future__ import annotations

import json
import math
import os
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from sumatra import FORMULA, read_case

import pointproc as pp

ISLANDS, VERTICES = 500, 100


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


def pairs_that_count(events: pp.PointPattern, reach: float, border: bool = False) -> int:
    from scipy.spatial import KDTree

    pairs = KDTree(events.xy).query_pairs(reach, output_type="ndarray")
    if not border:
        return len(pairs)
    depth = shapely.distance(events.window.geometry.boundary, shapely.points(events.xy))
    return int(
        (np.hypot(*(events.xy[pairs[:, 0]] - events.xy[pairs[:, 1]]).T) < depth[pairs].max(axis=1)).sum()
    )


def pair_floor(pairs: float) -> dict[str, float]:
    """What it takes on every core merely to add so many weights to a histogram, their bins being known."""
    bins, weights = np.random.default_rng(0).integers(513, size=2**15), np.ones(2**15)
    histogram = np.zeros(513)
    each = warm_seconds(lambda: np.add.at(histogram, bins, weights), 101) / len(bins)
    return {"pairs": pairs, "floor": pairs * each / len(os.sched_getaffinity(0))}


def fit(case: str, device: str | None) -> dict[str, Any]:
    """Everything is read and built anew each time, so that no covariate or pair count is reused."""
    found = fit_case(case, device)
    numbers = {"coef": list(found.coef), "stderr": list(found.stderr)} | found.parameters
    seconds = warm_seconds(lambda: fit_case(case, device).stderr, 21)
    return numbers | {"seconds": seconds} | pair_floor(pairs_that_count(found.events, found.max_distance))


def envelope(case: str, nsim: str, device: str | None) -> dict[str, Any]:
    """Each run has a fresh fit, so that it builds its own simulator. The fit is not timed on either side."""
    fits = [fit_case(case, device) for _ in range(5)]
    seconds = warm_seconds(lambda: pp.envelope(fits.pop(), int(nsim), 1, device=device), 3)
    reach = pp.k_function(fits[0].events).r[-1]
    pairs = np.mean([pairs_that_count(events, reach, border=True) for events in fits[0].simulate(8, seed=1)])
    return {"seconds": seconds} | pair_floor(pairs * int(nsim))


def verdict(case: str, nsim: str, device: str | None) -> dict[str, Any]:
    found = fit_case(case, device)
    return {
        check.__name__: warm_seconds(partial(check, found, int(nsim) - 1, 1, device=device), 3)
        for check in (pp.envelope, pp.goodness_of_fit)
    }


def batch(case: str, count: str, device: str | None) -> dict[str, Any]:
    patterns = fit_case(case, device).simulate(int(count), seed=1, device=device)
    covariates = read_case(Path(case))[1]
    # A shorter batch would be cut into other chunks, and leave this one's programs to compile.
    pp.fit_batch(patterns, FORMULA, covariates, device=device)
    start = time.perf_counter()
    fits = pp.fit_batch(patterns, FORMULA, covariates, device=device)
    seconds = (time.perf_counter() - start) / len(fits)
    pairs = np.mean([pairs_that_count(fits[i].events, fits[i].max_distance) for i in range(8)])
    return {"seconds": seconds, "converged": sum(fit.converged for fit in fits)} | pair_floor(pairs)


def islands(count: str, device: str | None) -> dict[str, Any]:
    """Uniform events on simulated, ragged islands, with radii up to a quarter of the whole group's width."""
    random, angle = np.random.default_rng(1), np.linspace(0, 2 * np.pi, VERTICES, endpoint=False)
    bays = np.sin(random.integers(2, 7, (ISLANDS, 1)) * angle + random.uniform(0, 7, (ISLANDS, 1)))
    radius = 0.3 * (1 + 0.25 * bays + random.uniform(-0.05, 0.05, bays.shape))
    centres = np.column_stack(np.divmod(np.arange(ISLANDS), 20)) + random.uniform(-0.1, 0.1, (ISLANDS, 2))
    coasts = centres[:, None] + radius[..., None] * np.column_stack([np.cos(angle), np.sin(angle)])
    window = pp.Window(shapely.multipolygons(shapely.polygons(coasts)))
    xy = random.uniform(window.bounds[:2], window.bounds[2:], (5 * int(count), 2))
    events = pp.PointPattern(xy[window.contains(xy)][: int(count)], window)
    r = np.linspace(0, min(5, math.sqrt(1000 * window.area / (math.pi * len(events)))), 513)
    with warnings.catch_warnings(action="ignore", category=pp.PointprocWarning):
        return {
            correction: warm_seconds(partial(pp.k_function, events, None, r, correction, device=device), 3)
            for correction in ("translation", "isotropic")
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
    jobs = {job.__name__: job for job in (fit, envelope, verdict, batch, islands, national, scale)}
    result = jobs[sys.argv[1]](*sys.argv[2:-1], sys.argv[-1] or None)
    print(json.dumps(result | {"peak_gb": peak_gb()}))
