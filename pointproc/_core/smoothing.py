"""Gaussian kernel sums without pairs.

A Gaussian is the convolution of two narrower ones, and the trapezoid rule on nodes half a bandwidth apart
gives that integral to 1e-8, relative. So exp(-(s - t)²/2) = Σₖ fₖ(s) fₖ(t), and a sum over points
becomes two small matrix products. Coordinates here are in bandwidths.
"""

import math

import jax.numpy as jnp
from jax import Array

from pointproc._core.compiling import Kernel

NODE_STEP = 0.5
NODE_MARGIN = 3.0
FEATURE_HEIGHT = math.sqrt(NODE_STEP * math.sqrt(2 / math.pi))


def _features(coordinate: Array, nodes: Array) -> Array:
    return FEATURE_HEIGHT * jnp.exp(-((coordinate[:, None] - nodes) ** 2))


@Kernel
def deposit(points: Array, x_nodes: Array, y_nodes: Array) -> Array:
    """Coefficients (y node, x node) of the kernel sum over `points` (3, point): x, y and weight."""
    return (_features(points[1], y_nodes) * points[2][:, None]).T @ _features(points[0], x_nodes)


@Kernel
def evaluate(points: Array, coefficients: Array, mass: Array, x_nodes: Array, y_nodes: Array) -> Array:
    """(3, point): the kernel sum, the kernel's mass in the window, and a point's own part in the sum."""
    fx, fy = _features(points[0], x_nodes), _features(points[1], y_nodes)
    own = (fx * fx).sum(1) * (fy * fy).sum(1)
    return jnp.stack([((fy @ coefficients) * fx).sum(1), ((fy @ mass) * fx).sum(1), own])


@Kernel
def evaluate_on_grid(x: Array, y: Array, coefficients: Array, x_nodes: Array, y_nodes: Array) -> Array:
    return _features(y, y_nodes) @ coefficients @ _features(x, x_nodes).T
