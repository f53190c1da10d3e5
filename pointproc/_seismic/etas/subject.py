"""An ETAS fit before `goodness_of_fit`: whole simulated catalogues against the fitted events."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pointproc._base.errors import InputError
from pointproc._models.protocol import ModelStatistic, Seed, Subject
from pointproc._seismic.etas.process import EtasProcess
from pointproc._seismic.etas.record import EventHistory, as_pattern, read_pattern
from pointproc._seismic.etas.simulation import Simulator
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window

OWN_CHECKS = "residuals(), score(events, start, end) and forecast(days, start).test(events)"
_WAITS = np.geomspace(1e-3, 3, 24)
_CURE = "Try a higher mc, incompleteness=True or a period in which the network did not change."
_REFUSALS = {
    "two_stage": "The two-stage test would fit ETAS again to every simulation, which is not offered. Leave "
    "it out; the plain test is then somewhat lenient.",
    "covariates": "The verdict checks covariates against a trend, but the intensity of ETAS depends on the "
    "time. Put them in the formula of fit_etas, and read their standard errors.",
}


@dataclass(frozen=True)
class RecordedProcess:
    """The simulator's catalogues, less the times that the fit leaves out: a CheckableModel."""

    simulator: Simulator

    @property
    def window(self) -> Window:
        return self.simulator.window

    def simulate(self, seed: Seed, numbers: range) -> Iterator[PointPattern]:
        simulator = self.simulator
        for number in numbers:
            events = simulator.draw(seed, number).events
            record = simulator.history.joined(EventHistory(events, np.arange(len(events.time))))
            periods = simulator.process.coverage.periods(
                record, simulator.magnitudes, simulator.start, simulator.end
            )
            yield as_pattern(
                record.events.take(record.observed_in(periods)), self.window, simulator.magnitudes
            )

    def intensity(self, events: PointPattern) -> np.ndarray:
        raise InputError(f"The intensity of an ETAS model depends on the time. Check it by {OWN_CHECKS}.")


def _share_of_short_waits(events: PointPattern) -> np.ndarray:
    waits = np.sort(np.diff(np.sort(read_pattern(events).days)))
    if not waits.any():
        return np.full(len(_WAITS), np.nan)
    return np.searchsorted(waits / waits.mean(), _WAITS) / len(waits)


def etas_subject(
    process: EtasProcess, history: EventHistory, period: tuple[float, float], simulated: bool
) -> Subject:
    simulator = Simulator(process, process.magnitudes, history, period)
    observed = history.observed_in(process.coverage.periods(history, process.magnitudes, *period))
    events = as_pattern(history.events.take(observed), process.window, process.magnitudes)
    events.simulated = simulated
    waits = ModelStatistic(
        "waiting times",
        _WAITS,
        _share_of_short_waits,
        above="short waits between events are more common than the model allows",
        below="short waits between events are rarer than the model allows",
        axis="wait over the mean wait",
    )
    note = (
        "Simulated catalogues differ widely in their large events, so this test is lenient. The fit's "
        f"{OWN_CHECKS} take the events that happened as given."
    )
    cures = {"waiting times above": _CURE, "waiting times below": _CURE}
    return Subject(
        RecordedProcess(simulator),
        events,
        ("G", "F"),
        lambda _: [waits],
        cures=cures,
        notes=[note],
        refusals=_REFUSALS,
        title="the ETAS model",
    )
