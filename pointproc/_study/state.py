"""What a study knows so far, which each step reads and adds to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    from distributed import Client

    from pointproc import Fit, GutenbergRichter, PointPattern
    from pointproc._base.aliases import Progress
    from pointproc._study import schema
    from pointproc._study.inputs import Geography
    from pointproc._study.journal import Journal
    from pointproc._study.steps.events import Source
    from pointproc._study.steps.preparation import Events
    from pointproc._study.study_file import StudyFile


class Simulating(TypedDict):
    seed: int
    device: str | None
    client: Client | None
    progress: Progress


@dataclass
class State:
    """`pattern` is what is fitted: `events.used`, less any repeated locations.

    `device` and `client` say where simulations run. `results` holds those of the chapters so far.
    """

    file: StudyFile
    journal: Journal
    geography: Geography
    source: Source
    events: Events
    pattern: PointPattern
    device: str | None = None
    client: Client | None = None
    fit: Fit | None = None
    # The law of magnitudes that [recurrence] found.
    law: GutenbergRichter | None = None
    results: dict[str, Any] = field(default_factory=dict)

    @property
    def study(self) -> schema.Study:
        return self.file.study

    @property
    def simulating(self) -> Simulating:
        """The arguments that every test by simulation takes."""
        progress = self.journal.monitor.progress
        return Simulating(seed=self.study.seed, device=self.device, client=self.client, progress=progress)
