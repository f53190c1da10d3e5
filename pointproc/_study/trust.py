"""How far a study's result can be trusted: the chapters' lines as one box, and the warnings they imply."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from pointproc._study.chapter import Chapter, Topic, Trust
from pointproc._study.wording import listed

QUESTIONS: dict[Topic, str] = {
    "model": "Does the model fit?",
    "forecast": "Did the map foresee later events?",
    "counts": "Do the rates match the record?",
    "record": "Is the record long enough?",
    "data": "Are the data sound?",
}
LEVELS = {"good": "Yes", "caution": "Take care", "bad": "No", "unchecked": "Not checked"}
# Rates for the whole window owe nothing to the spatial model or its map.
_OF_RATES: tuple[Topic, ...] = ("counts", "record", "data")
_STEEP_B = 1.4
_UNCHECKED: dict[Topic, tuple[str, str]] = {
    "model": ("The check of the model", "the model was not tested"),
    "forecast": ("The back-test", "the map was not tested on later events"),
    "counts": ("Recurrence", "the rates were not compared with the record"),
    "record": ("Recurrence", "the record's length was not judged"),
}


@dataclass(frozen=True)
class TrustBox:
    lines: list[Trust]

    @property
    def level(self) -> str:
        levels = {line.level for line in self.lines}
        return "bad" if "bad" in levels else "good" if levels <= {"good"} else "caution"

    def warning(self, topics: Collection[Topic] = tuple(QUESTIONS)) -> str:
        """The sentence that goes with figures that rest on these topics; empty if there is no doubt."""
        doubts = [line for line in self.lines if line.topic in topics and line.level != "good"]
        doubts.sort(key=lambda line: line.level != "bad")
        caveats = list(dict.fromkeys(line.caveat for line in doubts if line.caveat))
        if not caveats:
            return ""
        advice = "Take these figures as rough at best" if doubts[0].level == "bad" else "Take care"
        return f"{advice}: {'; '.join(caveats) if len(caveats) > 2 else listed(caveats)}."

    def warning_for(self, chapter: Chapter) -> str:
        """Of the chapters whose findings give the chance of an earthquake."""
        if chapter.headline:
            return self.warning()
        return self.warning(_OF_RATES) if "recurrence" in chapter.results else ""


def _steep_law(chapters: list[Chapter]) -> Trust | None:
    """A law can agree with a catalogue whose magnitudes understate the large events."""
    laws = [c.results[key]["law"] for c in chapters for key in ("recurrence", "risk") if c.results.get(key)]
    if not laws or not laws[0]["b"] - 2 * (laws[0]["b_stderr"] or 0) > _STEEP_B:
        return None
    text = (
        f"Large events are far scarcer here than in most catalogues (b = {laws[0]['b']:.1f}, where about 1 "
        "is usual). The magnitude scale may understate them, as mb does. If so, the true chances are much "
        "higher."
    )
    return Trust("data", "caution", text, "the magnitudes may understate large earthquakes")


def gather_trust(chapters: list[Chapter], left_out: Iterable[str]) -> TrustBox:
    """A check that a result calls for, and that did not run, gets a line that says so."""
    lines = [line for chapter in chapters for line in chapter.trust]
    if steep := _steep_law(chapters):
        lines = [line for line in lines if (line.topic, line.level) != ("data", "good")] + [steep]
    ran = {key for chapter in chapters for key, value in chapter.results.items() if value is not None}
    due = _UNCHECKED if "risk" in ran else ["model"] if "model" in ran else []
    for topic in _UNCHECKED:
        if topic in due and all(line.topic != topic for line in lines):
            step, caveat = _UNCHECKED[topic]
            reasons = (sentence for sentence in left_out if sentence.startswith(step))
            lines.append(Trust(topic, "unchecked", next(reasons, "This check did not run."), caveat))
    return TrustBox(sorted(lines, key=lambda line: list(QUESTIONS).index(line.topic)))
