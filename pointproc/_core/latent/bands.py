"""Fields whose precision is a band of blocks, which makes the work linear in the number of blocks.

Cells take `slots` in a vector of (block, place). A slot with no cell is never observed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular


class BandedField(NamedTuple):
    """The cells' covariance is Q⁻¹ at their slots + `noise` × I + `basis @ core @ basis.T`.

    The last term takes away the part of the field that lies in the orthonormal columns of `removed`.
    """

    diagonal: Array  # (block, place, place) of Q
    below: Array  # (block, place, place): each block's rows, in the columns of the one before
    half_log_det: Array  # of Q
    slots: Array  # (cell,)
    noise: Array
    basis: Array  # (cell, rank)
    core: Array  # (rank, rank)
    removed: Array  # (slot, direction)


class Neighbourhoods(NamedTuple):
    """Each block with the one before it. A regular grid has few distinct ones, so they are held once."""

    distances: Array  # (kind, 2 places, 2 places); infinite to an empty slot
    kinds: Array  # (block,)
    slots: Array


def _inverse_root(matrix: Array) -> Array:
    """L⁻¹, for the Cholesky factor L."""
    factor = lax.linalg.cholesky(matrix, symmetrize_input=False)
    return solve_triangular(factor, jnp.eye(len(matrix)), lower=True)


def exponential_bands(theta: Array, near: Neighbourhoods) -> BandedField:
    """The field that has the exponential covariance within and between neighbouring blocks, and is Markov."""
    size = near.distances.shape[1] // 2

    def given_the_block_before(distances: Array) -> tuple[Array, ...]:
        correlation = jnp.exp(-distances * jnp.exp(-theta[1])) + 1e-8 * jnp.eye(2 * size)
        before, own = jnp.split(_inverse_root(correlation)[size:] * jnp.exp(-theta[0]), 2, axis=1)
        return own.T @ own, own.T @ before, before.T @ before, jnp.log(own.diagonal()).sum()

    own, below, earlier, logs = (part[near.kinds] for part in lax.map(given_the_block_before, near.distances))
    cells, slots = len(near.slots), len(near.kinds) * size
    nothing = jnp.zeros(()), jnp.zeros((cells, 0)), jnp.zeros((0, 0)), jnp.zeros((slots, 0))
    return BandedField(own.at[:-1].add(earlier[1:]), below, logs.sum(), near.slots, *nothing)


def lattice_bands(theta: Array, walk: BandedField) -> BandedField:
    """sd² (share * walk + (1 - share) * I), with theta = (log sd, logit share)."""
    variance, share = jnp.exp(2 * theta[0]), lax.logistic(theta[1])
    size, scale = walk.diagonal.shape[0] * walk.diagonal.shape[1], variance * share
    return walk._replace(
        diagonal=walk.diagonal / scale,
        below=walk.below / scale,
        half_log_det=walk.half_log_det - size * jnp.log(scale) / 2,
        noise=variance * (1 - share + 1e-8),
        core=walk.core * scale,
    )


class Elimination(NamedTuple):
    """A matrix as (I + G) D (I + G)ᵀ, with `gains` G below the diagonal and D⁻¹ = `roots`ᵀ `roots`."""

    roots: Array
    inverses: Array
    gains: Array

    def solve(self, sides: Array) -> Array:
        """For `sides` (slot, column)."""

        def forward(before: Array, block: tuple[Array, ...]) -> tuple[Array, Array]:
            gain, inverse, side = block
            reduced = side - gain @ before
            return reduced, inverse @ reduced

        blocks = sides.reshape(*self.roots.shape[:2], -1)
        return self._back(
            lax.scan(forward, jnp.zeros_like(blocks[0]), (self.gains, self.inverses, blocks))[1]
        )

    def draw(self, noise: Array) -> Array:
        """Draws (slot, column) whose precision is the matrix."""
        return self._back(self.roots.mT @ noise.reshape(*self.roots.shape[:2], -1))

    def _back(self, blocks: Array) -> Array:
        def backward(pull: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
            gain, side = block
            return gain.T @ (side - pull), side - pull

        found = lax.scan(backward, jnp.zeros_like(blocks[0]), (self.gains, blocks), reverse=True)[1]
        return found.reshape(-1, blocks.shape[2])

    def inverse_diagonal(self) -> Array:
        def backward(spread: Array, block: tuple[Array, Array]) -> tuple[Array, Array]:
            gain, covariance = block[0], block[1] + spread
            return gain.T @ (covariance @ gain), covariance.diagonal()

        start = jnp.zeros_like(self.roots[0])
        return lax.scan(backward, start, (self.gains, self.inverses), reverse=True)[1].ravel()


def eliminate(field: BandedField, added: Array) -> Elimination:
    """Of Q with `added` (cell,) on its diagonal."""
    blocks, size = field.diagonal.shape[:2]

    def step(inverse: Array, block: tuple[Array, ...]) -> tuple[Array, Elimination]:
        diagonal, below, extra = block
        gain = below @ inverse
        root = _inverse_root(diagonal + jnp.diag(extra) - gain @ below.T)
        return (inverse := root.T @ root), Elimination(root, inverse, gain)

    extras = jnp.zeros(blocks * size).at[field.slots].set(added).reshape(blocks, size)
    return lax.scan(step, jnp.zeros((size, size)), (field.diagonal, field.below, extras))[1]


class BandedFactor(NamedTuple):
    """I + S K S, for S = diag(`root`), by Woodbury's identity: first the bands, then the low rank."""

    posterior: Elimination
    slots: Array
    damping: Array  # 1 / (1 + noise * root²)
    root: Array
    solved_basis: Array
    solved_core: Array
    half_log_det: Array

    def solve(self, sides: Array) -> Array:
        pull = (self.root * self.damping)[:, None]
        spread = (
            jnp.zeros((self.posterior.roots[..., 0].size, sides.shape[1])).at[self.slots].set(pull * sides)
        )
        banded = self.damping[:, None] * sides - pull * self.posterior.solve(spread)[self.slots]
        return banded - self.solved_basis @ (self.solved_core @ (self.solved_basis.T @ sides))

    def inverse_diagonal(self) -> Array:
        banded = (
            self.damping - (self.root * self.damping) ** 2 * self.posterior.inverse_diagonal()[self.slots]
        )
        return banded - ((self.solved_basis @ self.solved_core) * self.solved_basis).sum(axis=1)


def banded_factor(field: BandedField, root: Array) -> BandedFactor:
    damping = 1 / (1 + field.noise * root**2)
    posterior = eliminate(field, root**2 * damping)
    log_roots = jnp.log(jnp.diagonal(posterior.roots, axis1=1, axis2=2)).sum()
    half_log_det = -log_roots - field.half_log_det - jnp.log(damping).sum() / 2
    factor = BandedFactor(
        posterior, field.slots, damping, root, field.basis[:, :0], jnp.zeros((0, 0)), half_log_det
    )
    if not len(field.core):
        return factor
    basis = root[:, None] * field.basis
    solved = factor.solve(basis)
    small = jnp.eye(len(field.core)) + field.core @ (basis.T @ solved)
    return factor._replace(
        solved_basis=solved,
        solved_core=jnp.linalg.solve(small, field.core),
        half_log_det=half_log_det + jnp.linalg.slogdet(small)[1] / 2,
    )


class BandedPrior(NamedTuple):
    field: BandedField
    elimination: Elimination

    @property
    def extra_noise(self) -> int:
        return len(self.field.removed)

    def draw(self, for_cells: Array, for_slots: Array) -> Array:
        smooth, removed = self.elimination.draw(for_slots), self.field.removed
        return (smooth - removed @ (removed.T @ smooth))[self.field.slots] + jnp.sqrt(
            self.field.noise
        ) * for_cells
