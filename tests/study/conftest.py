"""A small simulated catalogue with its maps, and the command line in this process."""

import contextlib
import io
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._cli.main import main
from pointproc._study.steps.risk import shared_options

SAMPLES = Path(__file__).parents[1] / "samples"
BOUNDS = (120, -3, 123, 0)
MARKUP = "=<img src=x onerror=alert(1)></script>"
PLAIN_STUDY = """
[catalog]
file = "events.csv"
columns = { magnitude = "size" }
[window]
bounds = [120, -3, 123, 0]
[covariates.fault]
distance_to = "maps/fault.csv"
"""


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


@dataclass
class Run:
    status: int
    stdout: str
    stderr: str
    out: Path

    @property
    def results(self):
        assert self.status in (0, 3), self.stderr
        return json.loads((self.out / "results.json").read_text(), parse_constant=refuse_constant)

    @property
    def report(self):
        return (self.out / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def command():
    """Fine maps and figures take most of the time, so maps are coarse and figures drawn on request."""

    def coarse(study):
        return shared_options(study) | {"resolution": 128}

    def run(*arguments, out, figures=False):
        stdout, stderr = io.StringIO(), io.StringIO()
        with (
            pytest.MonkeyPatch.context() as patch,
            contextlib.redirect_stdout(stdout),
            contextlib.redirect_stderr(stderr),
            pytest.raises(SystemExit) as stopped,
        ):
            patch.setenv("POINTPROC_CACHE_DIR", "")
            for step in ("risk", "backtest"):
                patch.setattr(f"pointproc._study.steps.{step}.shared_options", coarse)
            if not figures:
                patch.setattr("pointproc._study.running.write_picture", lambda _, path, *__: path.touch())
            main([*map(str, arguments), "--out", str(out)])
        return Run(stopped.value.code, stdout.getvalue(), stderr.getvalue(), out)

    return run


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "maps").mkdir()
    (folder / "maps/fault.csv").write_text("lon0,lat0,lon1,lat1\n121,-3,122,0\n")
    districts = {"West": shapely.box(120, -3, 121, 0), MARKUP: shapely.box(121, -3, 123, 0)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in districts.items()
    ]
    (folder / "maps/districts.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    window, fault = pp.Window.from_lonlat(BOUNDS), {"fault": pp.distance_to(folder / "maps/fault.csv")}
    model = pp.Model(window, [-3.6, -0.02], "fault", fault, family="lgcp", variance=1.2, scale=10)
    rng = np.random.default_rng(3)
    longitude, latitude = window.to_lonlat(model.simulate(1, seed=3)[0].xy).round(6).T
    count = len(longitude)
    catalog = {
        "time": pd.to_datetime(rng.integers(946_684_800, 1_577_836_800, count), unit="s"),
        "longitude": longitude,
        "latitude": latitude,
        "depth": rng.uniform(5, 110, count).round(),
        "size": (3.9 + 0.1 * (rng.geometric(0.2, count) - 1)).round(1),
    }
    pd.DataFrame(catalog).to_csv(folder / "events.csv", index=False)
    return folder


@pytest.fixture
def folder(inputs, tmp_path):
    return Path(shutil.copytree(inputs, tmp_path / "study"))


@pytest.fixture
def study(command, folder):
    """Runs the plain study with more sections. The slow steps are off unless named."""

    def run(sections="", *options, out=None, **keywords):
        unnamed = [name for name in ("envelope", "search", "risk", "backtest") if f"[{name}]" not in sections]
        text = PLAIN_STUDY + sections + "".join(f"\n[{name}]\nenabled = false" for name in unnamed)
        (folder / "study.toml").write_text(text, encoding="utf-8")
        return command("run", folder / "study.toml", *options, out=out or folder.parent / "out", **keywords)

    return run


@pytest.fixture(scope="session")
def whole(command, inputs, tmp_path_factory):
    """The sample study, with its figures."""
    shutil.copyfile(SAMPLES / "study_v1.toml", inputs / "sample.toml")
    return command("run", inputs / "sample.toml", out=tmp_path_factory.mktemp("whole"), figures=True)


@pytest.fixture(scope="session")
def markup():
    return MARKUP
