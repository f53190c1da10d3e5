"""Bad input stops a run with status 2, and no failure touches earlier outputs."""

import json
import os

import pandas as pd
import pytest

from pointproc._study import output


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("sections", "options", "message"),
    [
        (
            '[model]\nformula = "falt"',
            [],
            "[model] Unknown term 'falt' in the formula. Did you mean 'fault'?",
        ),
        ('[covariates.again]\ndistance_to = "maps/fault.csv"', [], "collinear"),
        ('[covariates.gone]\ndistance_to = "gone.shp"', [], "[covariates.gone] distance_to names gone.shp"),
        ("[selection]\nmin_magnitude = 11", [], "No events are left"),
        ("[selection]\nend = 2000-01-20", [], "Too few events"),
        ('[selection]\nstart = "01/02/2005"', [], "start must be a year or a date"),
        ("[backtest]\nsplit = 1990", [], "[backtest] Splitting at 1990-01-01"),
        ("", ["--strict"], "this study has none"),
        ("", ["--nsim", 9], "has no envelope"),
        ("", ["--device", "abacus"], "There is no device 'abacus'"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(study, sections, options, message):
    run = study(sections, *options)
    assert run.status == 2 and message in run.stderr
    assert not run.out.exists()


def test_swapped_coordinates(study, folder):
    events = pd.read_csv(folder / "events.csv")
    events.rename(columns={"longitude": "latitude", "latitude": "longitude"}).to_csv(folder / "events.csv")
    run = study()
    assert run.status == 2 and "swapped" in run.stderr


def test_a_failure_at_any_point_leaves_earlier_outputs_whole(study, command, monkeypatch):
    out = study().out
    before, replace = contents(out), os.replace
    assert study("[backtest]\nsplit = 1990").status == 2
    assert command("example", "sumatra", "--catalog", out / "report.html", out=out).status == 2
    assert contents(out) == before

    def full_disk(source, target):
        if target == out / "results.json" and source.name == "results.json":
            raise OSError("No space left on device")
        replace(source, target)

    monkeypatch.setattr(output.os, "replace", full_disk)
    run = study("[selection]\nmin_magnitude = 4.2")
    assert run.status == 2 and "No space left" in run.stderr
    assert contents(out) == before


def test_a_new_run_removes_only_the_last_runs_own_files(study, tmp_path):
    run = study("[declustering]")
    for path in (run.out / "mine.png", tmp_path / "beside.txt"):
        path.touch()
    (run.out / "results.json").write_text(
        json.dumps(run.results | {"files": [*run.results["files"], "../beside.txt"]})
    )
    assert (run.out / "declustering.png").exists() and study().status == 0
    assert not (run.out / "declustering.png").exists()
    assert (run.out / "mine.png").exists() and (tmp_path / "beside.txt").exists()


def test_results_of_a_newer_version_are_not_overwritten(study, tmp_path):
    (tmp_path / "results.json").write_text('{"format_version": 99}')
    run = study(out=tmp_path)
    assert run.status == 2 and "from a newer pointproc" in run.stderr


def test_an_output_never_replaces_an_input(study, folder):
    (folder / "tables").mkdir()
    (folder / "tables/events.csv").write_text("longitude,latitude\n120.5,-1\n")
    run = study('[covariates.town]\ndistance_to = "tables/events.csv"', out=folder)
    assert run.status == 2 and "is an input of the study" in run.stderr
    assert (folder / "tables/events.csv").read_text().endswith("120.5,-1\n")


def test_out_must_be_a_folder(study, folder):
    assert "must be a folder" in study(out=folder / "events.csv").stderr
