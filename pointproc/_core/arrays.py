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


def stacked(trees: Sequence[Tree]) -> Tree:
    """One pytree with a leading axis, in which smaller arrays are padded with zeros."""

    def stack(*leaves: np.ndarray) -> np.ndarray:
        shapes = [np.shape(leaf) for leaf in leaves]
        found = np.zeros((len(leaves), *map(max, zip(*shapes, strict=True))), np.result_type(leaves[0]))
        for number, shape in enumerate(shapes):
            found[number, *map(slice, shape)] = leaves[number]
        return found

    return jax.tree.map(stack, *trees)
