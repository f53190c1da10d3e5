import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pointproc as pp

pytestmark = pytest.mark.slow
STUDY = """
[catalog]
file = "catalog.tsv"
[window]
bounds = [118.5, -4.0, 124.5, 2.0]
unit_km = 100
[declustering]
[model]
enabled = false
[report]
tiles = ""
[etas]
formula = "y"
mc = 5.3
start = 1975-01-01
end = 2009-01-01
exclude = { start = 2017-09-01, end = 2017-10-01, min_magnitude = 7 }
nsim = 200
export = true
"""


@pytest.mark.parametrize("earlier", [False, True])
def test_a_study_gives_the_librarys_fit_and_forecast(tmp_path, earlier):
    (tmp_path / "catalog.tsv").write_bytes(Path(pp.example_file("central_sulawesi_catalog.tsv")).read_bytes())
    (tmp_path / "study.toml").write_text(STUDY + "adaptive = false\nas_given = true\n" * earlier)
    command = [
        sys.executable,
        "-m",
        "pointproc",
        "run",
        tmp_path / "study.toml",
        "--out",
        out := tmp_path / "out",
    ]
    subprocess.run(command, check=True, capture_output=True)
    results, fit = json.loads((out / "results.json").read_text())["etas"], pp.load_fit(out / "etas.ppfit")
    # Declustering takes nothing from it, and the false events are gone.
    assert results["n"] == fit.n == 203 and len(fit.events) == 616
    assert results["parameters"]["a"]["estimate"] == pytest.approx(fit.parameters["a"])
    assert results["later"]["n"] == 133 and results["forecast"]["start"].startswith("2023-10-28")
    options = {"adaptive": not earlier, "as_given": earlier}
    again = fit.forecast(365, results["forecast"]["start"], nsim=200, seed=1, **options).to_frame()
    assert pd.DataFrame(results["forecast"]["magnitudes"]).to_numpy() == pytest.approx(again.to_numpy())
    assert pd.read_csv(out / "etas_catalogs.csv").catalog_id.nunique() == 200
    assert "How many events are aftershocks" in (out / "report.html").read_text(encoding="utf-8")


def test_the_example_runs(tmp_path):
    script = Path(__file__).resolve().parents[2] / "examples" / "central_sulawesi_etas.py"
    said = subprocess.run([sys.executable, script, "--out", tmp_path], check=True, capture_output=True).stdout
    assert b"Branching ratio" in said and (tmp_path / "etas.png").stat().st_size > 10_000
