"""The deep part of a map's rate, and the events of a map that leaves it out."""

import numpy as np
import pandas as pd

from pointproc._base.earth import DEEP_KM
from pointproc._base.errors import DataWarning, InputError, check_positive, warn
from pointproc._explore.smoother import smooth_cells
from pointproc._models.posterior.field import binned, regrid
from pointproc._models.posterior.result import Solution
from pointproc._spatial.pattern import PointPattern, count_coincident

# Shares of the window's width, broadest first. Each estimate is worth one event to the next.
_BANDWIDTHS = (1 / 8, 1 / 24, 1 / 64)


def mark_values(events: PointPattern, name: str) -> np.ndarray:
    """NaN where an event has none."""
    if events.marks is None or name not in events.marks:
        return np.full(len(events), np.nan)
    return pd.to_numeric(events.marks[name], errors="coerce").to_numpy(float, na_value=np.nan)


def shallow_events(events: PointPattern, max_depth: float) -> tuple[PointPattern, list[str]]:
    """Events of unknown depth stay, since to leave them out would understate the rate."""
    max_depth, depth = check_positive("max_depth", max_depth), mark_values(events, "depth")
    if np.isnan(depth).all():
        raise InputError("max_depth needs the events' depths, and they have none. Leave it out.")
    deep = depth > max_depth
    if deep.all():
        raise InputError(f"Every event is deeper than max_depth, {max_depth:g} km. Raise it.")
    notes = [f"The {deep.sum():,} events deeper than {max_depth:g} km are left out."]
    if unknown := int(np.isnan(depth).sum()):
        notes.append(f"{unknown:,} events have no depth, and count as shallow.")
        warn(notes[-1], DataWarning)
    kept, dropped = events[~deep], events.n_duplicated - count_coincident(events)
    kept.n_duplicated = count_coincident(kept) + round(dropped * len(kept) / len(events))
    return kept, notes


def deep_shares(solution: Solution, mass: np.ndarray, overall: float | None) -> np.ndarray | None:
    """Each pixel's share of events below DEEP_KM, or None if no depth is known.

    All events say where the deep ones are. `overall`, the share among the large ones, sets the level.
    """
    depth = mark_values(solution.events, "depth")
    known = np.isfinite(depth)
    if not known.any():
        return None
    grid, xy, weights = solution.coarse.counts.grid, solution.events.xy[known], solution.weights[known]
    every, deep = binned(grid, xy, weights), binned(grid, xy, weights * (depth[known] > DEEP_KM))
    share = np.full(grid.shape, (depth[known] > DEEP_KM).mean())
    for bandwidth in np.multiply(_BANDWIDTHS, solution.events.window.area**0.5):
        share = (smooth_cells(grid, deep, bandwidth) + share) / (smooth_cells(grid, every, bandwidth) + 1)
    if overall is not None:
        share = _with_mean(share, regrid(mass, grid), overall)
    return np.asarray(regrid(share, solution.cells.grid) * (mass.size / share.size))


def _with_mean(share: np.ndarray, mass: np.ndarray, mean: float) -> np.ndarray:
    """Every cell's odds, multiplied alike."""
    if mean in (0, 1):
        return np.full(share.shape, mean)
    share, low, high = share.clip(1e-9, 1 - 1e-9), -40.0, 40.0
    for _ in range(30):
        middle = (low + high) / 2
        moved = share / (share + (1 - share) * np.exp(-middle))
        low, high = (middle, high) if np.average(moved, weights=mass) < mean else (low, middle)
    return np.asarray(moved)
