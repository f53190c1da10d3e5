"""Arrays that the host builds and a compiled program reads."""

from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array

AnyArray: TypeAlias = Array | np.ndarray
Number: TypeAlias = float | Array
Arrays = TypeVar("Arrays", Array, np.ndarray)
Tree = TypeVar("Tree")


def fresh(tree: Tree) -> Tree:
    """New views of the NumPy arrays, for code that is traced in both precisions.

    JAX 0.10 remembers the conversion of an array by its identity, and reuses it in the other precision.
    """
    return jax.tree.map(lambda leaf: leaf.view() if isinstance(leaf, np.ndarray) else leaf, tree)


def stacked(trees: Sequence[Tree], length: int = 0) -> Tree:
    """One pytree with a leading axis of at least this `length`. Whatever is missing is zero."""

    def stack(*leaves: np.ndarray) -> np.ndarray:
        shape = np.max([np.shape(leaf) for leaf in leaves], axis=0).astype(int)
        found = np.zeros((max(len(leaves), length), *shape), np.result_type(leaves[0]))
        for number, leaf in enumerate(leaves):
            found[number, ...][tuple(map(slice, np.shape(leaf)))] = leaf
        return found

    return jax.tree.map(stack, *trees)
