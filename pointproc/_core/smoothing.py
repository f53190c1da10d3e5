"""Gaussian kernel sums without pairs.

A Gaussian is the convolution of two narrower ones, and the trapezoid rule on nodes half a bandwidth apart
gives that integral to 1e-8, relative. So exp(-(s - t)²/2) = Σₖ fₖ(s) fₖ(t), and a sum over points
becomes two small matrix products. Coordinates here are in bandwidths.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from pointproc._core.arrays import AnyArray
from pointproc._core.tuning import unfused

BLOCK = 256
_FEW_NODES = 40
NODE_STEP = 0.5
NODE_MARGIN = 3.0
FEATURE_HEIGHT = math.sqrt(NODE_STEP * math.sqrt(2 / math.pi))


def _features(coordinate: Array, nodes: AnyArray) -> Array:
    """(node, point)"""
    return FEATURE_HEIGHT * jnp.exp(-((nodes[:, None] - coordinate) ** 2))


def deposit(blocks: Array, count: Array, x_nodes: AnyArray, y_nodes: AnyArray) -> Array:
    """Coefficients (y node, x node) of the kernel sum over the first `count` of `blocks` (block, 3, point).

    A point is its x, y and weight.
    """

    def add(index: Array, total: Array) -> Array:
        x, y, weight = blocks[index]
        return total + (_features(y, y_nodes) * weight) @ _features(x, x_nodes).T

    return lax.fori_loop(0, count, add, jnp.zeros((len(y_nodes), len(x_nodes)), blocks.dtype))


def _products_over_nodes(rows: Array, features: Array) -> Array:
    """Σ over nodes of rows (2, node, point) × features (node, point). Written out, it is vectorised."""
    if len(features) > _FEW_NODES:
        return (rows * features).sum(axis=1)
    return sum((rows[:, node] * features[node] for node in range(1, len(features))), rows[:, 0] * features[0])


def sums_at_points(
    blocks: Array, count: Array, mass: AnyArray, x_nodes: AnyArray, y_nodes: AnyArray
) -> Array:
    """(block, 2, point): the kernel sum over the other points, and the kernel's mass in the window."""
    both = jnp.concatenate([deposit(blocks, count, x_nodes, y_nodes), mass])

    def evaluate(index: Array, found: Array) -> Array:
        fx, fy = _features(blocks[index, 0], x_nodes), _features(blocks[index, 1], y_nodes)
        total, inside = unfused(index < count, _products_over_nodes, (both @ fx).reshape(2, *fy.shape), fy)
        # A point's own kernel is one, as far as single precision can tell.
        own = (fx * fx).sum(0) * (fy * fy).sum(0) if blocks.dtype == float else 1
        return found.at[index].set(jnp.stack([total - own, inside]))

    return lax.fori_loop(0, count, evaluate, jnp.zeros_like(blocks[:, :2]))


def evaluate_on_grid(x: Array, y: Array, coefficients: Array, x_nodes: AnyArray, y_nodes: AnyArray) -> Array:
    return _features(y, y_nodes).T @ coefficients @ _features(x, x_nodes)
