"""What every count model hands to its posterior."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Sampling:
    seed: int
    draws: int
    warmup: int
    chains: int


@dataclass(frozen=True)
class Draws:
    """Every array of draws starts with the axes (chain, draw)."""

    description: str
    coef: np.ndarray  # (..., component, term), in the user's units
    field_parameters: dict[str, np.ndarray] = field(default_factory=dict)
    log_means: np.ndarray | None = None  # (..., cell), where the coefficients do not determine them
    weights: np.ndarray | None = None  # (..., component)
    labels: np.ndarray | None = None  # (cell,): each cell's given component
    components: tuple[object, ...] = ()
    diverging: np.ndarray | None = None  # only from MCMC
    problems: tuple[str, ...] = ()
