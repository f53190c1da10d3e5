"""The order of a study's steps, and what each needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pointproc._base.errors import InputError, import_extra, warn
from pointproc._seismic.catalog.selection import select_events, utc_instant
from pointproc._study import schema
from pointproc._study.chapter import Chapter
from pointproc._study.inputs import Geography, read_geography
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
)
from pointproc._study.study_file import StudyFile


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
                    cells = counts.read_cells(self.file, section)
                    self.simulated = events.is_marked_simulated(cells)
        if study.window is not None:
            state = self._read(study.window)
            self.simulated |= state.source.simulated
            for step in (
                data.data_chapters,
                model.model_chapters,
                check.check_chapters,
                search.search_chapters,
                recurrence.recurrence_chapters,
                self._rest,
                etas.etas_chapters,
            ):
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

    def _rest(self, state: State) -> Iterator[Chapter]:
        study, stage = state.study, self.journal.stage
        if state.fit is not None and study.runs("risk"):
            with stage("Mapping the risk", "risk"):
                yield from self._risk(state.fit, state.law, state.source, state.geography)
        if study.backtest and study.runs("backtest"):
            with stage("Back-testing", "backtest"):
                yield from self._backtest(study.backtest, state.events.used, state.source, state.geography)

    def _risk(self, fit: Any, law: Any, source: events.Source, geography: Geography) -> Iterator[Chapter]:
        study = self.file.study
        duration = study.risk.duration
        if reason := source.lacks("magnitude") if law or duration else source.lacks("time", "magnitude"):
            return self.journal.leave_out("The risk map", reason)
        try:
            if law is None and duration is None:
                duration = recurrence.observed_years(source, study.selection)
            found = risk.map_risk(fit, study, law, duration)
        except InputError as error:
            # Every study gets a risk map unasked, so a model or magnitudes that allow none do not stop it.
            return self.journal.leave_out("The risk map", str(error))
        yield risk.risk_chapter(found, fit, geography, study.risk, own_law=law is None)

    def _backtest(
        self, section: schema.Backtest, used: pd.DataFrame, source: events.Source, geography: Geography
    ) -> Iterator[Chapter]:
        study = self.file.study
        if reason := source.lacks("time"):
            return self.journal.leave_out("The back-test", reason)
        prepare = partial(events.prepare_events, source, study, geography.window, self.journal)
        used = events.with_values(used if section.end is None else prepare(end=section.end).used, "time")
        later = select_events(used, start=utc_instant("split", section.split))
        if study.runs("declustering") and len(later) < len(used):
            # Later events must not decide which of the earlier ones are foreshocks.
            used = pd.concat([prepare(end=section.split).used, later])
        pattern = events.as_pattern(used, geography.window, source.simulated)
        if study.runs("risk") and risk.posterior_options(study.risk):
            warn("The map that is scored has the default covariance and bursts, not those of [risk].")
        yield backtest.backtest_chapter(backtest.run_backtest(pattern, geography, study.model, section))


def _check_needs(study: schema.Study) -> None:
    """Refuse now what would otherwise fail after the slow steps."""
    if study.runs("backtest"):
        backtest.check_family(study.model)
    if study.runs("risk") and "geotiff" in study.risk.exports:
        import_extra("rasterio", "raster")
    if study.counts and study.runs("counts") and study.counts.models != ["lgcp"]:
        import_extra("numpyro", "bayes")
