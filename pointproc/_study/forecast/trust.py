"""How far a forecast can be trusted, in a few sentences."""

from typing import NamedTuple

import pandas as pd

from pointproc import EtasFit
from pointproc._base.phrases import counted
from pointproc._study.chapter import Level
from pointproc._study.forecast.models import GENERIC_SOURCE
from pointproc._study.forecast.outlook import Outlook
from pointproc._study.forecast.record import Evidence
from pointproc._study.forecast.sequences import DAY, MONTH, WEEK, Mainshock, distances
from pointproc._study.wording import figure

# A wait this many times longer than the last few is more likely a stale file than a calm.
_STALE_WAITS, _LAST_WAITS = 5, 10
_MOST_MISSES, _FEWEST_TESTS = 0.1, 20
_STEEP_B, _OUTSIDE_MARK = 1.4, 1.5
# A burst is so many events in a week within this distance, and so many times the last two years' rate there.
_BURST_EVENTS, _BURST_KM, _BURST_RATIO, _USUAL_WEEKS, _BURST_CENTRES = 5, 50, 10, 104, 30


class Check(NamedTuple):
    """`more` is for the page, and is left off the console."""

    question: str
    level: Level
    text: str
    more: str = ""


def checks(outlook: Outlook) -> list[Check]:
    record = outlook.record
    found = [_model(outlook), _backtest(outlook), _stale(record), _outside(record), _steep(outlook)]
    found.append(_unseen_burst(outlook))
    # The model's own doubts stay among the notes, unless they mean that the danger is understated.
    found += [Check("Are the chances high enough?", "caution", n) for n in outlook.notes if "too low" in n]
    return [check for check in found if check]


def _model(outlook: Outlook) -> Check:
    question, model = "Is the model this region's own?", outlook.model
    if not isinstance(model, EtasFit):
        text = f"This forecast uses a GENERIC model, so take it as rough. {outlook.unfitted}"
        return Check(question, "bad", text, f"The model still learns from the aftershocks. {GENERIC_SOURCE}")
    text = f"The model was fitted to {model.n:,} events of M ≥ {model.mc:g} since {model.start:%Y-%m-%d}."
    if set(model.at_limit) - {"log10_tau"}:
        return Check(question, "caution", f"{text} They do not fix all its parameters.", model.message)
    return Check(question, "good", text)


def _backtest(outlook: Outlook) -> Check:
    question, tested = "Did such forecasts hold before?", outlook.backtest
    if tested is None:
        return Check(question, "unchecked", f"Such forecasts were not tested here. {outlook.untested}")
    table = tested.to_frame()
    above, below = (table["observed"] > table["upper"]).sum(), (table["observed"] < table["lower"]).sum()
    mainshocks = counted(table["time"].nunique(), "earlier mainshock")
    text = (
        f"Of {counted(len(table), 'forecast')} after {mainshocks}, the count was above the 95% range in "
        f"{above} and below it in {below}."
    )
    more = "About 1 in 40 is expected on each side."
    if above > max(_MOST_MISSES * len(table), 1):
        return Check(question, "bad", f"{text} So this one may well be too low.", more)
    if len(table) < _FEWEST_TESTS:
        return Check(question, "caution", f"{text} They are too few to prove much.", more)
    is_sound = above + below <= max(_MOST_MISSES * len(table), 1)
    return Check(question, "good" if is_sound else "caution", text, more)


def _stale(record: Evidence) -> Check | None:
    times = record.events["time"].iloc[-_LAST_WAITS - 1 :]
    silence = record.at - times.iloc[-1]
    usual = times.diff().mean() if len(times) > 1 else pd.Timedelta(0)
    if silence <= max(_STALE_WAITS * usual, pd.Timedelta(minutes=30)):
        return None
    wait = (
        f"{figure(silence / DAY, 2)} days" if silence > 2 * DAY else f"{figure(24 * silence / DAY, 2)} hours"
    )
    text = f"No event is listed for the last {wait}. If the file is out of date, the forecast is too low."
    return Check("Is the catalogue up to date?", "caution", text)


def _outside(record: Evidence) -> Check | None:
    recent, inside = (each[each["time"] > record.at - MONTH] for each in (record.outside, record.events))
    large = recent[recent["magnitude"] >= max([record.mc + _OUTSIDE_MARK, *inside["magnitude"].nlargest(1)])]
    if large.empty:
        return None
    event = Mainshock.largest(large)
    text = f"The {event.name}, lies outside the region and is not allowed for. Widen --region to take it in."
    return Check("Does the region hold the large events?", "caution", text)


def _unseen_burst(outlook: Outlook) -> Check | None:
    """The model reads no event below Mc, so a sequence whose mainshock is missing or small can escape it."""
    record = outlook.record
    events = record.events[record.events["time"] > record.at - (_USUAL_WEEKS + 1) * WEEK]
    for sequence in outlook.sequences:
        events = events.drop(sequence.inside(events).index)
    is_recent = events["time"] > record.at - WEEK
    weeks = min(max((record.at - record.events["time"].iloc[0]) / WEEK - 1, 1), _USUAL_WEEKS)
    for _, row in events[is_recent].nlargest(_BURST_CENTRES, "magnitude").iterrows():
        near = distances(events, row["longitude"], row["latitude"]) <= _BURST_KM
        count, small = (near & is_recent).sum(), (near & is_recent & (events["magnitude"] < record.mc)).sum()
        if small >= _BURST_EVENTS and count >= _BURST_RATIO * (near & ~is_recent).sum() / weeks:
            text = (
                f"In the last week, {count} events struck near the {Mainshock.of(row).name}. The model sees "
                f"only the {count - small} of M ≥ {record.mc:g}, so its forecast there may be too low. Check "
                "that the file holds their mainshock, and try a lower --mc."
            )
            return Check("Does the model see every sequence?", "caution", text)
    return None


def _steep(outlook: Outlook) -> Check | None:
    if outlook.model.b <= _STEEP_B:
        return None
    text = (
        f"Large events are scarcer here than is usual (b = {outlook.model.b:.1f}). If the magnitude "
        "scale understates them, as mb does, their true chances are much higher, and the numbers "
        "below Mc are too high."
    )
    return Check("Are the magnitudes sound?", "caution", text)
