"""Loops and look-ups in the forms that XLA compiles and runs quickly."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import PyTree

from pointproc._core.arrays import AnyArray, Tree

Count: TypeAlias = AnyArray | np.int32 | int


def item(array: AnyArray, index: Array) -> Array:
    """`array[index]`, which takes several times as long to trace and compile."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_item(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def taken(array: Array, indices: Array) -> Array:
    """`array[indices]`, for indices that are known to be in range."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def count_below(ordered: Array, values: Array) -> Array:
    """`searchsorted`, by a bisection that keeps one index for each value, and so runs faster."""
    rounds = len(ordered).bit_length()

    def halve(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        below, stride = state
        tried = lax.min(below + stride, np.int32(len(ordered)))
        return lax.select(taken(ordered, tried - 1) < values, tried, below), stride >> 1

    return lax.fori_loop(0, rounds, halve, (jnp.zeros(values.shape, jnp.int32), np.int32(2 ** (rounds - 1))))[
        0
    ]


def each(function: Callable[..., Tree], used: Count, *arrays: PyTree, wide: bool = False) -> Tree:
    """`function` over the arrays' leading axis. Only the first `used` results mean anything.

    A CPU takes one item at a time, which then fits its cache. A `wide` device takes them all at once.
    """
    if wide:
        return jax.vmap(function)(*arrays)
    traced_once, size = jax.jit(function), len(jax.tree.leaves(arrays)[0])
    shapes = traced_once.eval_shape(
        *jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape[1:], a.dtype), arrays)
    )

    def fill(index: Array, results: Tree) -> Tree:
        found = traced_once(*jax.tree.map(lambda array: item(array, index), arrays))
        return jax.tree.map(lambda result, value: with_item(result, index, value), results, found)

    return lax.fori_loop(0, used, fill, jax.tree.map(lambda s: jnp.zeros((size, *s.shape), s.dtype), shapes))
