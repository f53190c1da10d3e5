"""Newton's method within bounds, with a box as its trust region.

The core's Newton must trace its objective. This likelihood cannot be traced: the host builds its pairs a
chunk at a time, so that memory stays bounded and one program serves every catalogue.
"""

import numpy as np
from scipy.optimize import lsq_linear

from pointproc._seismic.etas.likelihood.objective import Likelihood, Point

_SMALLEST_REACH = 1e-7


def maximise(
    likelihood: Likelihood, start: np.ndarray | Point, tolerance: float, passes: int = 80
) -> tuple[Point, bool]:
    """The best point found, and whether a further step promises less than `tolerance`."""
    lowest, highest, longest = likelihood.limits()
    reach = 1.0
    with np.errstate(all="ignore"):
        point = start if isinstance(start, Point) else likelihood(np.clip(start, lowest, highest))
        for _ in range(passes):
            if not _is_finite(point) or reach < _SMALLEST_REACH:
                break
            room = lowest - point.x, highest - point.x
            if _best_step(point, *room, longest)[1] < tolerance:
                return point, True
            step, promised = _best_step(point, *room, reach * longest)
            trial = likelihood(np.clip(point.x + step, lowest, highest))
            gained = trial.value - point.value if _is_finite(trial) else -np.inf
            if gained > 0:
                point = trial
            if gained < 0.2 * promised:
                reach = 0.35 * np.abs(step / longest).max()
            elif gained > 0.7 * promised:
                reach = min(2 * reach, 2.0)
    return point, False


def _is_finite(point: Point) -> bool:
    return bool(np.isfinite(point.value + point.gradient.sum() + point.hessian.sum()))


def _best_step(point: Point, down: np.ndarray, up: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, float]:
    """The top of the quadratic model, made concave, and the gain there."""
    free = ~held_at_bounds(point, down, up)
    curvature = -point.hessian[np.ix_(free, free)]
    scale = np.sqrt(np.abs(np.diag(curvature))) + 1e-6 / box[free]
    values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
    root = np.sqrt(np.maximum(np.abs(values), 1e-10))
    matrix, goal = root[:, None] * vectors.T, (point.gradient[free] / scale) @ vectors / root
    bounds = np.maximum(down, -box)[free] * scale, np.minimum(up, box)[free] * scale
    scaled, step = lsq_linear(matrix, goal, bounds, method="bvls").x, np.zeros(len(free))
    step[free], moved = scaled / scale, matrix @ scaled
    return step, float(moved @ (goal - moved / 2))


def held_at_bounds(point: Point, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The coordinates that have no room in the direction in which the likelihood rises."""
    return np.where(point.gradient < 0, -down, up) < 1e-9
