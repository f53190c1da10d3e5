import json
import runpy

import pandas as pd
import pytest

import pointproc as pp


@pytest.fixture(scope="session")
def cells(published):
    return pd.read_csv(published / "sulawesi_maluku_cells.csv")


@pytest.fixture(scope="session")
def default_fits(cells):
    formula = "count ~ fault + subduction + volcano"
    return {
        model: pp.fit_counts(cells, formula, model=model, seed=1) for model in ("poisson", "mixture", "lgcp")
    }


@pytest.fixture(scope="session")
def reference(shared):
    return json.loads((shared / "reference" / "sulawesi_maluku_cells.json").read_text())


@pytest.fixture(scope="session")
def reference_check(published):
    return runpy.run_path(str(published.parent / "scripts" / "validation" / "count_models_reference.py"))
