"""The box on how far to trust a result, and the warnings that follow from it."""

from pointproc._study.chapter import Chapter, Trust
from pointproc._study.trust import gather_trust

FINE = [Trust(topic, "good", "Fine.") for topic in ("data", "record", "counts", "forecast", "model")]
RISK = Chapter("Risk", headline="Where", results={"risk": {}})
RATES = Chapter("Rates", results={"recurrence": {}})


def test_only_a_result_that_passes_every_check_has_no_warning():
    box = gather_trust([RISK, Chapter("Checks", trust=FINE)], [])
    assert (box.level, box.warning_for(RISK)) == ("good", "")
    assert [line.topic for line in box.lines] == ["model", "forecast", "counts", "record", "data"]


def test_a_check_that_did_not_run_is_no_pass():
    reason = "The back-test was left out. The catalogue has no times."
    box = gather_trust([RISK, Chapter("Checks", trust=[*FINE[:3], FINE[4]])], [reason])
    assert (box.level, box.lines[1].level, box.lines[1].text) == ("caution", "unchecked", reason)
    assert box.warning_for(RISK) == "Take care: the map was not tested on later events."


def test_failures_come_first_and_reach_only_the_figures_that_rest_on_them():
    doubts = [
        Trust("model", "caution", "", "the fit is loose"),
        Trust("counts", "bad", "", "the rates are low"),
    ]
    box = gather_trust([RISK, RATES, Chapter("Checks", trust=FINE + doubts)], [])
    assert box.level == "bad" and box.warning_for(RISK).endswith(": the rates are low and the fit is loose.")
    assert box.warning_for(RATES).endswith(": the rates are low.") and box.warning_for(Chapter("Data")) == ""


def test_a_law_too_steep_for_moment_magnitudes_puts_the_data_in_doubt():
    def warning(b):
        rates = Chapter("Rates", trust=FINE, results={"recurrence": {"law": {"b": b, "b_stderr": 0.1}}})
        return gather_trust([rates], []).warning_for(rates)

    assert warning(1.3) == "" and "may understate large earthquakes" in warning(2.2)
