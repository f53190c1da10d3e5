"""The ready studies."""

import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest
from cases import SUMATRA, reference_case

import pointproc as pp
from pointproc._study.examples import write_example
from pointproc._study.study_file import read_study

PUBLISHED = {"Intercept": (4.6894, 0.2259), "fault": (-0.5236, 0.0785), "subduction": (-0.6361, 0.0749)}


def without(path, *sections):
    """Cuts the study off at the first of these sections, and switches them off."""
    text = path.read_text(encoding="utf-8").partition(f"[{sections[0]}]")[0]
    path.write_text(text + "".join(f"[{name}]\nenabled = false\n" for name in sections), encoding="utf-8")
    return path


def test_sumatra_on_the_real_catalogue_repeats_the_published_study(command, shared, tmp_path):
    catalog = shared / "data/external/bmkg_2008_2023.csv.gz"
    path = write_example("sumatra", tmp_path, catalog=catalog, nsim=19)
    path.write_text(path.read_text() + "[search]\nenabled = false\n[backtest]\nenabled = false\n")
    run = command("run", path, out=tmp_path)
    results = run.results
    assert (results["n_events"], results["dropped"], results["simulated"]) == (2420, ["volcano"], False)
    assert all(abs(results["coef"][term] - coef) < stderr for term, (coef, stderr) in PUBLISHED.items())
    assert "risk_map.png" in results["files"] and "Simulated events" not in run.report


def test_sumatra_alone_runs_on_the_usgs_events_and_rejects_the_model(command, tmp_path):
    path = write_example("sumatra", tmp_path, nsim=99)
    run = command("run", without(path, "risk", "search", "backtest"), "--strict", out=tmp_path)
    results, reference = run.results, reference_case(None, "sumatra_usgs")[3]
    assert (results["n_events"], results["dropped"], results["simulated"]) == (1496, ["volcano"], False)
    direct = reference["direct"]
    for found, coef, stderr in zip(results["coef"].values(), direct["coef"], direct["stderr"], strict=True):
        assert found == pytest.approx(coef, abs=0.02 * stderr)
    assert run.status == 3 and "The model was rejected" in run.report
    assert "U.S. Geological Survey" in run.report and "Simulated events" not in run.report


@pytest.mark.parametrize("source", [{"catalog": pp.example_file("sumatra_usgs.csv.gz")}, {"service": "USGS"}])
def test_sumatra_on_other_events_keeps_the_published_window_and_magnitudes(source, tmp_path):
    study = tomllib.loads(write_example("sumatra", tmp_path, **source).read_text(encoding="utf-8"))
    assert tuple(study["window"]["bounds"]) == SUMATRA and study["selection"]["min_magnitude"] == 4
    assert "Geological Survey" not in study["description"]


@pytest.mark.slow
def test_sumatra_can_simulate_the_published_model_and_says_so(command, tmp_path):
    (tmp_path / "study.toml").write_text("# my own")
    run = command("example", "sumatra-simulated", "--nsim", 3, "--seed", 4, out=tmp_path)
    results = run.results
    assert results["simulated"] and results["seed"] == 4 and "simulated" in results["title"]
    # Selection may keep volcano in place of fault, which it nearly repeats, so fit the true terms.
    files = {"fault": "sumatra_faults.csv", "subduction": "sumatra_subduction.csv"}
    covariates = {name: pp.distance_to(tmp_path / "data" / file) for name, file in files.items()}
    fit = pp.fit_poisson(pp.load_fit(tmp_path / "fit.ppfit").events, "fault + subduction", covariates)
    assert all(abs(fit.coef[term] - coef) < 3 * stderr for term, (coef, stderr) in PUBLISHED.items())
    assert results["risk"]["law"]["b"] == pytest.approx(1, abs=0.1)
    assert pd.read_csv(tmp_path / "data/simulated_events.csv")["simulated"].all()
    assert (tmp_path / "study.toml.bak").read_text() == "# my own"

    # Another catalogue in the same study file takes the label away, and the label travels with the file.
    real = pd.read_csv(tmp_path / "data/simulated_events.csv").drop(columns="simulated")
    real.to_csv(tmp_path / "real.csv", index=False)
    path = without(tmp_path / "study.toml", "model")
    path.write_text(path.read_text().replace("data/simulated_events.csv", "real.csv"))
    edited = command("run", path, out=tmp_path / "edited")
    assert not edited.results["simulated"] and "simulated" not in edited.stdout.lower()
    assert "simulated" not in edited.report.partition("<body>")[2].lower()
    (tmp_path / "copy").mkdir()
    path = write_example("sumatra", tmp_path / "copy", catalog=tmp_path / "data/simulated_events.csv")
    assert read_study(path).study.envelope.nsim == 500
    assert command("run", without(path, "model"), out=tmp_path / "copy").results["simulated"]


@pytest.mark.slow
def test_central_sulawesi_matches_direct_integration(command, tmp_path):
    path = write_example("central-sulawesi", tmp_path, nsim=3)
    results = command("run", path, out=tmp_path).results
    assert results["n_events"] == 619 and not results["simulated"]
    assert (results["variance"], results["scale"]) == pytest.approx((1.3898, 0.22657), rel=0.01)
    assert {"12-hour clock", "no aftershocks"} <= {flaw["check"] for flaw in results["data"]["flaws"]}
    assert results["risk"]["law"]["method"] == "weichert" and len(results["risk"]["sites"]) == 5


@pytest.mark.slow
def test_sulawesi_maluku_ranks_the_lgcp_above_poisson_regression(command, tmp_path):
    path = write_example("sulawesi-maluku", tmp_path)
    assert read_study(path).study.counts.models == ["poisson", "mixture", "lgcp"]
    # The mixture's sampler is slow to compile, and has tests of its own.
    text = path.read_text().partition("models =")[0]
    path.write_text(text + 'models = ["poisson", "lgcp"]\ndraws = 200\nwarmup = 200\nchains = 2')
    run = command("run", path, out=tmp_path)
    counts = run.results["counts"]
    assert [row["model"] for row in counts["ranking"]] == ["lgcp", "poisson"] and counts["n_cells"] == 104
    assert counts["models"]["lgcp"]["waic"] == pytest.approx(482, rel=0.03)
    assert run.results["n_events"] == pd.read_csv(tmp_path / "data/cells.csv")["count"].sum()
    assert run.results["coef"] is None and 'id="map-canvas"' in run.report


@pytest.mark.slow
def test_one_flag_downloads_the_events(command, inputs, tmp_path):
    events = pd.read_csv(inputs / "events.csv", parse_dates=["time"])
    events = events[events.time.dt.year.between(2009, 2018) & (events["size"] >= 4)]
    rows = [
        f"{e.Index}|{e.time:%FT%T}|{e.latitude}|{e.longitude - 21}|10|{e.size}\n" for e in events.itertuples()
    ]
    queries = []

    class Service(BaseHTTPRequestHandler):
        def do_GET(self):
            queries.append(dict(parse_qsl(urlsplit(self.path).query)))
            body = "".join(["#EventID|Time|Latitude|Longitude|Depth/km|Magnitude\n", *rows]).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Service) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        run = command("example", "sumatra", "--fetch", "--service", address, "--nsim", 1, out=tmp_path)
        server.shutdown()
    # A query reaches a little past each limit.
    asked = {"starttime": "2008-12-31T23:59:59", "minmagnitude": "3.9", "minlongitude": "94.15012"}
    assert asked.items() <= queries[0].items()
    assert run.results["n_events"] == len(events) == len(pd.read_csv(tmp_path / "fetched_catalog.csv"))
    assert run.results["settings"]["fetch"]["service"] == address


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sumatera"], "Did you mean 'sumatra'?"),
        (["sumatra", "--catalog", "nowhere.csv"], "nowhere.csv does not exist"),
        (["sumatra", "--service", "EMSC"], "Add --fetch"),
        (["sumatra-simulated", "--catalog", "events.csv"], "use the example sumatra"),
        (["sulawesi-maluku", "--catalog", "events.csv"], "uses the published counts"),
    ],
)
def test_bad_arguments(command, tmp_path, arguments, message):
    run = command("example", *arguments, out=tmp_path / "out")
    assert run.status == 2 and message in run.stderr and not run.out.exists()
