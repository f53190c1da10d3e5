"""Fitting a model again to patterns simulated from a fit."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from pointproc._checks.replicates import usable_patterns
from pointproc._models.engine import estimate_all
from pointproc._models.estimate import Estimate
from pointproc._models.fit import Fit
from pointproc._models.member import least_events
from pointproc._models.settings import Settings
from pointproc._models.simulation import Simulator
from pointproc._models.trend import Trend
from pointproc._runtime.devices import on_device
from pointproc._runtime.tasks import Progress, ranges, run_chunks
from pointproc._spatial.pattern import PointPattern

_EVENTS_PER_CHUNK = 2_000_000


def refit_simulations(
    fit: Fit, models: Sequence[Settings], nsim: int, seed: int, device: Any, client: Any, progress: Progress
) -> list[list[Estimate]]:
    """For each of `models`, its estimates on the same `nsim` simulations of `fit`. No pattern is kept."""
    with on_device(device if client is None else None):
        simulator = fit._announced_simulator()
    work = partial(_refit, simulator=simulator, trend=fit._trend, models=models, seed=seed)
    size = min(max(_EVENTS_PER_CHUNK // len(fit.events), 1), 20)
    chunks = run_chunks(work, ranges(nsim, size), device=device, client=client, progress=progress)
    return [[estimate for chunk in chunks for estimate in chunk[model]] for model in range(len(models))]


def _refit(
    numbers: range, simulator: Simulator, trend: Trend, models: Sequence[Settings], seed: int
) -> list[list[Estimate]]:
    least = max(least_events(len(trend.columns), settings) for settings in models)
    drawn = usable_patterns(simulator, (seed,), numbers, least, None)
    jobs = [(PointPattern._replicate(xy, trend.window), trend) for xy, _ in drawn]
    return [estimate_all(jobs, settings) for settings in models]
