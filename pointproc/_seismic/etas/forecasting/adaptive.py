"""Simulating a period with what the sequences so far have shown, and with uncertain parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pointproc._base.phrases import counted
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._seismic.etas.forecasting import sequences
from pointproc._seismic.etas.forecasting.learning import Learner
from pointproc._seismic.etas.forecasting.sequences import omori_lag, span_counts, zone_km
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.etas.parameters import drawn_parameters
from pointproc._seismic.etas.record import INSTANT, km_a_unit
from pointproc._seismic.etas.simulation import Brood, Cascade, Catalog, Simulator, scattered

# So many catalogues share a draw of the parameters, and are simulated together.
_TOGETHER = 50
# A simulated event this far above the least magnitude draws a productivity of its own.
_LARGE_MARK = 2.0
_MOST_DEVIATIONS = 3.0
# The fit knows how much triggering there is in all, so the law of sequences may add only a little to that.
_MOST_BRANCHING, _MOST_ADDED = 0.95, 0.1
# With so many aftershocks on record, half of the later ones are put near those.
_HALF_NEAR_EARLIER = 5
_ATTEMPTS, _FEW_SEQUENCES = 8, 5


class AdaptiveSimulator(Simulator):
    """`covariance` is that of the model's named parameters, if they were estimated."""

    def __init__(
        self,
        learner: Learner,
        magnitudes: Magnitudes,
        period: tuple[float, float],
        max_events: int | None,
        covariance: np.ndarray | None,
    ) -> None:
        super().__init__(learner.process, magnitudes, learner.history, period, max_events)
        self.law, self._covariance = learner.law_at(self.start), covariance
        self.zones = learner.zones_at(self.law, self.start)
        self.learnt = np.array([row for zone in self.zones for row in zone.rows[zone.owns]], int)

    def caveats(self) -> list[str]:
        notes = []
        if self.zones and self.law.sequences < _FEW_SEQUENCES:
            notes.append(
                f"The record holds {counted(self.law.sequences, 'earlier mainshock')} with a month of "
                "aftershocks, too few to show what is usual here, so the forecast leans on a generic prior."
            )
        if not all(zone.converged for zone in self.zones):
            notes.append("The productivity of a sequence did not converge, so its forecast is rough.")
        return notes

    def catalogs(self, seed: int) -> Iterator[Catalog]:
        for block in itertools.count():
            rng = np.random.default_rng([seed, block])
            yield from _SequenceCascade(self, *self._drawn(rng)).draw(rng, _TOGETHER)

    def _drawn(self, rng: np.random.Generator) -> tuple[TriggeringKernel, float]:
        """A kernel, and the factor on the background. The data rule out a kernel that explodes."""
        if self._covariance is None:
            return self.process.kernel, 1.0
        kernel, factor = drawn_parameters(rng, self.process.kernel, self._covariance)
        branching = self.process.branching(self.end - self.start, kernel, self.magnitudes)
        excess = max(branching / max(self.branching, _MOST_BRANCHING), 1.0)
        return kernel._replace(log_k=kernel.log_k - math.log(excess)), factor


class _SequenceCascade(Cascade):
    """Within a large event's zone, its direct aftershocks follow the law of sequences in place of ETAS."""

    def __init__(
        self, simulator: AdaptiveSimulator, kernel: TriggeringKernel, background_factor: float
    ) -> None:
        super().__init__(simulator, kernel, background_factor)
        self._simulator, self._history = simulator, simulator.history.events
        self._values = simulator.magnitudes.values
        self._ceiling = self._log_ceiling()

    def _log_ceiling(self) -> float:
        """What to add to a simulated event's log size, to keep the whole cascade near the fit's."""
        simulator, days = self._simulator, self._simulator.end - self._simulator.start
        (marks, shares), law = simulator.magnitudes.quadrature(), simulator.law
        large, mean_factor = marks >= _LARGE_MARK, np.exp(law.event_covariance.diagonal().mean() / 2)
        own = shares[large] @ law.usual_counts(marks[large], np.zeros(1), np.full(1, days)) * mean_factor
        weights = shares * self.table.strength(marks)
        replaced = simulator.branching * weights[large].sum() / weights.sum()
        room = np.clip(_MOST_BRANCHING - simulator.branching, 0.0, _MOST_ADDED) + replaced
        return math.log(min(room / own, 1.0)) if own * room > 0 else 0.0

    def hollows(self, parents: Events, are_history: bool) -> np.ndarray:
        is_large = parents.mark >= _LARGE_MARK
        if are_history:
            is_large = np.isin(np.arange(len(parents.mark)), self._simulator.learnt)
        return np.where(is_large, zone_km(self._values(parents.mark)), 0.0)

    def further_from_history(self, rng: np.random.Generator, size: int) -> Iterator[Brood]:
        for zone in self._simulator.zones:
            logs = zone.mean.ravel() + _deviations(rng, zone.covariance, size)
            by_member = logs.reshape(size, *zone.mean.shape).swapaxes(0, 1)
            for row, own in zip(zone.rows[zone.owns], by_member[zone.owns], strict=True):
                parents = self._history.take(np.full(size, row))
                yield from self._sequences(rng, parents, np.arange(size), own, self._earlier_aftershocks(row))

    def further(self, rng: np.random.Generator, parents: Events, owners: np.ndarray) -> Iterator[Brood]:
        if (large := parents.mark >= _LARGE_MARK).any():
            law = self._simulator.law
            deviations = _deviations(rng, law.event_covariance, int(large.sum()))
            logs = law.log_size(parents.mark[large]) + self._ceiling + deviations
            yield from self._sequences(rng, parents.take(large), owners[large], logs, np.empty((0, 2)))

    def _earlier_aftershocks(self, row: int) -> np.ndarray:
        """Their places trace the rupture, whatever its shape."""
        later = self._history.xy[row + 1 :][self._simulator.history.row[row + 1 :] >= 0]
        radius = zone_km(self._values(self._history.mark[row]))
        return later[np.hypot(*(later - self._history.xy[row]).T) <= radius]

    def _sequences(
        self,
        rng: np.random.Generator,
        parents: Events,
        owners: np.ndarray,
        logs: np.ndarray,
        earlier: np.ndarray,
    ) -> Iterator[Brood]:
        """`logs` (parent, span) are those of Omori's constant."""
        simulator = self._simulator
        low, high = span_counts(simulator.start - parents.time, simulator.end - parents.time)
        counts = rng.poisson(np.minimum(np.exp(logs) * (high - low), 2 * simulator.limit))
        which, span = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        parents, lag = parents.take(which), omori_lag(rng.uniform(low[which, span], high[which, span]))
        time = np.clip(parents.time + np.maximum(lag, INSTANT), simulator.start, simulator.end - INSTANT)
        origins, km = Events(time, parents.xy.copy(), np.zeros(len(time))), parents.xy.copy()
        reach, waiting = zone_km(self._values(parents.mark)) / 4, np.arange(len(time))
        # The count is that of the window, so a place outside it is drawn again.
        for _ in range(_ATTEMPTS):
            origins.xy[waiting] = self._origins(rng, parents.take(waiting), earlier)
            km[waiting] = scattered(rng, self.kernel, origins.take(waiting), reach[waiting])
            if not len(
                waiting := waiting[~simulator.window.contains(km[waiting] / km_a_unit(simulator.window))]
            ):
                break
        origins.xy[waiting] = km[waiting] = parents.xy[waiting]
        events = Events(time, km, simulator.magnitudes.draw(rng, len(time)))
        yield Brood(events, origins, reach, owners[which])

    def _origins(self, rng: np.random.Generator, parents: Events, earlier: np.ndarray) -> np.ndarray:
        """Where each aftershock is scattered from: an earlier one, or a place along the rupture."""
        count, values = len(parents.mark), self._values(parents.mark)
        along = rng.normal(size=(count, 2)) * sequences.rupture_km(values)[:, None] / 3
        origins = scattered(rng, self.kernel, parents, zone_km(values) / 2) + along
        near = rng.random(count) < len(earlier) / (len(earlier) + _HALF_NEAR_EARLIER)
        origins[near] = earlier[rng.integers(max(len(earlier), 1), size=int(near.sum()))]
        return origins


def _deviations(rng: np.random.Generator, covariance: np.ndarray, size: int) -> np.ndarray:
    found = rng.standard_normal((size, len(covariance))) @ np.linalg.cholesky(covariance).T
    most = _MOST_DEVIATIONS * np.sqrt(covariance.diagonal())
    return found.clip(-most, most)
