"""Downloads from a stand-in FDSN event service on loopback, which serves simulated events."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

import pointproc as pp
from pointproc._catalogs.services import fdsn_client
from pointproc._cli.main import main


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send(self, status, text="", length=None):
        self.send_response(status)
        if length != "unstated":
            self.send_header("Content-Length", str(length or len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        server.queries.append(query)
        fault = server.faults.pop(0) if server.faults else None
        if address.path != "/fdsnws/event/1/query":
            return self.send(404, "Not found")
        if fault == "silence":
            return threading.Event().wait(0.3)
        if isinstance(fault, int) or set(query) & server.unsupported:
            return self.send(fault or 400, "Something is wrong")
        events = server.events
        events = events[events.time.between(query["starttime"] + "Z", query["endtime"] + "Z")]
        for name in ("longitude", "latitude", "depth", "magnitude"):
            low, high = float(query.get(f"min{name}", -999)), float(query.get(f"max{name}", 999))
            if server.is_geonet and name == "longitude" and low > -999:
                events = events[(events[name] % 360).between(low % 360, high % 360)]
            else:
                events = events[events[name].between(low, high, "neither" if server.is_geonet else "both")]
        events = events.round({"depth": 1, "magnitude": 1})
        if len(events) > server.most and server.refusal == 200:
            return self.send(
                200, as_text(events[:7])[:-9] + "Error 413: Request Entity Too Large", "unstated"
            )
        if len(events) > server.most and server.refusal:
            return self.send(
                server.refusal, f"{len(events)} matching events exceeds search limit of {server.most}."
            )
        if events.empty:
            return self.send(204)
        text = (as_text if query.get("format") == "text" else as_xml)(events[: server.most])
        if fault in ("cut", "cut unstated"):
            return self.send(
                200, text[: len(text) // 2].rstrip(), len(text) if fault == "cut" else "unstated"
            )
        return self.send(200, "<html>Sign in</html>" if fault == "page" else text)


def as_text(events):
    rows = (
        f"e{e.Index}|{e.time:%FT%T.%f}|{e.latitude}|{e.longitude}|{e.depth}|mb|{e.magnitude}|=1+1"
        f"|{getattr(e, 'kind', 'earthquake')}\n"
        for e in events.itertuples()
    )
    header = "#EventID|Time|Latitude|Longitude|Depth/km|MagType|Magnitude|EventLocationName|EventType\n"
    return header + "".join(rows)


def as_xml(events):
    rows = (
        f"<event><origin><time><value>{e.time.isoformat()}</value></time><latitude><value>{e.latitude}</value>"
        f"</latitude><longitude><value>{e.longitude}</value></longitude></origin></event>"
        for e in events.itertuples()
    )
    return f"<quakeml>{''.join(rows)}</quakeml>"


@pytest.fixture
def server(simulated, monkeypatch):
    monkeypatch.setattr(fdsn_client, "FIRST_PAUSE_SECONDS", 0.001)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.events = simulated(230, years=(2001, 2003))
        server.most, server.refusal, server.faults, server.unsupported, server.queries = (
            999,
            413,
            [],
            set(),
            [],
        )
        server.is_geonet = False
        server.address = f"http://127.0.0.1:{server.server_port}"
        server.fetch = lambda **options: pp.fetch_catalog(
            **{"start": 2001, "end": 2003, "service": server.address} | options
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def same_events(found, expected):
    pd.testing.assert_frame_equal(found[expected.columns], expected.reset_index(drop=True))


@pytest.mark.parametrize("refusal", [413, 400, 200, None])
def test_a_large_request_is_split_without_loss_or_repeats(server, refusal):
    server.most, server.refusal = 100, refusal
    on_the_edges = pd.to_datetime(["2001-01-01", "2002-01-01", "2003-01-01"], utc=True)
    server.events.loc[:2, "time"] = on_the_edges
    same_events(server.fetch(), server.events.drop(2).sort_values("time"))
    assert 3 < len(server.queries) < 10


def test_limits_and_a_region_across_180(server):
    server.events.loc[0, ["longitude", "latitude", "depth", "magnitude"]] = (180, 0, 10, 5)
    expected = server.events.query(
        "abs(longitude) >= 100 and abs(latitude) <= 50 and magnitude >= 4.2 and depth <= 200"
    )
    same_events(server.fetch(region=(100, -50, -100, 50), min_magnitude=4.2, max_depth=200), expected)


def test_limits_apply_to_the_printed_values(server):
    server.is_geonet = True
    server.events["magnitude"] = np.random.default_rng(0).uniform(2.8, 3.4, len(server.events))
    server.events.loc[::2, "depth"] = 33.0
    printed = server.events.round({"magnitude": 1})
    found = server.fetch(min_magnitude=3, max_magnitude=3.2, max_depth=33)
    same_events(found, printed.query("3 <= magnitude <= 3.2 and depth <= 33"))


@pytest.mark.parametrize(
    "region", [(-180, -60, 180, 60), (-40, -60, 0, 60), (-180, -60, 30, 60), (150, -60, -150, 60)]
)
def test_a_service_that_counts_longitude_to_360(server, region):
    server.is_geonet = True
    same_events(server.fetch(region=region), pp.select_events(server.events, region=region))


def test_event_types(server):
    server.events = server.events[:6].assign(
        kind=["earthquake", "unknown", "", "quarry blast", "not existing", "duplicate"]
    )
    assert len(server.fetch(keep_withdrawn=True)) == 6
    with pytest.warns(pp.DataWarning) as caught:
        assert list(server.fetch(event_types=["earthquake"]).event_id) == ["e0", "e1", "e2"]
    assert [str(warning.message)[:10] for warning in caught] == ["Left out 2", "Counted 2 "]


def test_204_is_no_data(server):
    with pytest.warns(pp.DataWarning, match="no events"):
        found = server.fetch(min_magnitude=9)
    assert found.empty and found.time.dtype == "datetime64[us, UTC]"


def test_a_service_without_the_optional_parameters(server):
    server.unsupported = {"format", "limit"}
    same_events(server.fetch(service=server.address + "/fdsnws/event/1/"), server.events.iloc[:, :3])


@pytest.mark.parametrize("fault", [503, 429, "cut", "cut unstated", "silence"])
def test_a_passing_fault_is_retried(server, fault):
    server.faults = [fault]
    same_events(server.fetch(timeout=0.2 if fault == "silence" else 10), server.events)


@pytest.mark.parametrize(
    ("faults", "requests", "message"),
    [
        ([503] * 9, 3, "3 attempts.*503"),
        (["cut"] * 9, 3, "cut short"),
        ([403], 1, "403.*Something is wrong"),
        ([400] * 9, 4, "400"),
        ([413] * 99, 27, "one second"),
        (["page"], 1, "web page"),
    ],
)
def test_lasting_faults_end_in_bounded_time(server, faults, requests, message):
    server.faults = list(faults)
    with pytest.raises(pp.InputError, match=message):
        server.fetch(retries=2)
    assert len(server.queries) == requests


def test_bad_options_send_nothing(server, tmp_path):
    for options in (
        {"service": tmp_path.as_uri()},
        {"end": 1999},
        {"region": (0, 99, 1, 100)},
        {"retries": -1},
    ):
        with pytest.raises(pp.InputError):
            server.fetch(**options)
    assert not server.queries


@pytest.mark.parametrize("name", ["events.csv", "events.csv.gz"])
def test_the_command_writes_a_whole_file_or_none(server, tmp_path, name):
    def run():
        with pytest.raises(SystemExit) as stop:
            period = ["--start", "2001", "--end", "2003-01-01", "--region", "-180,-90,180,90"]
            main(
                [
                    "fetch",
                    *period,
                    "--service",
                    server.address,
                    "--retries",
                    "0",
                    "--out",
                    str(tmp_path / name),
                ]
            )
        return stop.value.code

    server.most = 200
    assert run() == 0
    same_events(pp.read_catalog(tmp_path / name), server.events)
    assert set(pd.read_csv(tmp_path / name).EventLocationName) == {"'=1+1"}
    before = (tmp_path / name).read_bytes()
    server.faults = [None, None, None, "cut"]
    assert run() == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
