"""One HTML file that needs nothing else."""

import base64
import hashlib
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import jinja2

from pointproc._study.chapter import Chapter, Picture
from pointproc._study.figures import DPI, SIMULATED
from pointproc._study.page.tables import shown
from pointproc._study.study_file import StudyFile
from pointproc._study.trust import LEVELS

REPORT = "report.html"
_HERE = Path(__file__).parent
_SCRIPTS = ("surfaces.js", "view.js", "drawing.js", "map.js")
_WIDE_INCHES = 9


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
    script = "\n".join(_asset(name) for name in _SCRIPTS)
    return environment.from_string(_asset("report.html")).render(
        results=results,
        description=file.study.description,
        simulated=SIMULATED if results["simulated"] else None,
        opening={
            "headlines": {c.headline: c.findings[c.headline] for c in chapters if c.headline},
            **_exhibits(chapters, folder, leading=True),
        },
        levels=LEVELS,
        chapters=[
            {"title": c.title, "notes": list(dict.fromkeys(c.notes)), **_exhibits([c], folder, leading=False)}
            for c in chapters
        ],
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


def _exhibits(chapters: list[Chapter], folder: Path, *, leading: bool) -> dict[str, Any]:
    tables = [table for chapter in chapters for table in chapter.tables if table.headers]
    pictures = [picture for chapter in chapters for picture in chapter.pictures if picture.shown]
    return {
        "tables": [shown(table) for table in tables if table.leads == leading],
        "pictures": [_picture(picture, folder) for picture in pictures if picture.leads == leading],
    }


def _picture(picture: Picture, folder: Path) -> dict[str, Any]:
    return {
        "caption": picture.caption,
        "width": round(picture.size[0] * DPI),
        "height": round(picture.size[1] * DPI),
        "wide": picture.size[0] > _WIDE_INCHES or (picture.panels or (1, 1))[1] > 2,
        "data": base64.b64encode((folder / f"{picture.stem}.png").read_bytes()).decode(),
    }
