"""Saved multitype fits, the study's chapter and the example."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pointproc as pp

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = ROOT / "tests/samples/simulated_multitype_v2.ppfit"
STUDY = """
[catalog]
file = "events.csv"
[window]
bounds = [100, 0, 104, 4]
[model]
enabled = false
[report]
tiles = ""
[types]
formula = "x"
nsim = 19
"""


def test_a_loaded_fit_is_the_saved_one(fit, tmp_path):
    fit.save(tmp_path / "types.ppfit")
    loaded = pp.load_fit(tmp_path / "types.ppfit")
    assert loaded.summary() == fit.summary() and loaded.selection.equals(fit.selection)
    assert loaded.simulate(seed=4)[0].to_frame().equals(fit.simulate(seed=4)[0].to_frame())


def test_the_stored_sample_opens_whole():
    fit = pp.load_fit(SAMPLE)
    assert (fit.types, fit.shared, fit.status, len(fit.events)) == (["oak", "ash"], 1, "converged", 520)
    found = [*fit.coef["x"], *fit.stderr["x"], *fit.correlation_intervals().iloc[0]]
    assert found == pytest.approx(
        [1.370566, -1.10402, 0.338466, 0.380345, -0.505839, -1.0, 0.293513], abs=1e-5
    )


@pytest.mark.parametrize(
    "change",
    [{"types": ["oak", "ash", "elm"]}, {"types": ["oak", "elm"]}, {"mark": "other"}, {"max_distance": -1}],
)
def test_a_damaged_file_is_refused(change, tmp_path):
    with zipfile.ZipFile(SAMPLE) as source, zipfile.ZipFile(tmp_path / "bad.ppfit", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, json.dumps(json.loads(content) | change) if name == "fit.json" else content)
    with pytest.raises(pp.InputError, match="damaged"):
        pp.load_fit(tmp_path / "bad.ppfit")


@pytest.mark.slow
def test_a_study_gives_the_librarys_fit(tmp_path):
    window = pp.Window.from_lonlat((100, 0, 104, 4))
    fields = {"loadings": [1, 1], "shared_scales": 12, "own_variances": 0.2, "own_scales": 12}
    model = pp.MultitypeModel(window, {10: [-5.5, 0.004], 90: [-6, -0.004]}, "x", mark="depth", **fields)
    table = model.simulate(seed=1)[0].to_frame()[["longitude", "latitude", "depth"]].astype(float)
    table.loc[:2, "depth"] = np.nan
    table.assign(simulated=True).to_csv(tmp_path / "events.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    command = [sys.executable, "-m", "pointproc", "run", tmp_path / "study.toml", "--out", tmp_path / "out"]
    subprocess.run(command, check=True, capture_output=True)
    results, fit = (
        json.loads((tmp_path / "out/results.json").read_text()),
        pp.load_fit(tmp_path / "out/types.ppfit"),
    )
    assert len(fit.events) == len(table) - 3 and any(
        "3 events with no depth" in w for w in results["warnings"]
    )
    assert pd.DataFrame(results["types"]["terms"])["coef"].tolist() == pytest.approx(
        fit.coef.stack().tolist()
    )
    assert "differs between shallow and deeper" in results["findings"]["How the types differ"]
    assert "gather in the same places" in results["findings"]["Whether the types go together"]
    assert results["types"]["verdict"]["nsim"] == 19
    assert "Types of event" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_example_runs(tmp_path):
    command = [sys.executable, ROOT / "examples/sumatra_by_depth.py", "--out", tmp_path]
    said = subprocess.run(command, check=True, capture_output=True).stdout
    assert b"Simulated Sumatra" in said and (tmp_path / "sumatra_by_depth.png").stat().st_size > 10_000
