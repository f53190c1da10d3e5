"""Saved fits and exported forecasts. The samples hold simulated events."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pointproc as pp

SAMPLES = Path(__file__).resolve().parents[1] / "samples"
COLUMNS = [
    "lon",
    "lat",
    "mag",
    "time_string",
    "depth",
    "catalog_id",
    "event_id",
    "format_version",
    "simulated",
]


def test_a_loaded_fit_behaves_as_the_original(events, covariates, quiet_fit, tmp_path):
    options = {"background": "smooth", "end": 2010, "incompleteness": True, "gaps": [(2003, "2003-02-01")]}
    fit = quiet_fit(events, "fault", covariates, **options)
    fit.save(tmp_path / "etas.ppfit")
    loaded = pp.load_fit(tmp_path / "etas.ppfit")
    assert isinstance(loaded, pp.EtasFit) and loaded.summary() == fit.summary()
    assert loaded.score(events) == fit.score(events)
    for result in (
        pp.EtasFit.to_frame,
        pp.EtasFit.families,
        lambda one: one.forecast(90, nsim=5, seed=1).catalogs(),
    ):
        pd.testing.assert_frame_equal(result(loaded), result(fit), check_exact=True)


def test_the_sample_fit_opens():
    fit = pp.load_fit(SAMPLES / "simulated_etas_v2.ppfit")
    assert (fit.n, fit.formula, fit.mc) == (208, "fault", 3) and fit.events.simulated
    assert fit.parameters["a"] == pytest.approx(3.05024, abs=1e-4)
    assert fit.score(fit.events).total == pytest.approx(-11.47244, abs=1e-4)
    assert fit.forecast(30, nsim=20, seed=1).counts().any() and len(fit.families()) == len(fit.events)


@pytest.mark.parametrize(
    "change",
    [{"coef": [1.0]}, {"start": 0.0}, {"grid_level": 5}, {"edges": "sphere"}, {"kernel": {"omega": -5}}],
)
def test_a_damaged_fit_is_refused(change, tmp_path):
    with (
        zipfile.ZipFile(SAMPLES / "simulated_etas_v2.ppfit") as old,
        zipfile.ZipFile(tmp_path / "bad", "w") as new,
    ):
        header = json.loads(old.read("fit.json"))
        header |= {key: header[key] | value if key == "kernel" else value for key, value in change.items()}
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "fit.json" else old.read(name))
    with pytest.raises(pp.InputError, match="is damaged"):
        pp.load_fit(tmp_path / "bad")


def test_an_export_has_the_samples_layout(fit, tmp_path):
    forecast = fit.forecast(5, nsim=12, seed=1)
    table = pd.read_csv(pp.export(forecast, tmp_path / "forecast.csv"))
    sample = pd.read_csv(SAMPLES / "simulated_etas_catalogs_v1.csv")
    assert list(table) == list(sample) == COLUMNS and set(table.format_version) == {1}
    assert table.groupby("catalog_id").mag.count().tolist() == forecast.counts().tolist()
    with pytest.raises(pp.InputError, match=r"end the name in \.csv"):
        pp.export(forecast, tmp_path / "forecast.tif")


@pytest.mark.slow
@pytest.mark.parametrize("days", [1e-4, 5, 200])
def test_pycsep_loads_a_forecast(fit, tmp_path, days):
    csep = pytest.importorskip("csep")
    forecast = fit.forecast(days, nsim=12, seed=1)
    loaded = list(csep.load_catalog_forecast(str(pp.export(forecast, tmp_path / "forecast.csv"))))
    assert [one.event_count for one in loaded] == forecast.counts().tolist()
    events, ours = np.concatenate([one.catalog for one in loaded]), forecast.catalogs()
    for name in ("longitude", "latitude", "magnitude"):
        assert events[name] == pytest.approx(ours[name].to_numpy(), abs=1e-4)
    assert events["origin_time"] == pytest.approx(ours.time.astype("int64").to_numpy() / 1000, abs=1.5)
    sample = csep.load_catalog_forecast(str(SAMPLES / "simulated_etas_catalogs_v1.csv"))
    assert [one.event_count for one in sample] == [0, 3, 4, 0, 0, 3, 2, 0]
