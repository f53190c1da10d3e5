import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._cli.main import main
from pointproc._study.output import output_folder
from pointproc._study.records import RECURRENCE
from pointproc._study.recurrence.analysis import RecurrenceSettings, analyse_recurrence
from pointproc._study.recurrence.report import RecurrenceReport

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
SAMPLES = Path(__file__).parents[1] / "samples"
STORED = "--mc 5.3 --decluster reasenberg --grid 4 --start 1975 --end 2024"


@pytest.fixture
def run(published, capsys):
    def invoke(options, *paths):
        with pytest.raises(SystemExit) as stop:
            main(
                [
                    "recurrence",
                    str(published / "central_sulawesi_catalog.tsv"),
                    *options.split(),
                    *map(str, paths),
                ]
            )
        return stop.value.code, capsys.readouterr()

    return invoke


@pytest.mark.parametrize(("version", "option"), [(1, "--method binned"), (2, "")])
def test_results_keep_the_stored_format(run, tmp_path, monkeypatch, version, option):
    if version == 2:
        monkeypatch.setattr(RecurrenceReport, "figures", lambda _: {})
    status, printed = run(f"{STORED} {option} --out", tmp_path)
    assert status == 0 and "Return period" in printed.out and "Observed" in printed.out
    written = json.loads((tmp_path / "recurrence.json").read_text())
    sample = json.loads((SAMPLES / f"recurrence_v{version}.json").read_text())
    assert written.keys() >= sample.keys() and written["format_version"] == 2
    assert written["law"] == pytest.approx(sample["law"])
    for name in ("recurrence", "zones"):
        for row, stored in zip(written[name], sample[name], strict=True):
            assert {key: row[key] for key in stored} == pytest.approx(stored)
    assert len(list(tmp_path.glob("*.png"))) == (7 if version == 1 else 0)
    assert len(gpd.read_file(tmp_path / "zones.geojson")) == len(pd.read_csv(tmp_path / "zones.csv"))


def test_the_default_is_the_magnitude_law(run, published):
    law = pp.magnitude_law(pp.read_catalog(published / "central_sulawesi_catalog.tsv"))
    results, poisson = (json.loads(run(f"--json --magnitude 8 {o}")[1].out) for o in ("", "--no-clustering"))
    assert results["recurrence"][0]["probability"] == pytest.approx(law.probability(8))
    assert poisson["recurrence"][0]["probability"] == pytest.approx(law.probability(8, clustering=False))
    assert [period["mc"] for period in results["periods"]] == list(law.periods.values())
    assert {row["magnitude"]: row["observed"] for row in results["counts"]}[8] == 2


def test_duration_has_two_names(run):
    new, old = (json.loads(run(f"--json --mc 5.5 --{name} 80")[1].out) for name in ("duration", "years"))
    assert new == old and new["law"]["years"] == 80


def test_json_agrees_with_the_library(run, published):
    _, printed = run(
        "--json --complete 1923:6.5 --complete 1975:5.3 --max-magnitude 8.7 --magnitude 7 --magnitude 9"
    )
    law = pp.weichert(pp.read_catalog(published / "central_sulawesi_catalog.tsv"), {1923: 6.5, 1975: 5.3})
    possible, impossible = json.loads(printed.out)["recurrence"]
    assert possible["rate"] == pytest.approx(law.rate(7, max_magnitude=8.7))
    assert (impossible["rate"], impossible["return_period"]) == (0, None)


def test_own_relation(run):
    results = json.loads(run("--json --to-mw mb,0.5,3,5,9 --magnitude-type mb")[1].out)
    assert results["conversion"] == {"converted": 619} and results["law"]["bin_width"] == 0.05


def test_quiet_years_count_and_zone_names_stay_text(simulate_catalog, tmp_path, monkeypatch):
    catalog = pd.concat([simulate_catalog(300, days=365), simulate_catalog(300, (110, 0, 111, 1))])
    zones = gpd.GeoDataFrame({"name": ["=1+1"]}, geometry=[shapely.box(100, 0, 102, 2)], crs=4326)
    report = analyse_recurrence(catalog, RecurrenceSettings(region=(100, 0, 102, 2), mc=4.0, zones=zones))
    assert report.law.rate(4.0) == pytest.approx(30, rel=0.02)
    monkeypatch.setattr(type(report), "figures", lambda _: {})
    with output_folder(tmp_path, RECURRENCE) as output:
        report.write(output)
    assert pd.read_csv(tmp_path / "zones.csv").name[0] == "'=1+1"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--grid 5by3", "5x3"),
        ("--mc stabilty", "Did you mean"),
        ("--mc 9", "Lower mc"),
        ("--region 0,0,1,1", "No event is left"),
        ("--method weichert", "go together"),
        ("--skip-gaps --duration 50", "Leave out"),
        ("--complete 1960", "1960:6.0"),
        ("--to-mw scordilis", "no magnitude types"),
    ],
)
def test_bad_input_exits_with_two(run, options, message):
    status, printed = run(options)
    assert status == 2 and message in printed.err
