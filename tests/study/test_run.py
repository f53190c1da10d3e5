"""Whole studies, against the same work done through the library."""

import html
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import pointproc as pp
from pointproc._study import cluster
from pointproc._study.chapter import Picture
from pointproc._study.figures import draw_picture
from pointproc._study.steps.pair_ratio import pair_ratio

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
WINDOW = pp.Window.from_lonlat((120, -3, 123, 0))


@pytest.fixture(scope="module")
def catalog(inputs):
    return pp.read_catalog(inputs / "events.csv", columns={"magnitude": "size"})


@pytest.fixture(scope="module")
def covariates(inputs):
    return {"fault": pp.distance_to(inputs / "maps/fault.csv")}


def test_the_sample_study_equals_its_steps_by_hand(whole, catalog, covariates):
    chosen = pp.convert_to_mw(pp.select_events(catalog, end=2016, max_depth=100), magnitude_type="mb")
    flagged = pp.decluster(pp.select_events(chosen, min_magnitude=4.4), "uhrhammer")
    mainshocks = flagged[flagged.mainshock]
    assert len(mainshocks) < len(flagged) < len(chosen)
    fit = pp.fit_lgcp(pp.PointPattern.from_catalog(mainshocks, WINDOW), "fault", covariates)
    law = pp.magnitude_law(mainshocks, 4.43, duration=16)

    results = whole.results
    assert (results["n_events"], results["dropped"]) == (len(mainshocks), ["y"])
    assert results["coef"] == pytest.approx(fit.coef.to_dict())
    assert results["stderr"] == pytest.approx(fit.stderr.to_dict())
    assert (results["variance"], results["scale"]) == pytest.approx((fit.variance, fit.scale))
    assert results["envelope"]["p_value"] == pp.envelope(fit, 19, 7, statistic="L").p_value
    assert results["recurrence"]["law"]["b"] == pytest.approx(law.b)
    assert sum(zone["n_events"] for zone in results["recurrence"]["zones"]) == len(mainshocks)
    # The two districts tile the window.
    assert sum(row["rate"] for row in results["risk"]["polygons"]) == pytest.approx(law.rate(5.5), rel=1e-3)
    assert results["backtest"]["n_train"] == len(mainshocks)
    assert results["backtest"]["n_test"] == pytest.approx(len(mainshocks) / 4, rel=0.3)
    assert pp.load_fit(whole.out / "fit.ppfit").coef.to_dict() == results["coef"]


def test_findings_give_the_fits_numbers(whole):
    results = whole.results
    ratio = np.exp(100 * results["coef"]["fault"])
    assert f"100 km further from fault multiplies the rate of events by {ratio:.2g} " in whole.report
    reach = -results["scale"] * np.log(np.log(1.1) / results["variance"])
    assert results["model"]["reach_km"] == pytest.approx(reach, rel=0.01)
    headline, *others = results["findings"].values()
    page, warning = html.unescape(whole.report), results["trust"]["warning"]
    assert headline.endswith(f" {warning}") and headline.removesuffix(f" {warning}") in page
    assert all(page.count(text) == 1 for text in others)


@pytest.mark.parametrize("version", [1, 2])
def test_results_keep_every_key_of_each_versions_sample(whole, version):
    def missing(old, new, path=""):
        if not isinstance(old, dict):
            return []
        return [
            name
            for key, value in old.items()
            for name in (missing(value, new[key], f"{path}{key}.") if key in (new or {}) else [path + key])
        ]

    sample = json.loads((Path(__file__).parents[1] / f"samples/results_v{version}.json").read_text())
    assert sample["format_version"] == version
    assert missing(sample, whole.results) == []


@pytest.mark.slow
def test_the_sample_of_version_2_runs_every_step(command, folder, tmp_path):
    shutil.copyfile(Path(__file__).parents[1] / "samples/study_v2.toml", folder / "study.toml")
    results = command("run", folder / "study.toml", out=tmp_path / "out").results
    assert results["format_version"] == 2 and results["left_out"] == []
    assert all(results[key] for key in ("verdict", "recurrence", "risk", "backtest", "etas"))
    # The events were simulated to thin out away from the fault.
    effect = pd.read_csv(tmp_path / "out/tables/effect_fault.csv")
    assert np.interp(10, effect["value"], effect["ratio"]) > 3 * np.interp(
        100, effect["value"], effect["ratio"]
    )
    assert results["findings"]["Which covariates matter"].startswith("fault matters")


def test_a_plots_own_ticks_are_kept():
    def draw(ax):
        mesh = ax.pcolormesh([[1e-3, 10]], norm="log")
        ax.figure.colorbar(mesh).set_ticks([0.01, 1], labels=["rare", "often"])

    bar = draw_picture(Picture("map", "A map", draw), simulated=False).axes[1]
    assert [label.get_text() for label in bar.get_yticklabels()] == ["rare", "often"]


def test_every_output_is_listed_and_says_simulated(whole):
    files = whole.results["files"]
    assert files == sorted(p.relative_to(whole.out).as_posix() for p in whole.out.rglob("*") if p.is_file())
    figures = {
        "events",
        "covariate_fault",
        "envelope",
        "pair_correlation",
        "intensity",
        "risk_map",
        "zones_b",
    }
    assert {f"{name}.png" for name in figures} <= set(files)
    for path in whole.out.glob("*.png"):
        with Image.open(path) as image:
            top = np.asarray(image.convert("RGB"))[:30]
            assert "Simulated" in image.text["Description"] and (top == (0xB3, 0x26, 0x1E)).all(axis=-1).any()
    assert all(pd.read_csv(path)["simulated"].all() for path in whole.out.glob("tables/*.csv"))
    assert (
        whole.results["simulated"]
        and "Simulated events" in whole.stdout
        and "Simulated events" in whole.report
    )


def test_warnings_reach_the_console_the_results_and_the_report(whole):
    found = whole.results["warnings"]
    assert any("outside the relations' ranges" in warning for warning in found)
    assert all(
        f"Warning: {warning}" in whole.stderr and warning in html.unescape(whole.report) for warning in found
    )


def test_warnings_of_other_libraries_are_kept_in_every_run(study, monkeypatch):
    def noisy(*arguments):
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        return pair_ratio(*arguments)

    monkeypatch.setattr("pointproc._study.steps.pair_ratio.pair_ratio", noisy)
    assert study().results["warnings"] == study().results["warnings"] == ["Fitting the model: overflow"]


def test_users_names_stay_text(whole, markup):
    assert markup not in whole.report and markup in html.unescape(whole.report)
    assert f"'{markup}" in pd.read_csv(whole.out / "tables/risk_polygons.csv")["name"].tolist()
    assert str(whole.out.parent) not in whole.report + json.dumps(whole.results)


def test_the_observed_pair_correlation_of_poisson_events_is_one(covariates):
    (events,) = pp.Model(WINDOW, [-1.5, -0.03], "fault", covariates).simulate(1, seed=1)
    fit = pp.fit_poisson(events, "fault", covariates)
    observed = pair_ratio(fit, fit.intensity(256))["observed"]
    assert observed.mean() == pytest.approx(1, abs=0.02) and np.abs(observed - 1).max() < 0.1


def test_strict_exits_with_3_only_for_a_rejected_model(study):
    poisson = '[model]\nfamily = "poisson"\n[envelope]\nstatistic = "K"\n'
    run = study(poisson, "--strict", "--nsim", 39, "--seed", 5)
    assert run.status == 3 and "was rejected" in run.report
    envelope = run.results["envelope"]
    assert (envelope["p_value"], envelope["nsim"], envelope["seed"], run.results["scale"]) == (
        0.025,
        39,
        5,
        None,
    )
    assert study(poisson + "nsim = 39").status == 0
    lenient = study(poisson + "nsim = 9", "--strict")
    assert lenient.status == 0 and "too few simulations" in lenient.report


@pytest.mark.slow
def test_a_cluster_family_by_another_method_and_in_two_stages(study, catalog, covariates):
    model = '[model]\nfamily = "thomas"\nmethod = "palm"\n'
    results = study(model + "[envelope]\nnsim = 3\ntwo_stage = true\nrefits = 2\n[risk]").results
    events = pp.PointPattern.from_catalog(catalog, WINDOW)
    assert (
        results["model"]["parameters"]
        == pp.fit_cluster(events, "fault", covariates, method="palm").parameters
    )
    assert results["variance"] is None and results["envelope"]["refits"] == 2
    assert results["risk"]["total_rate"] > 0 and results["left_out"] == []


def test_a_catalogue_of_places_alone_runs_and_says_what_was_left_out(study, folder, catalog):
    catalog[["longitude", "latitude"]].assign(size="").to_csv(folder / "events.csv", index=False)
    steps = "[conversion]\n[declustering]\n[recurrence]\n[risk]\n[backtest]\nsplit = 2010\n"
    run = study(steps + "[selection]\nstart = 2005\nmin_magnitude = 5")
    assert run.results["n_events"] == len(catalog) and run.results["model"]["converged"]
    assert len(run.results["left_out"]) == 7
    assert "The risk map was left out. The catalogue has no times or magnitudes." in run.stderr


def test_a_fit_at_its_limit_leads_the_findings_and_gives_no_reach(study, folder):
    pd.concat([pd.read_csv(folder / "events.csv").head(30)] * 8).to_csv(folder / "events.csv", index=False)
    results = study().results
    assert (results["model"]["status"], results["model"]["reach_km"]) == ("at limit", None)
    assert next(iter(results["findings"])) == "The fit is in doubt"


def test_event_types_are_selected(study, folder, catalog):
    kinds = np.where(np.arange(len(catalog)) < 100, "Quarry blast", "Earthquake")
    pd.read_csv(folder / "events.csv").assign(event_type=kinds).to_csv(folder / "events.csv", index=False)
    assert study('[selection]\nevent_types = "earthquake"').results["n_events"] == len(catalog) - 100


def test_exports_read_back_with_the_windows_rate(study, catalog):
    import rasterio

    law = 'law = "gutenberg-richter"\nmc = 4.0\nduration = 20'
    run = study(f'[risk]\nper_cell = true\n{law}\nexports = ["geotiff", "csep"]')
    rate = pp.gutenberg_richter(catalog.magnitude, 4.0, years=20).rate(6)
    with rasterio.open(run.out / "risk_map.tif") as raster:
        assert np.nansum(raster.read(1)) == pytest.approx(rate)
    assert np.loadtxt(run.out / "risk_map.dat")[:, 8].sum() == pytest.approx(50 * rate, rel=1e-4)


@pytest.mark.slow
def test_a_raster_covariate_and_a_window_from_a_file(command, folder, covariates, catalog, tmp_path):
    pp.export(pp.covariate_map(covariates["fault"], WINDOW), folder / "far.tif")
    (folder / "study.toml").write_text(
        'catalog.file = "events.csv"\nwindow.file = "maps/districts.geojson"\n'
        'covariates."how far/$".raster = "far.tif"\nenvelope.enabled = false\nrisk.enabled = false'
    )
    run = command("run", folder / "study.toml", out=tmp_path / "out")
    exact = pp.fit_lgcp(pp.PointPattern.from_catalog(catalog, WINDOW), "fault", covariates)
    assert list(run.results["coef"].values()) == pytest.approx(exact.coef.tolist(), rel=0.01)
    assert "covariate_how-far.png" in run.results["files"]


@pytest.mark.slow
def test_a_scheduler_on_loopback_gives_the_local_envelope(study, monkeypatch):
    from distributed import LocalCluster

    sections = "[envelope]\nnsim = 19"
    local = (study(sections, "--device", "cpu").out / "tables/envelope.csv").read_text()
    options = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as workers:
        address = workers.scheduler_address
        run = study(sections, "--scheduler", address)
        assert workers.scheduler.n_tasks > 0
        assert run.results["ran_on"]["cluster"] and (run.out / "tables/envelope.csv").read_text() == local
        workers.scale(0)
        workers.sync(workers._correct_state)
        monkeypatch.setattr(cluster, "WAIT_SECONDS", 0.5)
        assert "has no workers" in study(sections, "--scheduler", address).stderr
    gone = study(sections, "--scheduler", address)
    assert gone.status == 2 and "Cannot reach a dask scheduler" in gone.stderr


def test_excluded_events_are_counted_and_left_out(study, folder):
    catalog = pp.read_catalog(folder / "events.csv", columns={"magnitude": "size"})
    false = pp.select_events(catalog, start=2003, end=2006, min_magnitude=4.3)
    run = study("[selection]\nexclude = { start = 2003-01-01, end = 2006-01-01, min_magnitude = 4.3 }")
    used = pp.read_catalog(run.out / "tables/events.csv")
    assert len(false) and f"Left out {len(false)} events" in run.stderr
    assert not used.time.dt.round("s").isin(false.time.dt.round("s")).any() and len(used) > len(false)
