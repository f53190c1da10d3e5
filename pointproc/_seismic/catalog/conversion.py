"""Converting magnitudes to moment magnitude, Mw."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc._base.aliases import FloatArray
from pointproc._base.errors import DataWarning, InputError, check_choice, check_positive, warn
from pointproc._seismic.catalog.selection import require_columns
from pointproc._seismic.recurrence.binning import NOISE

CONVERTED, ALREADY_MW, OUT_OF_RANGE, NO_RELATION = "converted", "already Mw", "out of range", "no relation"
_SURFACE_WAVE = {"ms_20", "ms20", "msz"}


@dataclass(frozen=True)
class MagnitudeRelation:
    """Mw = slope × M + intercept, for magnitudes of `magnitude_type` from `minimum` to `maximum`.

    Parameters
    ----------
    magnitude_type : str
        The scale that is converted, such as "mb" or "ML".
    slope : float
        The factor of the magnitude.
    intercept : float
        What is added.
    minimum, maximum : float, optional
        The range in which the relation holds. By default it has no limits.

    Examples
    --------
    >>> float(pp.MagnitudeRelation("ML", 0.9, 0.5, minimum=3, maximum=6)(5.0))
    5.0
    """

    magnitude_type: str
    slope: float
    intercept: float
    _: KW_ONLY
    minimum: float = -math.inf
    maximum: float = math.inf

    def __post_init__(self) -> None:
        if not isinstance(self.magnitude_type, str) or not self.magnitude_type.strip():
            raise InputError(f"magnitude_type must be a name such as 'mb', not {self.magnitude_type!r}.")
        check_positive("slope", self.slope)
        numbers = (self.intercept, self.minimum, self.maximum)
        if not all(isinstance(number, Real) for number in numbers) or not math.isfinite(self.intercept):
            raise InputError(f"intercept, minimum and maximum must be numbers, not {numbers!r}.")
        if not self.minimum < self.maximum:
            raise InputError(f"minimum ({self.minimum}) must be below maximum ({self.maximum}).")

    def __call__(self, magnitude: ArrayLike) -> FloatArray:
        return np.multiply(self.slope, magnitude) + self.intercept


Relations: TypeAlias = str | MagnitudeRelation | Sequence[str | MagnitudeRelation]
RELATIONS = {
    "scordilis": (
        MagnitudeRelation("mb", 0.85, 1.03, minimum=3.5, maximum=6.2),
        MagnitudeRelation("Ms", 0.67, 2.07, minimum=3.0, maximum=6.1),
        MagnitudeRelation("Ms", 0.99, 0.08, minimum=6.2, maximum=8.2),
    ),
    "central-sulawesi": (MagnitudeRelation("mb", 1.1993, -1.2261),),
}


def convert_to_mw(
    catalog: pd.DataFrame,
    relations: Relations = "scordilis",
    *,
    magnitude_type: str | None = None,
    outside: Literal["extrapolate", "keep", "drop"] = "extrapolate",
) -> pd.DataFrame:
    """Convert a catalogue's magnitudes to moment magnitude, each by its type.

    Parameters
    ----------
    catalog : DataFrame
        Events with a `magnitude`, and usually a `magnitude_type`.
    relations : str, MagnitudeRelation or a list of them, default "scordilis"
        "scordilis", "central-sulawesi" or your own. The first whose range holds an event converts it.
    magnitude_type : str, optional
        The type of events that have none in the `magnitude_type` column.
    outside : {"extrapolate", "keep", "drop"}, default "extrapolate"
        For an event outside every range: use the nearest relation, keep its magnitude, or drop it. An event
        whose type has no relation keeps its magnitude, unless this is "drop".

    Returns
    -------
    DataFrame
        The catalogue with `magnitude` in Mw and the originals beside it. `conversion` is "converted",
        "already Mw", "out of range" or "no relation"; the last two are warned of.

    Examples
    --------
    >>> import pandas as pd
    >>> events = pd.DataFrame({"magnitude": [5.0, 6.1], "magnitude_type": ["mb", "Mww"]})
    >>> pp.convert_to_mw(events).magnitude.tolist()
    [5.28, 6.1]
    """
    check_choice("outside", outside, ("extrapolate", "keep", "drop"))
    chosen = _relations(relations)
    require_columns(catalog, "magnitude")
    if "original_magnitude" in catalog:
        raise InputError(
            "This catalogue has been converted already. Convert the original, listing all relations."
        )
    types = _types(catalog, magnitude_type)
    family = types.map({name: _family(name) for name in types.unique()}).to_numpy()
    original = catalog["magnitude"].to_numpy(float, na_value=np.nan)

    mw, shortfall = original.copy(), np.full(len(catalog), np.inf)
    for relation in chosen:
        beyond = np.maximum(np.maximum(relation.minimum - original, original - relation.maximum) - NOISE, 0)
        nearer = (family == _family(relation.magnitude_type)) & (beyond < shortfall)
        mw[nearer], shortfall[nearer] = relation(original[nearer]).round(9), beyond[nearer]
    status = np.select(
        [shortfall == 0, np.isfinite(shortfall), family == "mw"],
        [CONVERTED, OUT_OF_RANGE, ALREADY_MW],
        NO_RELATION,
    )
    changed = (status == CONVERTED) | ((status == OUT_OF_RANGE) & (outside == "extrapolate"))
    fate = {"extrapolate": "converted by the nearest relation", "keep": "left as they are", "drop": "dropped"}
    _report(types[status == OUT_OF_RANGE], "lie outside the relations' ranges", fate[outside])
    _report(types[status == NO_RELATION], "have no relation", fate["drop" if outside == "drop" else "keep"])
    result = catalog.assign(
        magnitude=np.where(changed, mw, original),
        magnitude_type=types.where(types != "").mask(changed, "Mw").to_numpy(),
        original_magnitude=original,
        original_magnitude_type=types.where(types != "").to_numpy(),
        conversion=status,
    )
    return result[np.isin(status, (CONVERTED, ALREADY_MW))] if outside == "drop" else result


def _relations(relations: object) -> list[MagnitudeRelation]:
    chosen: list[MagnitudeRelation] = []
    for item in relations if isinstance(relations, list | tuple) else [relations]:
        if isinstance(item, MagnitudeRelation):
            chosen.append(item)
        else:
            check_choice("relation", item, RELATIONS)
            chosen.extend(RELATIONS[str(item)])
    if not chosen:
        raise InputError("Give at least one relation, such as 'scordilis'.")
    return chosen


def _types(catalog: pd.DataFrame, default: str | None) -> pd.Series:
    if default is not None and not isinstance(default, str):
        raise InputError(f"magnitude_type must be a name such as 'mb', not {default!r}.")
    given = catalog["magnitude_type"] if "magnitude_type" in catalog else [None] * len(catalog)
    names = [(name.strip() if isinstance(name, str) else "") or default or "" for name in given]
    if names and not any(names):
        raise InputError(
            "The catalogue gives no magnitude types. Say which they are, as in magnitude_type='mb'."
        )
    return pd.Series(names, dtype=object)


def _family(name: str) -> str:
    """Agencies spell one scale in many ways. Case matters only in mB, which is not mb."""
    lower = name.strip().lower()
    if name.strip() == "mB":
        return "mB"
    if lower.startswith("mw"):
        return "mw"
    return "ms" if lower in _SURFACE_WAVE else lower


def _report(types: pd.Series, problem: str, fate: str) -> None:
    if len(types):
        listed = ", ".join(
            f"{count:,} {name or 'of no type'}" for name, count in types.value_counts().items()
        )
        warn(f"{len(types):,} events {problem} ({listed}) and were {fate}.", DataWarning)
