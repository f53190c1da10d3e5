"""The order of a study's steps, and what each needs."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pointproc._base.errors import InputError, import_extra, warn
from pointproc._checks.envelopes.testing import envelope
from pointproc._models.fit import Fit
from pointproc._seismic.catalog.selection import select_events, utc_instant
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._spatial.pattern import PointPattern
from pointproc._study import schema
from pointproc._study.chapter import Chapter
from pointproc._study.inputs import Geography, read_geography
from pointproc._study.journal import Journal
from pointproc._study.steps import backtest, check, data, events, model, recurrence, risk
from pointproc._study.study_file import StudyFile


@dataclass
class Analysis:
    """`device` and `client` say where the envelope runs. `simulated` is known once the catalogue is read."""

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
            with self.journal.stage("Reading the maps"):
                read = read_geography(self.file, study.window)
            pattern = yield from self._from_events(study, read)
            if section is not None and cells is None:
                with self.journal.stage("Counting in cells", "counts"):
                    cells, geography = counts.count_cells(pattern, read, section), read
        if section is not None:
            yield counts.counts_chapter(cells, geography, section, study.seed, self.journal)

    def _from_events(
        self, study: schema.Study, geography: Geography
    ) -> Generator[Chapter, None, PointPattern]:
        stage, window = self.journal.stage, geography.window
        with stage("Reading the catalogue", "catalog" if study.catalog else "fetch"):
            source = events.read_source(self.file, window)
        self.simulated |= source.simulated
        with stage("Selecting events"):
            chosen = events.prepare_events(source, study, window, self.journal)
            pattern = events.as_pattern(chosen.used, window, source.simulated, study.selection.duplicates)
            yield data.data_chapter(source, chosen, pattern, geography)
        fit, law = None, None
        if study.runs("model"):
            with stage("Fitting the model", "model"):
                fit = model.fit_model(pattern, geography, study.model)
                yield model.model_chapter(fit, geography, study.model)
        if fit is not None and study.runs("envelope"):
            with stage("Simulating the envelope", "envelope"):
                where = {
                    "device": self.device,
                    "client": self.client,
                    "progress": self.journal.monitor.progress,
                }
                found = envelope(fit, seed=study.seed, **study.envelope.options(), **where)
                yield check.envelope_chapter(found, geography.km)
        if study.recurrence and study.runs("recurrence"):
            needs = ["magnitude"] if study.recurrence.years else ["time", "magnitude"]
            if reason := source.lacks(*needs):
                self.journal.leave_out("Recurrence", reason)
            else:
                with stage("Recurrence", "recurrence"):
                    report = recurrence.find_recurrence(
                        chosen.used, source, geography, study, study.recurrence
                    )
                    law = report.law
                    yield recurrence.recurrence_chapter(report, study.recurrence, chosen.flagged is not None)
        if fit is not None and study.runs("risk"):
            with stage("Mapping the risk", "risk"):
                yield from self._risk(fit, law, source, geography)
        if study.backtest and study.runs("backtest"):
            with stage("Back-testing", "backtest"):
                yield from self._backtest(study.backtest, chosen.used, source, geography)
        return pattern

    def _risk(
        self, fit: Fit, law: GutenbergRichter | None, source: events.Source, geography: Geography
    ) -> Iterator[Chapter]:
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
