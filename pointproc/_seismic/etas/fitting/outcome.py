"""What a fit of ETAS found."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointproc._seismic.etas.fitting.uncertainty import Uncertainty
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.process import EtasProcess
from pointproc._seismic.etas.record import EventHistory
from pointproc._spatial.pattern import PointPattern


@dataclass(frozen=True)
class FittedEtas:
    """`record` has its rounding spread out. `at_targets` is the background that the likelihood saw.

    `notes` are the caveats of the fit, and `forecast_notes` those that matter to a forecast as well.
    """

    events: PointPattern
    process: EtasProcess
    record: EventHistory
    start: float
    end: float
    at_targets: np.ndarray
    log_likelihood: float
    uncertainty: Uncertainty
    notes: tuple[str, ...] = ()
    forecast_notes: tuple[str, ...] = ()

    @cached_property
    def periods(self) -> np.ndarray:
        return self.process.coverage.periods(self.record, self.process.magnitudes, self.start, self.end)

    @cached_property
    def is_target(self) -> np.ndarray:
        return self.record.observed_in(self.periods)

    @property
    def targets(self) -> Events:
        return self.record.events.take(self.is_target)
