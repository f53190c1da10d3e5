"""Catalogues of one period, generation by generation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pointproc._base.aliases import Progress
from pointproc._base.errors import InputError, check_integer, warn
from pointproc._base.progress import as_reporter
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._models.protocol import Seed
from pointproc._seismic.etas.likelihood.kernel import Events, evaluate
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.etas.process import EtasProcess
from pointproc._seismic.etas.record import INSTANT, EventHistory, km_a_unit
from pointproc._spatial.window import Window

MOST_IN_A_CATALOG, MOST_HELD = 1_000_000, 10_000_000
_MOST_SIMULATIONS = 1_000_000
_LAG_NODES = 8192
_BLOCK = 100_000


class Catalog(NamedTuple):
    """One simulation, in time order. It is `bounded` if it was stopped at the limit on its events.

    An event that was not `triggered` stands as its own parent.
    """

    events: Events
    parents: Events
    triggered: np.ndarray
    bounded: bool


class Simulator:
    """The process from `start` to `end`, given the `history` before.

    An aftershock outside the window is dropped, and triggers nothing.
    """

    def __init__(
        self,
        process: EtasProcess,
        magnitudes: Magnitudes,
        history: EventHistory,
        period: tuple[float, float],
        max_events: int | None = None,
    ) -> None:
        self.process, self.magnitudes, (self.start, self.end) = process, magnitudes, period
        self.history = history.before(self.start)
        self.branching = process.branching(self.end - self.start, magnitudes=magnitudes)
        if max_events is None and self.branching >= 1:
            raise InputError(
                f"The model is explosive over these {self.end - self.start:,.4g} days: an event has "
                f"{self.branching:.3g} direct aftershocks on average, so their number grows without bound. "
                f"Take a shorter period or a lower max_magnitude (now {magnitudes.maximum:g}), fit with "
                "background='smooth' and edges='window', or give max_events to stop each catalogue there."
            )
        self.limit = check_integer(
            "max_events", MOST_IN_A_CATALOG if max_events is None else max_events, 1, MOST_IN_A_CATALOG
        )
        days = self.end - self.start
        if process.background.daily_count * days > MOST_IN_A_CATALOG:
            raise InputError(
                f"The background alone gives {process.background.daily_count * days:.3g} events in this "
                f"period; the limit is {MOST_IN_A_CATALOG:,}. Take a shorter period."
            )
        longest = self.end - self.history.events.time.min(initial=self.start)
        self._lags = np.r_[0.0, np.geomspace(INSTANT, longest, _LAG_NODES)]
        self._integrals = evaluate(TriggeringKernel.time_integral, process.kernel, self._lags)
        # A strength is exponential in the mark, so two values spare each generation a compiled call.
        self._strength, at_one = evaluate(TriggeringKernel.strength_beyond, process.kernel, 0.0, np.arange(2))
        self._growth = at_one / self._strength
        self._from_history = self._broods(self.history.events)

    @property
    def window(self) -> Window:
        return self.process.window

    def _broods(self, parents: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The time factor's integral to the start and the end, and the running sum of expected children."""
        first, last = (
            np.interp(t - parents.time, self._lags, self._integrals) for t in (self.start, self.end)
        )
        return first, last, np.cumsum(self._strength * self._growth**parents.mark * (last - first))

    def _children(
        self, rng: np.random.Generator, parents: Events, broods: tuple[np.ndarray, ...], room: int
    ) -> Iterator[tuple[Events, Events]]:
        """Those in the window, with their parents. It stops soon after there are more than `room`."""
        first, last, running = broods
        waiting = rng.poisson(min(running[-1], 1e15)) if len(running) else 0
        while waiting and room >= 0:
            count = min(waiting, _BLOCK)
            which = np.searchsorted(running, rng.random(count) * running[-1], "right")
            reached, parent = rng.uniform(first[which], last[which]), parents.take(which)
            lag = np.maximum(np.interp(reached, self._integrals, self._lags), INSTANT)
            km = scattered(rng, self.process.kernel, parent)
            time = np.clip(parent.time + lag, self.start, self.end - INSTANT)
            inside = self.window.contains(km / km_a_unit(self.window))
            yield Events(time, km, self.magnitudes.draw(rng, count)).take(inside), parent.take(inside)
            waiting, room = waiting - count, room - int(inside.sum())

    def draw(self, seed: Seed, number: int) -> Catalog:
        rng, days = np.random.default_rng([*seed, number]), self.end - self.start
        km = self.process.background.draw(rng, days)
        own = Events(self.start + days * rng.random(len(km)), km, self.magnitudes.draw(rng, len(km)))
        found = [(own, own), *self._children(rng, self.history.events, self._from_history, self.limit)]
        done, room = 0, self.limit - sum(len(events.time) for events, _ in found)
        while done < len(found) and room >= 0:
            generation, done = Events.joined(events for events, _ in found[done:]), len(found)
            found += self._children(rng, generation, self._broods(generation), room)
            room -= sum(len(events.time) for events, _ in found[done:])
        events, parents = map(Events.joined, zip(*found, strict=True))
        order = np.argsort(events.time, kind="stable")[: self.limit]
        return Catalog(events.take(order), parents.take(order), order >= len(km), room < 0)

    def draw_all(self, nsim: int, seed: int, progress: Progress) -> tuple[list[Catalog], list[str]]:
        """With the warnings that were given."""
        nsim, report = check_integer("nsim", nsim, 1, _MOST_SIMULATIONS), as_reporter(progress)
        catalogs, held = [], 0
        for number in range(nsim):
            catalogs.append(self.draw((seed,), number))
            if (held := held + len(catalogs[-1].triggered)) > MOST_HELD:
                raise InputError(
                    f"The first {number + 1:,} catalogues hold more than {MOST_HELD:,} events, which is the "
                    "limit. Lower nsim or max_events, or take a shorter period."
                )
            if report and ((number + 1) % max(nsim // 100, 1) == 0 or number + 1 == nsim):
                report(number + 1, nsim)
        notes = []
        if self.branching >= 1:
            notes.append(
                f"The model is explosive over this period: its branching ratio is {self.branching:.3g}."
            )
        if bounded := sum(catalog.bounded for catalog in catalogs):
            notes.append(
                f"{bounded:,} of {nsim:,} simulated catalogues were stopped at {self.limit:,} events, so "
                "mean counts are too low."
            )
        for note in notes:
            warn(note)
        return catalogs, notes


def scattered(rng: np.random.Generator, kernel: TriggeringKernel, parents: Events) -> np.ndarray:
    """The place of one aftershock of each parent, anywhere in the plane."""
    stretch = np.expm1(np.minimum(rng.exponential(1 / kernel.rho, len(parents.mark)), 200))
    radius = np.sqrt(np.exp(kernel.log_spread(parents.mark)) * stretch)
    angle = rng.uniform(0, 2 * math.pi, len(stretch))
    return parents.xy + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
