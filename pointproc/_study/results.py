"""results.json: what a study found, and what reproduces it."""

import hashlib
import platform
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pointproc
from pointproc._study.chapter import Chapter
from pointproc._study.journal import Journal
from pointproc._study.plain_json import jsonable
from pointproc._study.records import RESULTS
from pointproc._study.study_file import StudyFile
from pointproc._study.trust import QUESTIONS, TrustBox

_FOUND = ("n_events", "coef", "stderr", "variance", "scale", "dropped", "envelope", "verdict")
_SECTIONS = ("model", "search", "data", "recurrence", "risk", "backtest", "types", "etas", "counts")
_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "pandas", "shapely", "pyproj", "geopandas", "formulaic")


def _title(file: StudyFile, simulated: bool) -> str:
    """The label comes from the events, so that it goes when they are exchanged for real ones."""
    title = file.study.title or file.path.stem
    return f"{title}, simulated" if simulated and "simulated" not in title.lower() else title


def gather_results(
    file: StudyFile,
    chapters: list[Chapter],
    trust: TrustBox,
    journal: Journal,
    simulated: bool,
    where: dict[str, Any],
) -> dict[str, Any]:
    """Every key is always there: null for a step that did not run, and for a number that is undefined."""
    results: dict[str, Any] = {
        "format_version": RESULTS.version,
        "title": _title(file, simulated),
        "simulated": simulated,
    }
    results |= dict.fromkeys(_FOUND + _SECTIONS) | {"dropped": []}
    for chapter in chapters:
        results |= chapter.results
    if results["n_events"] is None:
        results["n_events"] = results["counts"]["n_events"]
    checks = [{"question": QUESTIONS[line.topic], **asdict(line)} for line in trust.lines]
    results |= {
        "findings": _findings(chapters, trust),
        "trust": {"level": trust.level, "warning": trust.warning(), "checks": checks},
        "choices": file.choices,
        "warnings": journal.warnings,
        "left_out": journal.left_out,
        "seed": file.study.seed,
        "settings": file.study.model_dump(),
        "inputs": {name: _checksum(path) for name, path in file.inputs.items()},
        "versions": _versions(("numpyro", "arviz") if results["counts"] else ()),
        "ran_on": where,
    }
    return dict(jsonable(results))


def _precedence(chapter: Chapter) -> tuple[bool, ...]:
    """Where and how often come first, then the models, then the data."""
    return not chapter.headline, "recurrence" not in chapter.results, "data" in chapter.results


def _findings(chapters: list[Chapter], trust: TrustBox) -> dict[str, str]:
    """No chance of earthquakes stands without its warning."""
    findings: dict[str, str] = {}
    for chapter in sorted(chapters, key=_precedence):
        findings |= chapter.findings
        if chapter.findings and (warning := trust.warning_for(chapter)):
            findings[chapter.headline or next(iter(chapter.findings))] += f" {warning}"
    return findings


def _checksum(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as stream:
        return f"sha256:{hashlib.file_digest(stream, 'sha256').hexdigest()}"


def _versions(others: tuple[str, ...]) -> dict[str, str]:
    versions = {"pointproc": pointproc.__version__, "python": platform.python_version()}
    for name in _LIBRARIES + others:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
