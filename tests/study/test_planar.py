"""Studies of points that are given as x and y."""

import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp

STUDY = """
catalog = { file = "trees.csv", columns = { x = "east", y = "north" } }
window = { projection = "planar", bounds = [0, 0, 1000, 500] }
model.family = "poisson"
[covariates]
height = { raster = "ground.csv", column = "height" }
road = { distance_to = "road.csv" }
soil = { raster = "ground.csv", column = "soil", levels = { 1 = "clay", 2 = "sand" } }
"""


@pytest.fixture
def plot(tmp_path):
    xy = np.random.default_rng(1).beta((2, 1), (1, 1), (300, 2)) * (1000, 500)
    pd.DataFrame([*xy, (1200, 10)], columns=["east", "north"]).to_csv(tmp_path / "trees.csv", index=False)
    x, y = np.meshgrid(np.arange(0, 1001, 50), np.arange(0, 501, 50))
    ground = {"x": x, "y": y, "height": (x / 100) ** 2, "soil": 1 + (y > 300)}
    frame = pd.DataFrame({name: values.ravel() for name, values in ground.items()})
    frame.sample(frac=1, random_state=1).to_csv(tmp_path / "ground.csv", index=False)
    (tmp_path / "road.csv").write_text('wkt\n"LINESTRING (0 100, 1000 400)"\n')
    covariates = {
        "height": pp.Raster(ground["height"], x[0], y[:, 0]),
        "road": pp.distance_to(shapely.LineString([(0, 100), (1000, 400)])),
        "soil": pp.Raster(ground["soil"], x[0], y[:, 0], levels={1: "clay", 2: "sand"}),
    }
    return pp.PointPattern(xy, pp.Window((0, 0, 1000, 500))), covariates


def test_it_equals_the_librarys_fit_and_speaks_of_no_km(command, plot, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY + "[envelope]\nenabled = false")
    run = command("run", tmp_path / "study.toml", out=tmp_path / "out")
    results = run.results
    assert results["coef"] == pytest.approx(
        pp.fit_poisson(plot[0], "height + road + soil", plot[1]).coef.to_dict()
    )
    assert (results["n_events"], results["data"]["n_outside"], results["left_out"]) == (300, 1, [])
    assert " km" not in run.report and "earthquake" not in run.report.lower()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"east"', '"eats"', "no column 'eats'. Did you mean 'east'?"),
        ('projection = "planar", ', "", 'Add projection = "planar"'),
        ("[covariates]", "[risk]\n[covariates]", "[risk] is for earthquake catalogues"),
        ("[covariates]", "selection.start = 2000\n[covariates]", "start in [selection] is for earthquake"),
        (', 2 = "sand"', "", "The raster holds 2"),
    ],
)
def test_bad_input_is_named(command, plot, tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    run = command("run", tmp_path / "study.toml", out=tmp_path / "out")
    assert run.status == 2 and message in run.stderr
