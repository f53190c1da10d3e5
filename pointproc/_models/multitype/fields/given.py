"""The fields of a model as a user or a file gives them, checked."""

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.errors import InputError
from pointproc._core.kinds import MAX_VARIANCE
from pointproc._models.multitype.fields.structure import Fields


def checked_fields(
    types: int,
    loadings: ArrayLike | None,
    shared_scales: ArrayLike | None,
    own_variances: ArrayLike | None,
    own_scales: ArrayLike | None,
) -> Fields:
    try:
        weights = np.zeros((types, 0)) if loadings is None else np.array(loadings, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    weights = weights[:, None] if weights.ndim == 1 else weights
    if weights.ndim != 2 or len(weights) != types or weights.shape[1] > types:
        raise InputError(
            f"loadings needs a row for each of the {types} types, and no more columns than rows."
        )
    variances = _numbers("own_variances", 0.0 if own_variances is None else own_variances, types, "type")
    if not (np.r_[weights.ravel() ** 2, variances] <= MAX_VARIANCE * (1 + 1e-9)).all():
        raise InputError(f"Each field's variance in a type may be at most {MAX_VARIANCE:g}.")
    shared = _numbers("shared_scales", shared_scales, weights.shape[1], "shared field")
    own_scales = 1.0 if own_scales is None and not variances.any() else own_scales
    own = np.where(variances > 0, _numbers("own_scales", own_scales, types, "type", variances > 0), 1.0)
    if not (np.r_[shared, own] > 0).all():
        raise InputError("The fields' scales must be above zero.")
    return Fields(weights, shared, variances, own)


def _numbers(
    name: str, given: ArrayLike | None, count: int, owner: str, needed: np.ndarray | slice = slice(None)
) -> np.ndarray:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), count).copy()
        if ((values[needed] >= 0) & (values[needed] < np.inf)).all():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} needs one number, or one for each {owner} ({count}), finite and not negative.")
