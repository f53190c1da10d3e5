import re

import pandas as pd
import pytest

import pointproc as pp

POISSON = '[model]\nfamily = "poisson"\n[envelope]\nnsim = 39\n'


@pytest.mark.slow
def test_a_rejected_model_gets_advice_and_a_better_one_beside_it(study):
    run = study(POISSON + '[search]\nformulas = ["fault"]\nfamilies = ["poisson", "lgcp"]', "--strict")
    results, verdict, search = run.results, run.results["verdict"], run.results["search"]
    own, better = (pp.load_fit(run.out / name) for name in ("fit.ppfit", "better_fit.ppfit"))
    expected = pp.goodness_of_fit(own, 39, results["seed"])
    assert run.status == 3 and (verdict["p_value"], verdict["advice"]) == (expected.p_value, expected.advice)
    assert results["envelope"]["p_value"] == expected.envelope("K").p_value
    assert (own.family, better.family, search["family"], search["passed"]) == (
        "poisson",
        "lgcp",
        "lgcp",
        True,
    )
    assert pd.read_csv(run.out / "tables/search.csv")["outcome"].tolist() == ["rejected", "passed"]
    assert "optimistic" in results["findings"]["Whether another model passes"]


def test_the_finding_gives_the_gap_that_the_pair_correlation_figure_shows(study):
    run = study('[model]\nfamily = "poisson"')
    rings = pd.read_csv(run.out / "tables/pair_correlation.csv")[:4]
    (stated,) = re.findall(r"(\d+)% above the fitted one within", " ".join(run.results["findings"].values()))
    shown = rings["observed"] / rings["model"]
    assert shown.min() < 1 + int(stated) / 100 < shown.max()


def test_a_model_that_passes_is_not_searched(study):
    results = study("[envelope]\nnsim = 19\n[search]").results
    assert not results["verdict"]["rejected"] and results["search"] is None
    assert [part["statistic"] for part in results["verdict"]["statistics"]] == ["K", "pcf", "G", "F", "trend"]


@pytest.mark.slow
def test_a_named_statistic_decides_alone_and_a_search_can_find_nothing(study):
    results = study(POISSON + 'statistic = "G"\n[search]\nfamilies = "poisson"\nformulas = "1"').results
    assert (results["verdict"]["statistic"], results["envelope"]["statistic"]) == ("G", "G")
    assert results["verdict"]["p_value"] == results["envelope"]["p_value"]
    assert not results["search"]["passed"] and "better_fit.ppfit" not in results["files"]
