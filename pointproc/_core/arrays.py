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


def stacked(trees: Sequence[Tree]) -> Tree:
    """One pytree with a leading axis, in which smaller arrays are padded with zeros."""

    def stack(*leaves: np.ndarray) -> np.ndarray:
        shapes = [np.shape(leaf) for leaf in leaves]
        found = np.zeros((len(leaves), *map(max, zip(*shapes, strict=True))), np.result_type(leaves[0]))
        for number, shape in enumerate(shapes):
            found[number, ...][tuple(map(slice, shape))] = leaves[number]
        return found

    return jax.tree.map(stack, *trees)
