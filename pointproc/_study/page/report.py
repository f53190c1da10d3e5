"""One HTML file that needs nothing else."""

import base64
import hashlib
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import jinja2

from pointproc._study.chapter import Chapter
from pointproc._study.figures import DPI, SIMULATED
from pointproc._study.study_file import StudyFile
from pointproc._study.tables import shown

REPORT = "report.html"
_HERE = Path(__file__).parent


def render_report(
    file: StudyFile,
    results: dict[str, Any],
    chapters: list[Chapter],
    layers: dict[str, Any] | None,
    folder: Path,
) -> str:
    """`folder` holds the chapters' figures."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    script = "\n".join(_asset(name) for name in ("surfaces.js", "map.js"))
    return environment.from_string(_asset("report.html")).render(
        results=results,
        description=file.study.description,
        simulated=SIMULATED if results["simulated"] else None,
        chapters=[_chapter(chapter, folder) for chapter in chapters],
        layers=layers,
        study=file,
        style=_asset("report.css"),
        script=script,
        policy=_security_policy(script, file.study.report.tiles),
    )


def _asset(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _security_policy(script: str, tiles: str) -> str:
    """The browser runs our script alone, and can ask the network for nothing but tiles."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    address = urlsplit(tiles)
    images = f"data: {address.scheme}://{address.netloc}" if tiles else "data:"
    return f"default-src 'none'; style-src 'unsafe-inline'; img-src {images}; script-src 'sha256-{digest}'"


def _chapter(chapter: Chapter, folder: Path) -> dict[str, Any]:
    return {
        "title": chapter.title,
        "notes": list(dict.fromkeys(chapter.notes)),
        "tables": [shown(table) for table in chapter.tables if table.headers],
        "pictures": [
            {
                "caption": picture.caption,
                "width": round(picture.size[0] * DPI),
                "height": round(picture.size[1] * DPI),
                "data": base64.b64encode((folder / f"{picture.stem}.png").read_bytes()).decode(),
            }
            for picture in chapter.pictures
        ],
    }
