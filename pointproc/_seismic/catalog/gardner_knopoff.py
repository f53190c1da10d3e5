"""Declustering by windows in space and time (Gardner and Knopoff 1974)."""

from collections.abc import Callable

import numpy as np

from pointproc._seismic.catalog.events import MICROSECONDS_A_DAY, cosine_within

WindowSizes = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
# Longer than any catalogue, and short enough to add to a time without overflow.
_LONGEST_DAYS = 1e7


def _gardner_knopoff(m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return 10 ** (0.1238 * m + 0.983), 10 ** np.where(m < 6.5, 0.5409 * m - 0.547, 0.032 * m + 2.7389)


def _gruenthal(m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # The square roots end just below magnitude zero; smaller events keep the smallest window.
    km = np.exp(1.77 + np.sqrt(np.maximum(0.037 + 1.02 * m, 0)))
    days = np.exp(-3.95 + np.sqrt(np.maximum(0.62 + 17.32 * m, 0)))
    return km, np.where(m < 6.5, days, 10 ** (2.8 + 0.024 * m))


def _uhrhammer(m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.exp(0.804 * m - 1.024), np.exp(1.235 * m - 2.87)


WINDOWS: dict[str, WindowSizes] = {
    "gardner-knopoff": _gardner_knopoff,
    "gruenthal": _gruenthal,
    "uhrhammer": _uhrhammer,
}


def window_mainshocks(
    time: np.ndarray, place: np.ndarray, magnitude: np.ndarray, sizes: WindowSizes, foreshock_fraction: float
) -> np.ndarray:
    """The position of each event's mainshock. `time` is in microseconds and ascending.

    The largest event goes first, the earlier on ties, and claims the unclaimed events in its window.
    """
    km, days = sizes(magnitude)
    after = np.minimum(days, _LONGEST_DAYS) * MICROSECONDS_A_DAY
    starts = np.searchsorted(time, time - (after * foreshock_fraction).astype(np.int64), "left")
    stops = np.searchsorted(time, time + after.astype(np.int64), "right")
    cosine = cosine_within(km)
    mainshock = np.arange(len(time))
    unclaimed = np.ones(len(time), bool)
    for event in np.argsort(-magnitude, kind="stable").tolist():
        if unclaimed[event]:
            window = slice(starts[event], stops[event])
            claimed = place[window] @ place[event] >= cosine[event]
            claimed &= unclaimed[window]
            mainshock[window][claimed] = event
            unclaimed[window] ^= claimed
    return mainshock
