"""Draw docs/images from the tutorial's snippets and from the examples.

Usage: python tools/draw_manual.py [NAME ...], where a name is "tutorial" or that of an example.
"""

import contextlib
import io
import re
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
SNIPPET_OR_IMAGE = re.compile(r"^```python\n(.*?)^```|\]\(images/(\w+)\.png\)", re.M | re.S)
WIDEST_PIXELS = 1000


def save(figure: Figure, name: str) -> None:
    """As a palette PNG, which is a third of the size."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=min(100, WIDEST_PIXELS / figure.get_figwidth()), bbox_inches="tight")
    image = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)
    plt.close("all")


def draw_tutorial() -> None:
    """Each image is the figure that the snippet before it leaves."""
    names: dict[str, object] = {}
    for snippet, image in SNIPPET_OR_IMAGE.findall((ROOT / "docs" / "tutorial.md").read_text("utf-8")):
        if image:
            save(plt.gcf(), image)
        else:
            exec(snippet, names)


def draw_example(name: str) -> None:
    """The gallery shows an example's first figure."""
    sys.argv = [name]
    with contextlib.suppress(SystemExit):
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    save(plt.figure(plt.get_fignums()[0]), name)


if __name__ == "__main__":
    plt.switch_backend("agg")
    for name in sys.argv[1:] or ["tutorial", *sorted(path.stem for path in ROOT.glob("examples/*.py"))]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            if name == "tutorial":
                draw_tutorial()
            else:
                draw_example(name)
