"""No command replaces an input, mixes two runs, or loses a file when it is stopped."""

import gc
import io
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import shapely

import pointproc as pp
from pointproc._base.interrupts import dependable_interrupts
from pointproc._cli.console import tolerate_any_encoding
from pointproc._cli.main import main
from pointproc._files.text import printable
from pointproc._study.output import RecordFormat, files_in, output_folder

RECORD = RecordFormat("record.json", 1)
KILLED_RUN = """
import os, sys
from pathlib import Path
from pointproc._study.output import RecordFormat, output_folder
replace, left = os.replace, iter(range(int(sys.argv[2]), -1, -1))
os.replace = lambda *paths: replace(*paths) if next(left) else os._exit(9)
with output_folder(Path(sys.argv[1]), RecordFormat("record.json", 1)) as output:
    for name in ("a", "c"):
        output.path(name).write_text("second")
    output.publish({"format_version": 1})
"""


def publish(folder, text, *names):
    with output_folder(folder, RECORD) as output:
        for name in names:
            output.path(name).write_text(text)
        output.publish({"format_version": 1})


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


@pytest.fixture
def catalog(tmp_path, published, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **options: path.touch())
    return published / "central_sulawesi_catalog.tsv"


@pytest.mark.parametrize("taken", ["recurrence.csv", "zones.geojson"])
def test_recurrence_keeps_its_inputs(catalog, tmp_path, capsys, taken):
    events, zones = (
        tmp_path / (name if name == taken else f"my_{name}") for name in ("recurrence.csv", "zones.geojson")
    )
    events.write_bytes(catalog.read_bytes())
    zones.write_text(shapely.to_geojson(shapely.box(118, -4, 125, 2)))
    before = events.read_bytes(), zones.read_bytes()
    assert run("recurrence", events.name, "--zones", zones.name, "--out", ".") == 2
    assert f"{taken} is an input" in capsys.readouterr().err
    assert (events.read_bytes(), zones.read_bytes()) == before and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("listed", [True, False])
def test_recurrence_leaves_nothing_stale(catalog, tmp_path, listed):
    assert run("recurrence", catalog, "--grid", 6, "--out", tmp_path) == 0
    record = json.loads((tmp_path / "recurrence.json").read_text())
    assert record["files"] == files_in(tmp_path) and "zones.csv" in record["files"]
    if not listed:
        del record["files"]
        (tmp_path / "recurrence.json").write_text(json.dumps(record))
    assert run("recurrence", catalog, "--out", tmp_path) == 0
    assert not [name for name in files_in(tmp_path) if name.startswith(("zones", "map_b."))]


def test_fetch_keeps_its_region(tmp_path, capsys):
    (region := tmp_path / "region.csv").write_text("wkt")
    assert (
        run("fetch", "--start", 2020, "--region", region, "--out", region, "--service", "http://127.0.0.1:9")
        == 2
    )
    assert "is an input" in capsys.readouterr().err and region.read_text() == "wkt"


def test_a_file_that_is_not_ours_is_kept(tmp_path):
    for name in ("a", "a.bak"):
        (tmp_path / name).write_text(name)
    with pytest.warns(pp.PointprocWarning, match="a.bak2"):
        publish(tmp_path, "new", "a")
    publish(tmp_path, "newer", "a")
    assert [(tmp_path / name).read_text() for name in files_in(tmp_path)[:-1]] == ["newer", "a.bak", "a"]


def test_a_second_run_is_refused_while_the_first_lasts(tmp_path):
    with output_folder(tmp_path, RECORD) as output:
        with pytest.raises(pp.InputError, match="Another run"):
            publish(tmp_path, "second", "a")
        assert output.staged.is_dir()


@pytest.mark.parametrize("moves", range(7))
def test_a_killed_run_is_finished_by_the_next(tmp_path, moves):
    publish(tmp_path, "first", "a", "b")
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, tmp_path, str(moves)]).returncode == 9
    with output_folder(tmp_path, RECORD):
        pass
    assert sorted(os.listdir(tmp_path)) == ["a", "c", "record.json"]
    assert (tmp_path / "a").read_text() == "second"


def test_a_run_killed_earlier_leaves_nothing_for_good(tmp_path):
    (tmp_path / ".partial-killed" / "new").mkdir(parents=True)
    (tmp_path / ".partial-killed" / "new" / "half").touch()
    publish(tmp_path, "first", "a")
    assert sorted(os.listdir(tmp_path)) == ["a", "record.json"]


@pytest.fixture
def interrupt_in_a_collection():
    def callback(*_):
        gc.callbacks.remove(callback)
        signal.raise_signal(signal.SIGINT)

    def collect():
        gc.callbacks.append(callback)
        gc.collect()

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield collect
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("work_seconds", [0, 5])
def test_ctrl_c_in_a_collection_still_stops_the_run(tmp_path, interrupt_in_a_collection, work_seconds):
    publish(tmp_path, "first", "a")
    steps = 0
    with pytest.raises(KeyboardInterrupt), dependable_interrupts():
        interrupt_in_a_collection()
        for steps in range(100 * work_seconds):  # noqa: B007
            time.sleep(0.01)
        publish(tmp_path, "second", "a")
    assert (tmp_path / "a").read_text() == "first" and steps < 499


@pytest.mark.parametrize("suffix", [".tif", ".gpkg", ".csv"])
def test_a_full_disk_keeps_the_good_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    raster = pp.Raster(np.random.default_rng(0).random((80, 80)), range(80), range(80))
    path = pp.export(raster, tmp_path / f"map{suffix}")
    good, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(good) - 9000, limits[1]))
    try:
        with pytest.raises(pp.InputError, match="Cannot write"):
            pp.export(raster, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == good and os.listdir(tmp_path) == [path.name]


def test_a_console_without_our_signs_still_prints(catalog, tmp_path, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", console)
    tolerate_any_encoding()
    print(printable("M ≥ 6 at 1°S, 東\x1b"))
    assert console.buffer.getvalue().decode("cp1252").strip() == "M >= 6 at 1°S, ??"
    assert run("recurrence", catalog, "--out", tmp_path) == 0
    assert b"M >=" in console.buffer.getvalue()[20:] and (tmp_path / "recurrence.json").exists()
