"""Log densities of the Bayesian Gutenberg-Richter models.

Each is written in standard scores about a Gaussian approximation of the conditional posterior. That is an
exact change of variables, and NUTS then meets no funnel whether a zone has seven events or seven thousand.
"""

import math

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

Arrays = dict[str, jax.Array]
LN10 = math.log(10)
CENTRE_PRIOR_SD = 0.5
SPREAD_PRIOR_SD = 0.3
PRECISION_PRIOR = 0.001


def _normal(x: ArrayLike, sd: ArrayLike) -> jax.Array:
    return -0.5 * jnp.square(jnp.divide(x, sd)) - jnp.log(sd)


def binned_log_likelihood(b: ArrayLike, n: ArrayLike, total_excess: ArrayLike, width: ArrayLike) -> jax.Array:
    """Of n magnitudes whose excesses over Mc add up to `total_excess`; a density if the width is zero."""
    beta = jnp.multiply(b, LN10)
    binned = jnp.greater(width, 0)
    lowest_bin = jnp.where(binned, -jnp.expm1(-beta * jnp.where(binned, width, 1.0)), beta)
    return n * jnp.log(lowest_bin) - beta * total_excess


def pooled_values(scores: Arrays, data: Arrays) -> Arrays:
    """log b of each zone, its centre and spread across zones, and the log Jacobian of the map."""
    n, rough = data["n"], data["rough_log_b"]
    spread = jax.nn.softplus(scores["spread"]) * SPREAD_PRIOR_SD
    weight = 1 / (spread**2 + 1 / n)
    centre_sd = (weight.sum() + CENTRE_PRIOR_SD**-2) ** -0.5
    centre = centre_sd**2 * (weight @ rough) + centre_sd * scores["centre"]
    zone_sd = (spread**-2 + n) ** -0.5
    departure = zone_sd**2 * n * (rough - centre) + zone_sd * scores["zones"]
    jacobian = jax.nn.log_sigmoid(scores["spread"]) + jnp.log(centre_sd) + jnp.log(zone_sd).sum()
    return {"centre": centre, "spread": spread, "departure": departure, "jacobian": jacobian}


def pooled_log_density(scores: Arrays, data: Arrays) -> jax.Array:
    """log b ~ N(centre, spread²), centre ~ N(0, 0.5²), spread ~ half-normal(0.3); binned exponential data."""
    at = pooled_values(scores, data)
    b = jnp.exp(at["centre"] + at["departure"])
    return (
        binned_log_likelihood(b, data["n"], data["total_excess"], data["width"]).sum()
        + _normal(at["departure"], at["spread"]).sum()
        + _normal(at["centre"], CENTRE_PRIOR_SD)
        + _normal(at["spread"], SPREAD_PRIOR_SD)
        + at["jacobian"]
    )


def regression_values(scores: Arrays, data: Arrays) -> Arrays:
    """Each zone's departure of (a, b) from least squares, its residual sd, and the log Jacobian."""
    log_sd = data["log_sd"] + scores["sd"] / jnp.sqrt(2 * data["points"])
    precision = data["gram"] * jnp.exp(-2 * log_sd)[:, None, None]
    of_a, of_b = (precision[:, i, i] + data["prior_sd"][:, i] ** -2 for i in (0, 1))
    cross = precision[:, 0, 1]
    b_sd = (of_b - cross**2 / of_a) ** -0.5
    b_shift = b_sd * scores["line"][:, 1]
    a_shift = scores["line"][:, 0] / jnp.sqrt(of_a) - cross / of_a * b_shift
    jacobian = jnp.log(b_sd) - 0.5 * jnp.log(of_a)
    return {"shift": jnp.stack([a_shift, b_shift], axis=1), "log_sd": log_sd, "jacobian": jacobian}


def regression_log_density(scores: Arrays, data: Arrays) -> jax.Array:
    """log₁₀ N ~ N(a - bM, sd²), normal priors about least squares, and 1/sd² ~ Gamma(0.001, 0.001)."""
    at = regression_values(scores, data)
    squares = data["squares"] + jnp.einsum("zi,zij,zj->z", at["shift"], data["gram"], at["shift"])
    return jnp.sum(
        -(data["points"] + 2 * PRECISION_PRIOR) * at["log_sd"]
        - (squares / 2 + PRECISION_PRIOR) * jnp.exp(-2 * at["log_sd"])
        + _normal(at["shift"], data["prior_sd"]).sum(axis=1)
        + at["jacobian"]
    )
