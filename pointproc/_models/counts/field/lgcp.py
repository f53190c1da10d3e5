"""The log-Gaussian Cox process on a table of cells, by nested Laplace approximation or by NUTS."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit

from pointproc._base.devices import own_settings
from pointproc._base.errors import InputError
from pointproc._base.programs import compiled
from pointproc._core.latent.bands import exponential_bands, lattice_bands
from pointproc._core.latent.nested_field import (
    Covariance,
    Latent,
    Sites,
    Structure,
    exponential_field,
    lattice_field,
    unwhiten,
)
from pointproc._models.counts.draws import Draws, Sampling
from pointproc._models.counts.field.nested import NestedLaplace
from pointproc._models.counts.field.structures import neighbourhoods, walk_bands, walk_covariance
from pointproc._models.counts.places import Places, find_places
from pointproc._models.counts.priors import Prior, field_prior, log_hyperprior
from pointproc._models.counts.regression import coefficient_prior
from pointproc._models.counts.table import CountTable
from pointproc._models.sampling.mcmc import Chains, run_nuts

MAX_CELLS = {"laplace": 4900, "dense-laplace": 4900, "nuts": 1024}
# Up to here dense algebra takes seconds, and compiles in half the time. It is also exact for the exponential
# field, which bands only approximate. At 2,500 cells a banded sweep is 12 to 30 times faster.
_MOST_DENSE_CELLS = 1000
_MAX_LATTICE = 128 * 128
_log_prior = compiled(log_hyperprior)


def _lattice_index(places: Places) -> np.ndarray:
    if places.index is None:
        raise InputError(
            "field='lattice' needs a regular grid, and these centres are irregular. "
            "Add column and row, or use field='exponential'."
        )
    nx, ny = places.index.max(axis=0) + 1
    if min(nx, ny) < 3 or nx * ny > _MAX_LATTICE:
        raise InputError(
            f"field='lattice' needs at least 3 columns and 3 rows, and at most {_MAX_LATTICE:,} places, but "
            f"these cells span {nx:,} by {ny:,}. Change the grid, or use field='exponential'."
        )
    return places.index


def with_free_plane(table: CountTable) -> CountTable:
    """The walk leaves a plane free. Its two slopes become terms, unless the formula already spans them."""
    for name, steps in zip(("plane_east", "plane_north"), _lattice_index(find_places(table)).T, strict=True):
        column = (steps - steps.mean()) / steps.std()
        residual = column - table.design @ np.linalg.lstsq(table.design, column)[0]
        if residual.std() > 1e-3:
            table = replace(table, matrix=np.column_stack([table.matrix, column]), terms=(*table.terms, name))
    return table


def _field(places: Places, on_lattice: bool, banded: bool) -> tuple[Covariance, Structure]:
    if on_lattice:
        index = _lattice_index(places)
        return (lattice_bands, walk_bands(index)) if banded else (lattice_field, walk_covariance(index))
    return (exponential_bands, neighbourhoods(places)) if banded else (exponential_field, places.distances())


@own_settings()
def sample_lgcp(table: CountTable, prior: Prior, field: str, method: str, sampling: Sampling) -> Draws:
    if len(table.counts) > MAX_CELLS[method]:
        raise InputError(
            f"The LGCP with method={method!r} takes at most {MAX_CELLS[method]:,} cells, and this table has "
            f"{len(table.counts):,}. Use a coarser grid"
            + (" or method='laplace'." if method == "nuts" else ".")
        )
    places = find_places(table)
    on_lattice = field == "lattice"
    banded = method == "laplace" and len(table.counts) > _MOST_DENSE_CELLS
    covariance, structure = _field(places, on_lattice, banded)
    diameter = None if on_lattice else places.diameter()
    constants, start = field_prior({} if isinstance(prior, str) else prior, diameter)
    start[0] = min(start[0] + 1, 0.0)

    coef_prior = coefficient_prior(table, prior)
    root = np.linalg.inv(coef_prior.whitener[0])
    centre = root @ coef_prior.target[0]
    latent = Latent(
        *jax.device_put((table.counts, table.offset + table.design @ centre, table.design @ root, structure))
    )
    laplace = NestedLaplace(covariance, latent, lambda theta: float(_log_prior(theta, constants)), start)

    rng = np.random.default_rng(sampling.seed)
    combinations = table.to_user @ root
    if method != "nuts":
        theta, standard, eta = (part[None] for part in laplace.sample(sampling.chains * sampling.draws, rng))
        shifts = np.stack([laplace.without_noise(standard[0] @ row, row) for row in combinations], axis=1)[
            None
        ]
        diverging = None
    else:
        chains = _sample_exactly(laplace, constants, sampling, rng)
        (theta, standard, eta), diverging = chains.draws, chains.diverging
        shifts = standard @ combinations.T
    second = {"share": expit(theta[..., 1])} if on_lattice else {"scale": np.exp(theta[..., 1])}
    kind = (
        "second-order random walk and noise"
        if on_lattice
        else f"exponential field (scale in {places.unit}{'; banded approximation' * banded})"
    )
    return Draws(
        f"LGCP with {kind}",
        (table.to_user @ centre + shifts)[:, :, None],
        field_parameters={"field_sd": np.exp(theta[..., 0]), **second},
        log_means=eta,
        diverging=diverging,
        problems=tuple(laplace.problems) if method != "nuts" else (),
    )


class _Target(NamedTuple):
    """The exact posterior, and the approximation's `mode`, `axes` and `sites` that give it coordinates."""

    mode: np.ndarray
    axes: np.ndarray
    latent: Latent
    sites: Sites
    constants: np.ndarray


def _state(covariance: Covariance, parameters: dict[str, jax.Array], data: _Target) -> tuple[jax.Array, ...]:
    theta = jnp.asarray(data.mode) + data.axes @ parameters["theta"]
    standard, eta, log_density = unwhiten(covariance, theta, data.latent, data.sites, parameters["white"])
    return theta, standard, eta, log_density + log_hyperprior(theta, jnp.asarray(data.constants))


def _log_density(covariance: Covariance, parameters: dict[str, jax.Array], data: _Target) -> jax.Array:
    return _state(covariance, parameters, data)[-1]


# One object for each field, so that a second fit reuses the compiled sampler.
_LOG_DENSITIES: dict[Covariance, Callable[[dict[str, jax.Array], _Target], jax.Array]] = {
    field: partial(_log_density, field) for field in (exponential_field, lattice_field)
}


def _sample_exactly(
    laplace: NestedLaplace, constants: np.ndarray, sampling: Sampling, rng: np.random.Generator
) -> Chains:
    """NUTS on the exact posterior. The approximation supplies only coordinates in which it mixes well."""
    data = _Target(laplace.mode.theta, laplace.axes, laplace.latent, laplace.mode.sites, constants)
    size = sum(laplace.latent.design.shape)
    starts = [
        {"theta": rng.uniform(-2, 2, 2), "white": rng.uniform(-1, 1, size)} for _ in range(sampling.chains)
    ]
    chains = run_nuts(
        _LOG_DENSITIES[laplace.covariance], starts, data, seed=sampling.seed, draws=sampling.draws,
        warmup=sampling.warmup,
    )  # fmt: skip
    flat = jax.tree.map(lambda part: part.reshape(-1, part.shape[-1]), chains.draws)
    states = jax.lax.map(lambda parameters: _state(laplace.covariance, parameters, data)[:3], flat)
    return replace(chains, draws=[np.asarray(part).reshape(*chains.diverging.shape, -1) for part in states])
