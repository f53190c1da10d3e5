"""Every Python snippet of the manual, and every example, runs as printed in an empty folder."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SNIPPET = re.compile(r"^```python\n(?!--8<--)(.*?)^```", re.M | re.S)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if SNIPPET.search(page.read_text("utf-8"))
]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for snippet in SNIPPET.finditer(text):
        # Blank lines in front make a traceback give the line of the page.
        exec(compile("\n" * text.count("\n", 0, snippet.start(1)) + snippet[1], page, "exec"), names)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_examples_run(example, tmp_path, monkeypatch, capsys):
    copy = tmp_path / example.name
    copy.write_bytes(example.read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example.name])
    try:
        runpy.run_path(str(copy), run_name="__main__")
    except SystemExit as stop:
        assert not stop.code
    assert capsys.readouterr().out
    assert list(tmp_path.rglob("*.png"))


def test_the_gallery_shows_every_example():
    gallery = (ROOT / "docs/gallery.md").read_text("utf-8")
    for example in EXAMPLES:
        assert f'--8<-- "examples/{example.name}"' in gallery
        assert f"(images/{example.stem}.png)" in gallery
