"""Fitting a model again to patterns simulated from a fit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from pointproc._base.aliases import Device, Progress
from pointproc._base.devices import on_device, resolve_devices
from pointproc._base.tasks import ranges, run_chunks
from pointproc._checks.envelopes.replicates import usable_events
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.fitting.course import estimate_all, members_a_task
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.fitting.problem import least_events
from pointproc._models.fitting.settings import Settings
from pointproc._models.process import Process

if TYPE_CHECKING:
    from distributed import Client

_EVENTS_PER_CHUNK = 2_000_000


def refit_simulations(
    fit: Fit,
    models: Sequence[Settings],
    nsim: int,
    seed: int,
    device: Device,
    client: Client | None,
    progress: Progress,
) -> list[list[Estimate]]:
    """For each of `models`, its estimates on the same `nsim` simulations of `fit`. No pattern is kept."""
    with on_device(device if client is None else None):
        process = fitted_process(fit)
        process.announced_simulator()
    work = partial(_refit, process=process, models=models, seed=seed)
    size = min(
        max(_EVENTS_PER_CHUNK // len(fit.events), 1),
        members_a_task(resolve_devices(None if client else device)[0]),
    )
    chunks = run_chunks(work, ranges(nsim, size), device=device, client=client, progress=progress)
    return [[estimate for chunk in chunks for estimate in chunk[model]] for model in range(len(models))]


def _refit(numbers: range, process: Process, models: Sequence[Settings], seed: int) -> list[list[Estimate]]:
    trend = process.trend
    least = max(least_events(len(trend.columns), settings) for settings in models)
    drawn = usable_events(process, (seed,), numbers, least, None)
    jobs = [(events, trend) for events, _ in drawn]
    return [estimate_all(jobs, settings) for settings in models]
