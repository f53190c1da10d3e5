"""Catalogues of one period, generation by generation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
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
MAX_SIMULATIONS = 1_000_000
_LAG_NODES = 8192
_BLOCK = 100_000


class Brood(NamedTuple):
    """Events of several catalogues, whose numbers are the `owners`.

    Each was scattered from one of the `origins`, up to its `reach` in km. That of the background is zero.
    """

    events: Events
    origins: Events
    reach: np.ndarray
    owners: np.ndarray

    @staticmethod
    def joined(parts: Sequence[Brood]) -> Brood:
        events, origins, reach, owners = zip(*parts, strict=True)
        return Brood(
            Events.joined(events), Events.joined(origins), np.concatenate(reach), np.concatenate(owners)
        )

    def take(self, rows: np.ndarray) -> Brood:
        return Brood(self.events.take(rows), self.origins.take(rows), self.reach[rows], self.owners[rows])


class Catalog(NamedTuple):
    """One simulation, in time order. It is `bounded` if it was stopped at the limit on its events."""

    brood: Brood
    bounded: bool

    @property
    def events(self) -> Events:
        return self.brood.events


class KernelTable:
    """A kernel's integrals for the host, up to the `longest` lag."""

    def __init__(self, kernel: TriggeringKernel, longest: float) -> None:
        self._lags = np.r_[0.0, np.geomspace(INSTANT, longest, _LAG_NODES)]
        self._integrals = evaluate(TriggeringKernel.time_integral, kernel, self._lags)
        # A strength is exponential in the mark, so two values spare each generation a compiled call.
        self._strength, at_one = evaluate(TriggeringKernel.strength_beyond, kernel, 0.0, np.arange(2))
        self._growth = at_one / self._strength

    def strength(self, mark: np.ndarray) -> np.ndarray:
        return self._strength * self._growth**mark

    def integral(self, lag: np.ndarray) -> np.ndarray:
        return np.interp(lag, self._lags, self._integrals)

    def lag(self, integral: np.ndarray) -> np.ndarray:
        return np.maximum(np.interp(integral, self._integrals, self._lags), INSTANT)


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

    @property
    def window(self) -> Window:
        return self.process.window

    @cached_property
    def _cascade(self) -> Cascade:
        return Cascade(self, self.process.kernel)

    def draw(self, seed: Seed, number: int) -> Catalog:
        return self._cascade.draw(np.random.default_rng([*seed, number]), 1)[0]

    def caveats(self) -> list[str]:
        return []

    def catalogs(self, seed: int) -> Iterator[Catalog]:
        return (self.draw((seed,), number) for number in itertools.count())

    def draw_all(self, nsim: int, seed: int, progress: Progress) -> tuple[list[Catalog], list[str]]:
        """With the warnings that were given."""
        nsim, report = check_integer("nsim", nsim, 1, MAX_SIMULATIONS), as_reporter(progress)
        catalogs, held = [], 0
        for number, catalog in enumerate(itertools.islice(self.catalogs(seed), nsim)):
            catalogs.append(catalog)
            if (held := held + len(catalog.events.time)) > MOST_HELD:
                raise InputError(
                    f"The first {number + 1:,} catalogues hold more than {MOST_HELD:,} events, which is the "
                    "limit. Lower nsim or max_events, or take a shorter period."
                )
            if report and ((number + 1) % max(nsim // 100, 1) == 0 or number + 1 == nsim):
                report(number + 1, nsim)
        notes = self.caveats()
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


class Cascade:
    """The generations of several catalogues at once, under one kernel. A subclass may add events."""

    def __init__(
        self, simulator: Simulator, kernel: TriggeringKernel, background_factor: float = 1.0
    ) -> None:
        self.simulator, self.kernel, self._background_factor = simulator, kernel, background_factor
        history = simulator.history.events
        self.table = KernelTable(kernel, simulator.end - history.time.min(initial=simulator.start))
        self._from_history = self._fertility(history)

    def hollows(self, parents: Events, are_history: bool) -> np.ndarray:
        """The radius about each parent within which `further` events stand in for the kernel's."""
        return np.zeros(len(parents.mark))

    def further_from_history(self, rng: np.random.Generator, size: int) -> Iterator[Brood]:
        yield from ()

    def further(self, rng: np.random.Generator, parents: Events, owners: np.ndarray) -> Iterator[Brood]:
        yield from ()

    def _fertility(self, parents: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The time factor's integral to the start and the end, and the running sum of expected children."""
        first, last = (
            self.table.integral(t - parents.time) for t in (self.simulator.start, self.simulator.end)
        )
        return first, last, np.cumsum(self.table.strength(parents.mark) * (last - first))

    def _children(
        self, rng: np.random.Generator, parents: Events, owners: np.ndarray | None, size: int, room: int
    ) -> Iterator[Brood]:
        """Those in the window. With no `owners` the parents are the history. It stops soon after `room`."""
        simulator, hollows = self.simulator, self.hollows(parents, owners is None)
        first, last, running = self._from_history if owners is None else self._fertility(parents)
        waiting = rng.poisson(min(running[-1] * (size if owners is None else 1), 1e15)) if len(running) else 0
        while waiting and room >= 0:
            count = min(waiting, _BLOCK)
            which = np.searchsorted(running, rng.random(count) * running[-1], "right")
            lag, parent = self.table.lag(rng.uniform(first[which], last[which])), parents.take(which)
            km = scattered(rng, self.kernel, parent)
            time = np.clip(parent.time + lag, simulator.start, simulator.end - INSTANT)
            kept = simulator.window.contains(km / km_a_unit(simulator.window))
            kept &= np.hypot(*(km - parent.xy).T) >= hollows[which]
            events = Events(time, km, simulator.magnitudes.draw(rng, count))
            whose = rng.integers(size, size=count) if owners is None else owners[which]
            yield Brood(events, parent, np.full(count, np.inf), whose).take(kept)
            waiting, room = waiting - count, room - int(kept.sum())

    def draw(self, rng: np.random.Generator, size: int) -> list[Catalog]:
        simulator, days, limit = (
            self.simulator,
            self.simulator.end - self.simulator.start,
            self.simulator.limit,
        )
        km = simulator.process.background.draw(rng, days * size * self._background_factor)
        own = Events(
            simulator.start + days * rng.random(len(km)), km, simulator.magnitudes.draw(rng, len(km))
        )
        found = [Brood(own, own, np.zeros(len(km)), rng.integers(size, size=len(km)))]
        found += self._children(rng, simulator.history.events, None, size, size * limit)
        found += self.further_from_history(rng, size)
        done, room = 0, np.full(size, limit)
        while done < len(found):
            generation, done = Brood.joined(found[done:]), len(found)
            room -= np.bincount(generation.owners, minlength=size)
            parents, _, _, owners = generation.take(room[generation.owners] >= 0)
            found += self._children(rng, parents, owners, size, int(room.clip(0).sum()))
            found += self.further(rng, parents, owners)
        every = Brood.joined(found)
        order = np.lexsort((every.events.time, every.owners))
        each = np.split(order, np.searchsorted(every.owners[order], np.arange(1, size)))
        return [Catalog(every.take(rows[:limit]), len(rows) > limit) for rows in each]


def distances_at(kernel: TriggeringKernel, mark: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The distance from a source within which these shares of its aftershocks fall."""
    return _distances(kernel, mark, -np.log1p(-shares) / kernel.rho)


def _distances(kernel: TriggeringKernel, mark: np.ndarray, log_stretch: np.ndarray) -> np.ndarray:
    return np.sqrt(np.exp(kernel.log_spread(mark)) * np.expm1(np.minimum(log_stretch, 200)))


def scattered(
    rng: np.random.Generator, kernel: TriggeringKernel, parents: Events, reach: np.ndarray | float = np.inf
) -> np.ndarray:
    """The place of one aftershock of each parent, anywhere in the plane within its `reach`."""
    most = np.log1p(np.square(reach) / np.exp(kernel.log_spread(parents.mark)))
    # An exponential number, less whole multiples of a limit, is one that was cut at that limit.
    radius = _distances(
        kernel, parents.mark, np.fmod(rng.exponential(1 / kernel.rho, len(parents.mark)), most)
    )
    angle = rng.uniform(0, 2 * math.pi, len(radius))
    return parents.xy + radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
