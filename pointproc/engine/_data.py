"""A pattern, its window and its covariates as one pytree of arrays."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from pointproc._base.errors import InputError
from pointproc._core.arrays import AnyArray, Number, fresh, stacked
from pointproc._core.chunks.outline import Outline
from pointproc._core.families import Family
from pointproc._core.fitting.clustering import Pairs
from pointproc._core.fitting.program import Quadrature
from pointproc._core.purity import pure

TrendFunction: TypeAlias = Callable[[Float[Array, " column"]], Float[Array, ""]]
Coefficients: TypeAlias = Float[ArrayLike, " column"] | Mapping[str, Number] | TrendFunction
_MOST_PIXELS = 1024**2


class Tables(NamedTuple):
    """The design is whitened, and padded to a width. `terms` and coefficients are in the user's units."""

    grid: Quadrature
    offset_shift: Number  # what was taken off the grid's offsets
    corner: Float[AnyArray, "2"]
    outline: Outline
    to_coef: Float[AnyArray, "column width"]
    to_terms: Float[AnyArray, "column width"]
    terms: Float[AnyArray, "event column"]
    offsets: Float[AnyArray, " event"]
    neighbours: Float[AnyArray, " event"]  # the other events within the pair distance
    totals: Float[AnyArray, " width"]
    has_empty_level: Bool[AnyArray, ""]  # its coefficient is a bound, and no estimate
    pairs: Pairs
    forms: Float[AnyArray, "smooth width width"]
    penalties: Float[AnyArray, " smooth"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """What `prepare` gives, and the engine's functions take. After `stack`, each array has a leading axis.

    Attributes
    ----------
    xy : array
        The events, (event, 2).
    mask : array
        Which rows of `xy` are events. The others are the padding that `stack` adds.
    area : float
        The window's area.
    columns : tuple of str
        The names of the coefficients, in their order.
    """

    xy: Float[AnyArray, "event 2"]
    mask: Bool[AnyArray, " event"]
    area: Number
    columns: tuple[str, ...] = field(metadata={"static": True})
    _tables: Tables
    # A simulation divides each side of a cell into so many pixels.
    _division: int = field(metadata={"static": True})

    def __repr__(self) -> str:
        return f"Data(xy of shape {np.shape(self.xy)}, columns={self.columns})"


def affordable_division(wanted: int, grid: Quadrature) -> int:
    rows, columns = grid.share.shape[-2:]
    return max(
        size
        for size in (1, 2, 4, 8, 16)
        if size == 1 or size <= min(wanted, (_MOST_PIXELS / rows / columns) ** 0.5)
    )


def stack(datasets: Iterable[Data]) -> Data:
    """Join prepared patterns along a leading axis, for `jax.vmap`.

    Their windows, grids and numbers of events may differ. The arrays are padded, which changes no result.

    Parameters
    ----------
    datasets : list of Data
        From `prepare`, with the same columns.

    Returns
    -------
    Data
        One pytree that holds them all.

    Examples
    --------
    >>> from pointproc import engine
    >>> windows = [pp.Window((0, 0, 1, 1)), pp.Window((0, 0, 2, 1))]
    >>> patterns = [pp.Model(window, [6.0, 1.0], "x").simulate(1, seed=1)[0] for window in windows]
    >>> engine.stack([engine.prepare(events, "x") for events in patterns]).area
    array([1., 2.])
    """
    members = list(datasets) if isinstance(datasets, Iterable) else []
    if not members:
        raise InputError("stack takes a list of what engine.prepare gives, with at least one in it.")
    for data in members:
        if check_data(data).columns != members[0].columns:
            raise InputError(
                f"Stacked data need the same columns, but these have {members[0].columns} and {data.columns}."
            )
    together = stacked([replace(data, _division=1) for data in members])
    wanted = max(data._division for data in members)
    return replace(together, _division=affordable_division(wanted, together._tables.grid))


def check_data(data: Data) -> Data:
    if not isinstance(data, Data):
        raise InputError(f"data must be what engine.prepare gives, not {type(data).__name__}.")
    if np.ndim(data.mask) != 1:
        raise InputError("These data are stacked. Map the call over their leading axis with jax.vmap.")
    return data


def check_family(family: Family) -> Family:
    """With its parameters as real numbers, since a user may well write `variance=1`."""
    if not isinstance(family, Family):
        raise InputError(f"family must be like engine.Exponential(variance=1.0, scale=0.2), not {family!r}.")
    return jax.tree.map(as_reals, family)


def as_reals(values: object) -> Array:
    found = jnp.asarray(fresh(values))
    if jnp.issubdtype(found.dtype, jnp.floating):
        return found
    with jax.numpy_dtype_promotion("standard"):
        return found * 1.0


class LogTrend(NamedTuple):
    """The logarithm of the intensity, per unit area. Outside the window it is zero."""

    at_events: Float[Array, " event"]
    on_grid: Float[Array, "row cell"]

    def mass(self, grid: Quadrature) -> Float[Array, "row cell"]:
        return jnp.exp(self.on_grid + jnp.log(grid.spacing).sum()) * grid.share


def log_trend(coef: Coefficients, data: Data) -> LogTrend:
    tables, columns = check_data(data)._tables, data.columns
    if callable(coef):
        at_events, in_cells = (_at_each(coef, terms) for terms in _terms(tables))
        return _with_offsets(at_events, in_cells, data)
    listed: object = coef
    if hasattr(coef, "keys"):
        named = cast(Mapping[str, Number], coef)
        listed = [named[name] for name in columns] if set(named.keys()) == set(columns) else []
    if (values := as_reals(listed)).shape != (len(columns),):
        raise InputError(f"coef needs one number for each of: {', '.join(columns)}.")
    return _linear(values, data)


def _at_each(function: TrendFunction, terms: Float[Array, "place column"]) -> Float[Array, " place"]:
    found = jax.vmap(function)(terms)
    if found.size != len(terms):
        raise InputError(
            f"A trend must give one number for one place, not an array of shape {found.shape[1:]}."
        )
    return found.ravel()


@pure
def _terms(tables: Tables) -> tuple[Float[Array, "event column"], Float[Array, "cell column"]]:
    """Cells outside the window take the columns' means, where a user's function is surely finite."""
    design = jnp.asarray(tables.grid.design).at[0].set(1.0)
    inside = jnp.matmul(tables.to_terms, design.reshape(len(design), -1))
    is_event = tables.terms[:, :1] > 0
    return jnp.where(is_event, tables.terms, tables.to_terms[:, 0]), inside.T


@pure
def _linear(coef: Float[Array, " column"], data: Data) -> LogTrend:
    tables = data._tables
    return _with_offsets(
        coef @ tables.terms.T, jnp.tensordot(coef @ tables.to_terms, tables.grid.design, 1), data
    )


@pure
def _with_offsets(at_events: Array, in_cells: Array, data: Data) -> LogTrend:
    tables, grid = data._tables, data._tables.grid
    on_grid = in_cells.reshape(grid.share.shape) + grid.offset + tables.offset_shift
    return LogTrend(
        jnp.where(data.mask, at_events + tables.offsets, 0.0), jnp.where(grid.share > 0, on_grid, 0.0)
    )
