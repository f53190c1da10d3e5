"""Running a study file into an output folder."""

from dataclasses import dataclass
from typing import Any

from pointproc._base.devices import on_device, resolve_devices
from pointproc._files.tables.writing import write_csv
from pointproc._study.analysis import Analysis
from pointproc._study.chapter import Chapter
from pointproc._study.cluster import connected
from pointproc._study.figures import write_picture
from pointproc._study.journal import Journal
from pointproc._study.output import Output, files_in
from pointproc._study.page.layers import map_layers
from pointproc._study.page.report import REPORT, render_report
from pointproc._study.results import gather_results
from pointproc._study.study_file import StudyFile
from pointproc._study.trust import gather_trust


@dataclass(frozen=True)
class FinishedStudy:
    """`text` is the steps' own summaries, for the console."""

    results: dict[str, Any]
    text: list[str]

    @property
    def rejected(self) -> bool:
        return bool(self.results["verdict"] and self.results["verdict"]["rejected"])


def run_study(
    file: StudyFile,
    output: Output,
    journal: Journal,
    *,
    device: str | None = None,
    scheduler: str | None = None,
) -> FinishedStudy:
    """With a `scheduler`, the envelope runs on its workers, and `device` names theirs."""
    local = resolve_devices(None if scheduler else device)[0]
    given = files_in(output.staged)
    with connected(scheduler) as client, on_device(local):
        analysis = Analysis(file, journal, device, client)
        chapters = list(analysis.chapters())
        trust = gather_trust(chapters, journal.left_out)
        with journal.stage("Drawing the figures"):
            for chapter in chapters:
                _write_chapter(chapter, output, analysis.simulated, trust.warning_for(chapter))
    with journal.stage("Writing the report"):
        where = {"device": device or local.platform, "cluster": scheduler is not None}
        layers = map_layers(chapters, file.study.report)
        results = gather_results(file, chapters, trust, journal, analysis.simulated, where)
        results["files"] = [name for name in output.files(REPORT) if name not in given]
        output.path(REPORT).write_bytes(
            render_report(file, results, chapters, layers, output.staged).encode()
        )

    output.inputs += [file.path, *file.inputs.values()]
    output.publish(results)
    return FinishedStudy(results, [text for chapter in chapters for text in chapter.text])


def _write_chapter(chapter: Chapter, output: Output, simulated: bool, warning: str) -> None:
    for picture in chapter.pictures:
        write_picture(
            picture, output.path(f"{picture.stem}.png"), simulated, warning if picture.leads else ""
        )
    for table in chapter.tables:
        write_csv(table.frame, output.path(f"tables/{table.stem}.csv"), simulated=simulated)
    for name, write in chapter.files.items():
        write(output.path(name))
