"""A chunk of patterns: their fields, their counts and their points, cut to the window."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from pointproc._core import fields
from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.looping import each
from pointproc._core.chunks.outline import Outline, encloses
from pointproc._core.tuning import many_loops

WORDS = 65
_BLOCK = 512


class Source(NamedTuple):
    """A model on its torus."""

    # Each cell's expected events, over the mean of its random factor.
    trend: Float[AnyArray, "*type row column"]
    filter: AnyArray | None  # the spectrum that turns noise into the field; None for a Poisson model
    broad: tuple[fields.BroadField, ...]
    corner: Float[AnyArray, "2"]  # the window's south-west corner
    pixel: Float[AnyArray, "2"]  # a cell's sides
    outline: Outline
    loadings: Float[AnyArray, "field type"] | None = None


class Drawn(NamedTuple):
    # With types, a third coordinate holds each point's code.
    xy: Float[Array, "pattern coordinate point"]  # NaN past the pattern's end, and outside the window
    count: Any  # (pattern,): the points before cutting, which may be more than `xy` has room for
    mean: Float[Array, " pattern"]  # their expected number, given the field


@many_loops
def draw_points(
    source: Source, noise: Array | None, words: Array, start: Array, used: Array, *, room: int, wide: bool
) -> Drawn:
    """Points number `start` to `start + room` of the patterns in the first `used` couples.

    Patterns come in couples, since one complex transform gives two fields. Each has `WORDS` random `words`
    (couple, 2, word). The `noise` is keys (couple, field) for Gaussian fields, or counts of parents
    (couple, 2, row, column).
    """

    def pattern(masses: fields.Masses, own_words: Array) -> Drawn:
        mean = masses.totals[-1]
        count, key = _poisson(mean, own_words)

        def block(first: Array) -> Array:
            uniform = fields.point_uniforms(key, start + first, _BLOCK)
            places = fields.locate(masses, uniform, source.trend.shape[-1])
            if source.trend.ndim == 2:
                return places * source.pixel[:, None]
            # The types' maps lie one above another.
            rows = source.trend.shape[1]
            code = jnp.floor(places[1] / rows)
            return jnp.stack([places[0] * source.pixel[0], (places[1] - code * rows) * source.pixel[1], code])

        blocks = jnp.clip((count - start + _BLOCK - 1) // _BLOCK, 0, room // _BLOCK)
        offsets = each(block, blocks, _BLOCK * jnp.arange(room // _BLOCK), wide=wide)
        corner = jnp.pad(source.corner, (0, offsets.shape[1] - 2))
        xy = offsets.transpose(1, 0, 2).reshape(-1, room) + corner[:, None]
        kept = (start + jnp.arange(room) < count) & encloses(source.outline, xy[0], xy[1])
        return Drawn(jnp.where(kept, xy, jnp.nan), count, mean)

    def couple(own_noise: Array, own_words: Array) -> Drawn:
        assert source.filter is not None
        if own_noise.ndim == 1:
            factors = fields.log_gaussian_factors(own_noise, source.filter, source.broad, source.loadings)
        else:
            factors = fields.shot_noise_factors(own_noise, source.filter)
        return each(
            lambda f, w: pattern(fields.accumulate(f * source.trend), w), 2, factors, own_words, wide=wide
        )

    if noise is None:
        masses = fields.accumulate(source.trend)
        return each(lambda own: pattern(masses, own), 2 * used, words.reshape(-1, WORDS), wide=wide)
    return Drawn(*(part.reshape(-1, *part.shape[2:]) for part in each(couple, used, noise, words, wide=wide)))


def _poisson(mean: Array, words: Array) -> tuple[Array, Array]:
    """A Poisson count, and the first word that it did not need.

    Small means multiply uniform numbers, and the rest use Hörmann's (1993) transformed rejection. The words
    run out less than once in 10¹⁸ times.
    """
    uniform = (words[:-1] >> np.uint64(11)).astype(float) * 2.0**-53
    few = (jnp.tril(jnp.log(uniform + 1e-300) * np.ones((WORDS - 1, 1))).sum(axis=1) > -mean).sum()

    u, v = uniform[0::2] - 0.5, uniform[1::2]
    margin, b = 0.5 - jnp.abs(u), 0.931 + 2.53 * jnp.sqrt(mean)
    a = -0.059 + 0.02483 * b
    proposed = jnp.floor((2 * a / margin + b) * u + mean + 0.43)
    height = jnp.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b))
    under = height <= proposed * jnp.log(mean) - mean - lax.lgamma(jnp.maximum(proposed, 0) + 1)
    trial = jnp.where(under & (proposed >= 0), jnp.arange(len(u)), len(u) - 1).min()

    count = jnp.where(mean < 10, few, proposed[trial]).astype(int)
    return count, words[jnp.where(mean < 10, few + 1, 2 * trial + 2)]
