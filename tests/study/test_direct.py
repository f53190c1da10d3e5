"""`pointproc run CATALOG`."""

import html
import shutil

import pandas as pd
import pytest

import pointproc as pp
from pointproc._cli.main import main
from pointproc._study.direct.writing import Request, write_direct_study
from pointproc._study.study_file import is_study_file

SIZE = ("--columns", "magnitude=size")


@pytest.mark.slow
def test_a_catalogue_gives_a_whole_study_and_a_file_that_repeats_it(command, folder, tmp_path):
    fault = f"fault={folder / 'maps/fault.csv'}"
    run = command(
        "run", folder / "events.csv", *SIZE, "--distance-to", fault, "--nsim", 19, out=tmp_path / "a"
    )
    results = run.results
    assert not results["simulated"] and results["coef"]["fault"] == pytest.approx(-0.02, abs=0.01)
    assert results["backtest"] and "Poso" in [site["site"] for site in results["risk"]["sites"]]
    assert {check["topic"] for check in results["trust"]["checks"] if check["level"] != "unchecked"} == {
        *("model", "forecast", "counts", "record", "data")
    }
    for heading, choice in results["choices"].items():
        assert heading in run.stdout and choice in html.unescape(run.report)

    shutil.rmtree(folder)
    moved = run.out.rename(tmp_path / "moved")
    again = command("run", moved / "study.toml", out=moved).results
    assert {key for key in results if again[key] != results[key]} == {"choices"}


def test_the_file_holds_what_was_asked_whatever_the_names(folder, tmp_path, markup):
    catalog = (folder / "events.csv").rename(folder / 'a "b" \\ #é.csv')
    shutil.copyfile(folder / "maps/fault.csv", folder / "fault.csv")
    distances = {markup: folder / "maps/fault.csv", "other fault": folder / "fault.csv"}
    reading = {"columns": {"magnitude": "size", "depth": ""}}
    file = write_direct_study(Request(catalog, reading, (121, -3, 123, -1), distances, 5, 39), tmp_path)
    study = file.study
    assert (study.window.bounds, study.seed, study.envelope.nsim) == ([121, -3, 123, -1], 5, 39)
    assert study.catalog.options()["columns"] == {"magnitude": "size", "depth": None}
    assert file.locate(study.catalog.file, "file").read_bytes() == catalog.read_bytes()
    assert list(study.covariates) == list(distances)
    assert len({file.locate(each.distance_to, "distance_to") for each in study.covariates.values()}) == 2


def test_blasts_and_gaps_are_left_out(folder, tmp_path):
    events = pd.read_csv(folder / "events.csv").rename(columns={"size": "magnitude"})
    events["event_type"] = ["quarry blast"] * 50 + ["earthquake"] * (len(events) - 50)
    events[~events.time.between("2008", "2012")].to_csv(folder / "events.csv", index=False)
    study = write_direct_study(Request(folder / "events.csv"), tmp_path).study
    assert study.selection.event_types == ["earthquake"] and study.recurrence.skip_gaps


def test_places_alone_need_no_selection_and_get_no_rates(folder, tmp_path):
    pd.read_csv(folder / "events.csv")[["longitude", "latitude"]].to_csv(folder / "events.csv", index=False)
    study = write_direct_study(Request(folder / "events.csv"), tmp_path).study
    assert study.selection.options("duplicates") == {} and study.recurrence is None


def test_a_study_file_is_known_without_its_ending(folder):
    for encoding in ("utf-8-sig", "utf-16"):
        (folder / "mine.txt").write_text('[catalog]\nfile = "events.csv"', encoding=encoding)
        assert is_study_file(folder / "mine.txt")
    assert not is_study_file(folder / "events.csv")


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("events.csv", ["--region", "0,0,1,1"], "too few events (0)"),
        ("events.csv", ["--region", "north"], "WEST,SOUTH,EAST,NORTH"),
        ("events.csv", ["--distance-to", "faults.shp"], "takes NAME=FILE"),
        ("events.csv", ["--distance-to", "x=faults.shp"], "a name other than x and y"),
        ("events.csv", ["--distance-to", "fault=gone.shp"], "gone.shp does not exist"),
        ("events.csv", ["--fetch"], "goes with a study file"),
        ("study.toml", ["--region", "0,0,1,1"], "--region goes with a catalogue"),
        ("odd.csv", [], "--columns longitude=NAME"),
        ("gone.csv", [], "does not exist"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(command, folder, tmp_path, file, options, message):
    (folder / "odd.csv").write_text("a,b\n1,2\n3,4\n")
    run = command("run", folder / file, *options, out=tmp_path / "out")
    assert run.status == 2 and message in run.stderr and not run.out.exists()


def test_the_version(capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["--version"])
    assert stopped.value.code == 0 and capsys.readouterr().out == f"pointproc {pp.__version__}\n"
