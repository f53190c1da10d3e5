"""Sums over a fixed list of pairs, for many labellings of the events at once."""

import jax.numpy as jnp
from jax import Array, lax

from pointproc._core.chunks.looping import item, taken
from pointproc._core.tuning import many_scatters

# A group is so many rounds of so many pairs: few enough that a count of them fits in a byte.
ROUNDS, PAIRS = 15, 8


@many_scatters
def labelled_sums(
    pairs: tuple[Array, ...], bins: Array, steps: Array, centres: Array, partners: Array, total: Array
) -> Array:
    """Add Σ w cᵢ pⱼ to `total` (bin, labelling), where `centres` and `partners` are (event, labelling).

    The pairs come in groups, each in one of the `bins` (step, group). `pairs` are their i, j and w, each
    (step, round, pair, group). Only the first `steps` are visited.
    If all the factors are bytes from -1 to 1, the sums are exact, and several times quicker.
    """

    def add_step(step: Array, total: Array) -> Array:
        def add_round(number: Array, sums: Array) -> Array:
            first, second, weight = (item(item(part, step), number) for part in pairs)
            # Written out, the sum is one loop that is vectorised along the labellings.
            for pair in range(PAIRS):
                sums += weight[pair, :, None] * (taken(centres, first[pair]) * taken(partners, second[pair]))
            return sums

        empty = jnp.zeros((bins.shape[1], total.shape[1]), jnp.result_type(pairs[2], centres))
        sums = lax.fori_loop(0, ROUNDS, add_round, empty)
        return total.at[item(bins, step)].add(sums.astype(float), mode="promise_in_bounds")

    return lax.fori_loop(0, steps, add_step, total)
