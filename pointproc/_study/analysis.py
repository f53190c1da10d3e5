"""The order of a study's steps, and what each needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pointproc._base.errors import import_extra
from pointproc._study import schema
from pointproc._study.chapter import Chapter
from pointproc._study.inputs import read_geography
from pointproc._study.journal import Journal
from pointproc._study.state import State
from pointproc._study.steps import (
    backtest,
    check,
    data,
    etas,
    events,
    model,
    planar,
    recurrence,
    risk,
    search,
    types,
)
from pointproc._study.study_file import StudyFile

_STEPS = (
    data.data_chapters,
    model.model_chapters,
    check.check_chapters,
    search.search_chapters,
    recurrence.recurrence_chapters,
    risk.risk_chapters,
    backtest.backtest_chapters,
    types.types_chapters,
    etas.etas_chapters,
)


@dataclass
class Analysis:
    """`device` and `client` say where simulations run. `simulated` is known once the catalogue is read."""

    file: StudyFile
    journal: Journal
    device: str | None = None
    client: Any = None
    simulated: bool = False

    def chapters(self) -> Iterator[Chapter]:
        study, cells, geography = self.file.study, None, None
        _check_needs(study)
        section = study.counts if study.runs("counts") else None
        if section is not None:
            from pointproc._study.steps import counts

            if section.file is not None:
                with self.journal.stage("Reading the cells", "counts"):
                    cells = counts.given_cells(self.file, section)
                    self.simulated = events.is_marked_simulated(cells)
        if study.window is not None:
            state = self._read(study.window)
            self.simulated |= state.source.simulated
            for step in _STEPS:
                for chapter in step(state):
                    state.results |= chapter.results
                    yield chapter
            if section is not None and cells is None:
                with self.journal.stage("Counting in cells", "counts"):
                    cells, geography = (
                        counts.count_cells(state.pattern, state.geography, section),
                        state.geography,
                    )
        if section is not None:
            assert cells is not None
            yield counts.counts_chapter(cells, geography, section, study.seed, self.journal)

    def _read(self, section: schema.Window) -> State:
        study, stage = self.file.study, self.journal.stage
        with stage("Reading the maps"):
            geography = read_geography(self.file, section)
        window, duplicates = geography.window, study.selection.duplicates
        with stage("Reading the catalogue", "catalog" if study.catalog else "fetch"):
            source = (
                planar.read_source(self.file) if study.is_planar else events.read_source(self.file, window)
            )
        with stage("Selecting events"):
            if study.is_planar:
                chosen, pattern = planar.select_points(source, window, duplicates)
            else:
                chosen = events.prepare_events(source, study, window, self.journal)
                pattern = events.as_pattern(chosen.used, window, source.simulated, duplicates)
        return State(self.file, self.journal, geography, source, chosen, pattern, self.device, self.client)


def _check_needs(study: schema.Study) -> None:
    """Refuse now what would otherwise fail after the slow steps."""
    if study.runs("risk") and "geotiff" in study.risk.exports:
        import_extra("rasterio", "raster")
    if study.counts and study.runs("counts") and study.counts.models != ["lgcp"]:
        import_extra("numpyro", "bayes")
