import json
from pathlib import Path

import pandas as pd
import pytest

import pointproc as pp
from pointproc._cli.main import main

SAMPLES = Path(__file__).parents[1] / "samples"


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
    assert verdict["statistic"] == verdict["envelope"]["statistic"] == "L"


def test_the_joint_verdict_is_the_default_and_keeps_the_keys_of_every_version(check, fit, saved, tmp_path):
    old, sample = (json.loads((SAMPLES / f"fit_check_v{version}.json").read_text()) for version in (1, 2))
    out = tmp_path / "out"
    out.mkdir()
    (out / "check.json").write_text(json.dumps(old))
    assert check(saved, "--nsim", 19, "--out", out) == 0
    record, expected = json.loads((out / "check.json").read_text()), pp.goodness_of_fit(fit, 19, 1)
    assert (record["statistic"], record["p_value"]) == ("combined", expected.p_value)
    assert record["envelope"]["p_value"] == expected.envelope("K").p_value
    assert pd.read_csv(out / "verdict.csv")["statistic"].tolist() == list(expected.to_frame().index)
    assert list(record) == list(sample) and set(old) < set(record) and record["format_version"] == 2
    assert list(record["statistics"][0]) == list(sample["statistics"][0])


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
