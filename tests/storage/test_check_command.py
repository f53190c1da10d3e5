import json
from pathlib import Path

import pandas as pd
import pytest

import pointproc as pp
from pointproc._cli.main import main

SAMPLE = Path(__file__).parents[1] / "samples" / "fit_check_v1.json"


@pytest.fixture
def check(monkeypatch):
    monkeypatch.setenv("POINTPROC_CACHE_DIR", "")

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["check", *map(str, arguments)])
        return ended.value.code

    return run


def test_a_true_model_passes_and_the_files_hold_the_envelope(check, fit, saved, tmp_path, capsys):
    out = tmp_path / "new" / "folder"
    assert check(saved, "--strict", "--nsim", 39, "--seed", 4, "--statistic", "L", "--out", out) == 0
    expected = pp.envelope(fit, 39, 4, statistic="L")
    assert expected.summary() in capsys.readouterr().out
    verdict = json.loads((out / "check.json").read_text())
    assert (verdict["p_value"], verdict["rejected"]) == (expected.p_value, False)
    pd.testing.assert_frame_equal(pd.read_csv(out / "envelope.csv"), expected.to_frame())
    assert (out / "envelope.png").read_bytes().startswith(b"\x89PNG")
    sample = json.loads(SAMPLE.read_text())
    assert (list(verdict), verdict["format_version"]) == ([*sample, "files"], sample["format_version"])


def test_a_rejected_model_fails_only_under_strict(check, fit, tmp_path):
    pp.fit_poisson(fit.events, resolution=64).save(tmp_path / "poisson.ppfit")
    assert check(tmp_path / "poisson.ppfit", "--nsim", 39) == 0
    assert check(tmp_path / "poisson.ppfit", "--nsim", 39, "--strict") == 3


def test_bad_input_exits_with_2(check, saved, tmp_path, capsys):
    for arguments, message in (
        ([tmp_path / "absent.ppfit"], "Cannot read"),
        ([saved, "--statistic", "Q"], "Unknown statistic"),
        ([saved, "--device", "abacus"], "no device"),
        ([saved, "--out", saved], "must be a folder"),
        ([saved, "--strict", "--nsim", 5], "too few simulations"),
    ):
        assert check(*arguments) == 2
        assert message in capsys.readouterr().err
