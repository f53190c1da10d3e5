"""A multitype model before `goodness_of_fit`: all events together, each type, and types with one another."""

import itertools
from functools import partial

import numpy as np

from pointproc._explore.curves import default_max_radius, within_the_window
from pointproc._explore.pairs import PairCounter
from pointproc._models.multitype.process import MultitypeProcess
from pointproc._models.protocol import ModelStatistic, Subject
from pointproc._spatial.pattern import PointPattern

_RINGS = 12
# With more types, a part for every two would leave each too small a share of the test's level.
_MOST_TYPES_IN_COUPLES = 4
_POOLED = [f"{name} {side}" for name in ("K", "pcf", "G", "F") for side in ("above", "below")]
_FOR_CLUSTERING = (
    "Try a more flexible trend, with smooth terms, or one more shared field, which gives the types a second "
    "scale of clustering. If the events are earthquakes, decluster them."
)
_FOR_COUPLES = "Try one more shared field, or add a covariate that acts on these types."


def multitype_subject(process: MultitypeProcess, events: PointPattern | None) -> Subject:
    names, formula = process.names, process.trend.parsed.text
    couples = _couples(process)
    cures = dict.fromkeys(_POOLED, _FOR_CLUSTERING)
    for label, (first, partners) in couples.items():
        cure = _FOR_CLUSTERING if partners == [first] else _FOR_COUPLES
        cures |= {f"pcf of {label} {side}": cure for side in ("above", "below")}
    for name in process.trend.lookups:
        bends = f"smooth({name}" in formula or name in process.trend.factor_levels
        cure = (
            f"Add an interaction with {name}." if bends else f"Let the effect of {name} bend: smooth({name})."
        )
        cures[f"covariate {name}"] = cure
    cures["trend"] = (
        "Add a covariate that follows the uneven rate, or the coordinates: smooth(x) + smooth(y)."
    )
    cures["count"] = "Check each type's intercept, and that the events cover the period that it describes."
    return Subject(
        process,
        events,
        statistics=partial(_pair_statistics, process),
        covariates=process.trend.lookups,
        groups={str(name): partial(_is_of_type, process, code) for code, name in enumerate(names)},
        cures=cures,
        notes=process.announced_simulator().notes,
        title="the multitype model",
    )


def _is_of_type(process: MultitypeProcess, code: int, events: PointPattern) -> np.ndarray:
    return process.codes(events) == code


def _couples(process: MultitypeProcess) -> dict[str, tuple[int, list[int]]]:
    """By label, a type and those of its partners."""
    names, codes = process.names, range(len(process.names))
    couples = {str(names[code]): (code, [code]) for code in codes}
    if len(names) <= _MOST_TYPES_IN_COUPLES:
        return couples | {
            f"{names[i]} with {names[j]}": (i, [j]) for i, j in itertools.combinations(codes, 2)
        }
    return couples | {f"{names[i]} with the rest": (i, [j for j in codes if j != i]) for i in codes}


def _pair_statistics(process: MultitypeProcess, events: PointPattern) -> list[ModelStatistic]:
    window = events.window
    reach = within_the_window(window, default_max_radius(window, len(events) / len(process.names)) / 2)
    counter = PairCounter(window, edges := np.linspace(0, reach, _RINGS + 1), "none")
    return [
        ModelStatistic(
            f"pcf of {label}",
            (edges[1:] + edges[:-1]) / 2,
            partial(_pair_shares, process, counter, *couple),
            above=f"there are more pairs of {label} than in the model",
            below=f"there are fewer pairs of {label} than in the model",
        )
        for label, couple in _couples(process).items()
    ]


def _pair_shares(
    process: MultitypeProcess, counter: PairCounter, first: int, partners: list[int], events: PointPattern
) -> np.ndarray:
    """Each ring's share of all such pairs, over its share of the window, so that counts do not matter."""
    codes = process.codes(events)
    centre, partner = codes == first, np.isin(codes, partners)
    used, pairs = centre | partner, int(centre.sum()) * int(partner.sum()) - int((centre & partner).sum())
    sums = counter(events.xy[used], 1.0 * centre[used], 1.0 * partner[used]).sums
    areas = np.pi * np.diff(counter.radii**2) / events.window.area
    return np.diff(sums[1:], prepend=0.0) / (max(pairs, 1) * areas)
