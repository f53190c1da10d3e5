"""Reading study files, and what their errors say."""

import datetime as dt
import re
import sys
from pathlib import Path

import pytest

import pointproc as pp
from pointproc._seismic.catalog import declustering
from pointproc._seismic.recurrence import mc
from pointproc._study import schema
from pointproc._study.schema import data
from pointproc._study.study_file import read_study

ROOT = Path(__file__).parents[2]
SAMPLE = (ROOT / "tests/samples/study_v1.toml").read_text()
LEAST = '[catalog]\nfile = "events.csv"\n[window]\nbounds = [120, -3, 123, 0]\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **overrides):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return read_study(tmp_path / "study.toml", **overrides)

    return read


def test_the_sample_of_version_1_still_reads(read):
    study = read(SAMPLE).study
    assert (study.seed, study.selection.end, study.recurrence.grid) == (7, dt.date(2016, 1, 1), [1.5])
    assert study.risk.polygons.file == "maps/districts.geojson"


def test_the_sample_of_version_2_still_reads(read):
    study = read((ROOT / "tests/samples/study_v2.toml").read_text()).study
    assert (len(study.window.polygon), study.covariates["district"].attribute) == (4, "name")
    assert (study.model.method, study.search.nsim, study.risk.within, study.etas.days) == (
        "pairwise",
        39,
        30,
        30,
    )


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")]
)
def test_files_as_windows_saves_them(read, encoding, ending):
    text = SAMPLE.replace("beside", "près d'")
    assert read(text.replace("\n", ending), encoding).study == read(text).study


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST + '[model]\nformla = "x"', "Unknown key 'formla' in [model]. Did you mean 'formula'?"),
        (LEAST + "[envelop]", "Unknown key 'envelop'. Did you mean 'envelope'?"),
        (LEAST + '[covariates.a]\ndistance = "f"', "in [covariates.a]. Did you mean 'distance_to'?"),
        (LEAST + '[risk.polygons]\nfile = "f"\nlayr = "a"', "in [risk.polygons]. Did you mean 'layer'?"),
        (LEAST + "[[conversion.relations]]\nslop = 1", "Did you mean 'slope'?"),
        (LEAST + "seed = 2", "Unknown key 'seed' in [window]. It belongs at the top"),
        (LEAST + "[model]\nnsim = 9", "It is a key of [envelope]. It also goes in [search]"),
        (
            LEAST + '[model]\nfamily = "tomas"',
            "family in [model]: 'tomas' is unknown. Did you mean 'thomas'?",
        ),
        (LEAST + '[model]\nfamily = "poisson"\nmethod = "palm"', "[model] cannot use method"),
        (LEAST + '[envelope]\nnsim = "500"', "nsim in [envelope] must be a whole number without quotes"),
        (LEAST + "[envelope]\nnsim = 0", "must be greater than or equal to 1, not 0"),
        (LEAST + "[envelope]\nrefits = 9", "unless two_stage = true"),
        (LEAST + "[selection]\nmin_depth = nan", "must be a finite number"),
        (LEAST + "[selection]\nstart = 2009.5", "must be a year or a date"),
        (LEAST + "[selection]\nmin_magnitude = 4,5", "Write decimals with a point."),
        (LEAST + "[risk.polygons]", "[risk.polygons] needs the key 'file'."),
        (
            LEAST + "[covariates.a]",
            "[covariates.a] needs exactly one of distance_to, raster and factor_from.",
        ),
        (LEAST + "[risk.sites]\nPalu = 3", "must be [longitude, latitude]"),
        (LEAST + "[risk]\nmc = 5\n[recurrence]", "takes the risk map's law from [recurrence]"),
        (LEAST + "[model]\nenabled = false\n[risk]", "needs the model that is switched off"),
        (LEAST + "[counts]", "needs a file of cells, or a grid"),
        (LEAST + '[report]\ntiles = "javascript:{z}{x}{y}"', "must be an address with {z}"),
        (LEAST.replace(", 0]", "]"), "must be [west, south, east, north]"),
        (LEAST.replace('"events.csv"', "“events.csv”"), "curly quotes"),
        (LEAST.replace("events", "data\\north"), "Write folders with /"),
        (LEAST.replace("events", "C:\\Users\\events"), "Write folders with /"),
        (LEAST.partition("[window]")[0], "needs a [window]"),
        ("", "needs events: add [catalog]"),
        ("format_version = 3\nfuture = true", "from a newer pointproc"),
        ('format_version = "1"', "format_version must be 1"),
    ],
)
def test_an_error_names_its_cause(read, text, message):
    with pytest.raises(pp.InputError, match=re.escape(message)):
        read(text)


def test_choices_are_read_in_any_case(read):
    study = read(LEAST + '[model]\nfamily = "LGCP"\n[envelope]\nstatistic = "l"').study
    assert (study.model.family, study.envelope.statistic) == ("lgcp", "L")


def test_options_override_the_file_and_join_its_command(read):
    file = read(SAMPLE, seed=0, nsim=39, fetch=True)
    assert (file.study.seed, file.study.envelope.nsim, file.study.envelope.statistic) == (0, 39, "L")
    assert file.study.catalog is None and file.study.fetch.service == "USGS"
    assert file.command == "pointproc run study.toml --out DIR --nsim 39 --seed 0 --fetch"


def test_paths_are_relative_to_the_study_in_either_spelling(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/a.csv").touch()
    file = read(LEAST)
    assert file.locate("data\\a.csv", "file") == file.locate("data/a.csv", "file") == tmp_path / "data/a.csv"
    with pytest.raises(pp.InputError, match="relative to the study file"):
        file.locate("a.csv", "file")


def test_the_choices_are_the_librarys():
    assert set(data.DECLUSTERING) == set(declustering.METHODS)
    assert all(schema.Risk(mc=method).mc == method for method in mc.METHODS)


def test_the_manual_names_every_key_and_its_study_reads(read):
    manual = (ROOT / "docs/studies.md").read_text(encoding="utf-8")
    manual += (ROOT / "docs/multitype.md").read_text(encoding="utf-8")
    modules = [module for name, module in sys.modules.items() if name.startswith(schema.__name__)]
    kinds = [kind for module in modules for kind in vars(module).values()]
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, schema.Section)]
    keys = {key for section in sections for key in section.model_fields}
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\]. ]", manual)] == []
    seismic, planar = (read(text).study for text in re.findall("```toml\n(.*?)```", manual, re.S)[:2])
    assert seismic.runs("risk") and planar.is_planar
