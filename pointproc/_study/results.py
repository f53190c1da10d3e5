"""results.json: what a study found, and what reproduces it."""

import hashlib
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pointproc
from pointproc._study.chapter import Chapter
from pointproc._study.journal import Journal
from pointproc._study.plain_json import jsonable
from pointproc._study.records import RESULTS
from pointproc._study.study_file import StudyFile

_FOUND = ("n_events", "coef", "stderr", "variance", "scale", "dropped", "envelope")
_SECTIONS = ("model", "data", "recurrence", "risk", "backtest", "counts")
_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "pandas", "shapely", "pyproj", "geopandas", "formulaic")


def study_title(file: StudyFile) -> str:
    return file.study.title or file.path.stem


def gather_results(
    file: StudyFile, chapters: list[Chapter], journal: Journal, simulated: bool, where: dict[str, Any]
) -> dict[str, Any]:
    """Every key is always there: null for a step that did not run, and for a number that is undefined."""
    results: dict[str, Any] = {
        "format_version": RESULTS.version,
        "title": study_title(file),
        "simulated": simulated,
    }
    results |= dict.fromkeys(_FOUND + _SECTIONS) | {"dropped": []}
    for chapter in chapters:
        results |= chapter.results
    if results["n_events"] is None:
        results["n_events"] = results["counts"]["n_events"]
    findings = [finding for chapter in chapters for finding in chapter.findings.items()]
    results |= {
        # What was found comes before what it was found in.
        "findings": dict(sorted(findings, key=lambda finding: finding[0] == "The data")),
        "warnings": journal.warnings,
        "left_out": journal.left_out,
        "seed": file.study.seed,
        "settings": file.study.model_dump(),
        "inputs": {name: _checksum(path) for name, path in file.inputs.items()},
        "versions": _versions(("numpyro", "arviz") if results["counts"] else ()),
        "ran_on": where,
    }
    return dict(jsonable(results))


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
