"""Running NUTS, and summarising and plotting posterior draws.

Draws travel as {name: array of shape (chain, draw, ...)}. Summaries and plots take scalars, (chain, draw).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import PyTree

from pointproc._base.devices import own_settings
from pointproc._base.errors import (
    ConvergenceWarning,
    InputError,
    check_fraction,
    check_integer,
    import_extra,
    warn,
)
from pointproc._base.plotting import literal
from pointproc._base.warning_filters import filtered

if TYPE_CHECKING:
    import arviz
    from matplotlib.axes import Axes
    from numpy.typing import NDArray
    from numpyro.infer.hmc import HMCState

Data = TypeVar("Data")
Panels: TypeAlias = "Sequence[Axes] | NDArray[np.object_] | None"
R_HAT_LIMIT = 1.01
ESS_LIMIT = 400  # both from Vehtari et al. 2021


@dataclass(frozen=True)
class Chains:
    """`draws` has the structure of one starting point, with leading axes (chain, draw), as `diverging`."""

    draws: PyTree
    diverging: np.ndarray


def load_arviz() -> ModuleType:
    with filtered("ignore", FutureWarning):  # ArviZ announces its next major version on import
        return import_extra("arviz", "bayes")


def check_sampling(draws: object, warmup: object, chains: object, seed: object) -> None:
    check_integer("draws", draws, 20, 1_000_000)
    check_integer("warmup", warmup, 20, 1_000_000)
    check_integer("chains", chains, 1, 64)
    check_integer("seed", seed, 0, 2**63 - 1)


@own_settings()
def run_nuts(
    log_density: Callable[[PyTree, Data], jax.Array],
    starts: Sequence[PyTree],
    data: Data,
    *,
    seed: int,
    draws: int = 1000,
    warmup: int = 500,
    target_accept: float = 0.85,
    dense_mass: bool = False,
) -> Chains:
    """Sample `log_density(parameters, data)` with one chain from each of `starts`.

    Parameters are unconstrained float arrays (or a dict of them) and `data` is a tree of arrays. A
    module-level `log_density` compiles once for all chains and for all data of one shape.
    """
    check_sampling(draws, warmup, len(starts), seed)
    import_extra("numpyro", "bayes")
    root = jax.random.PRNGKey(seed)
    runs = [
        _chain(log_density, draws, warmup, target_accept, dense_mass, jax.random.fold_in(root, i), at, data)
        for i, at in enumerate(starts)
    ]
    return Chains(*jax.tree.map(lambda *chains: np.stack(chains)[:, warmup:], *runs))


@partial(jax.jit, static_argnums=range(5))
def _chain(
    log_density: Callable[[PyTree, Data], jax.Array],
    draws: int,
    warmup: int,
    target_accept: float,
    dense_mass: bool,
    key: jax.Array,
    start: PyTree,
    data: Data,
) -> tuple[PyTree, jax.Array]:
    from numpyro.infer.hmc import hmc

    initialise, advance = hmc(lambda parameters: -log_density(parameters, data), algo="NUTS")
    state = initialise(
        jax.tree.map(lambda value: jnp.asarray(value, float), start),
        warmup,
        step_size=0.1,
        target_accept_prob=target_accept,
        dense_mass=dense_mass,
        trajectory_length=None,
        rng_key=key,
    )

    def step(state: HMCState, _: None) -> tuple[HMCState, tuple[PyTree, jax.Array]]:
        state = advance(state)
        return state, (state.z, state.diverging)

    return jax.lax.scan(step, state, length=warmup + draws)[1]


def summarise(draws: Mapping[str, np.ndarray], *, level: float = 0.95, mcmc: bool = True) -> pd.DataFrame:
    """Mean, sd, median and central interval of each scalar; for MCMC also R-hat, bulk ESS and tail ESS."""
    tail = (1 - check_fraction("level", level)) / 2
    rows = {}
    for name, values in draws.items():
        lower, median, upper = np.quantile(values, [tail, 0.5, 1 - tail])
        row = {"mean": values.mean(), "sd": values.std(ddof=1), "lower": lower, "median": median}
        rows[name] = row | {"upper": upper} | (_diagnostics(values) if mcmc else {})
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def _diagnostics(values: np.ndarray) -> dict[str, float]:
    arviz = load_arviz()
    if np.ptp(values) == 0:  # the sampler never moved
        return {"r_hat": np.inf, "ess_bulk": 1.0, "ess_tail": 1.0}
    half = values.shape[1] // 2
    chains = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
    with np.errstate(all="ignore"):
        return {
            "r_hat": float(arviz.rhat(chains)),
            "ess_bulk": float(arviz.ess(values, method="bulk")),
            "ess_tail": float(arviz.ess(values, method="tail")),
        }


def sampling_problems(summary: pd.DataFrame, diverging: np.ndarray) -> list[str]:
    """One sentence for each sign that the chains cannot be trusted."""
    problems = []
    r_hat = summary["r_hat"].fillna(np.inf)
    if r_hat.max() > R_HAT_LIMIT:
        problems.append(f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()} (limit {R_HAT_LIMIT}).")
    ess = summary[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    if ess.min() < ESS_LIMIT:
        problems.append(f"{ess.idxmin()} has only {ess.min():.0f} effective draws (limit {ESS_LIMIT}).")
    if diverging.any():
        problems.append(f"{diverging.sum()} of {diverging.size} transitions diverged.")
    return problems


def warn_if_poor(summary: pd.DataFrame, diverging: np.ndarray) -> list[str]:
    """Warn of `sampling_problems`, and return them."""
    problems = sampling_problems(summary, diverging)
    if problems:
        cure = "Raise draws and warmup, or use a simpler model or firmer priors."
        warn(f"The chains have not converged. {' '.join(problems)} {cure}", ConvergenceWarning)
    return problems


def to_inference_data(
    draws: Mapping[str, np.ndarray], *, diverging: np.ndarray | None = None, **groups: object
) -> arviz.InferenceData:
    """ArviZ InferenceData. `groups` go to `arviz.from_dict`: log_likelihood, observed_data, coords, dims."""
    statistics = None if diverging is None else {"diverging": diverging}
    return load_arviz().from_dict(posterior=dict(draws), sample_stats=statistics, **groups)


def plot_traces(draws: Mapping[str, np.ndarray], axes: Panels = None) -> np.ndarray:
    """One panel for each scalar, one line for each chain."""
    panels = _panels(list(draws), axes)
    for ax, values in zip(panels, draws.values(), strict=True):
        ax.plot(values.T, linewidth=0.4, alpha=0.7)
        ax.set_xlabel("draw")
    return panels


def plot_densities(
    draws: Mapping[str, np.ndarray], axes: Panels = None, *, level: float = 0.95
) -> np.ndarray:
    """One panel for each scalar: its density, with the central interval shaded."""
    from scipy.stats import gaussian_kde

    tail = (1 - check_fraction("level", level)) / 2
    panels = _panels(list(draws), axes)
    for ax, values in zip(panels, draws.values(), strict=True):
        ax.set_yticks([])
        if np.ptp(values) == 0:
            ax.axvline(values.flat[0])
            continue
        first, lower, upper, last = np.quantile(values, [0.002, tail, 1 - tail, 0.998])
        x = np.linspace(first, last, 200)
        bulk = np.subtract(*np.quantile(values, [0.75, 0.25])) / 1.34 / values.std()  # heavy tails oversmooth
        density = gaussian_kde(values.ravel(), min(bulk or 1, 1) * values.size**-0.2)(x)
        ax.plot(x, density)
        ax.fill_between(x, density, where=(x >= lower) & (x <= upper), alpha=0.25)
        ax.set_ylim(bottom=0)
    return panels


def _panels(names: list[str], axes: Panels) -> np.ndarray:
    if axes is None:
        import matplotlib.pyplot as plt

        columns = min(len(names), 2 if len(names) == 4 else 3)
        rows = -(-len(names) // columns)
        figure = plt.figure(figsize=(3.2 * columns, 2.1 * rows), layout="constrained")
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(names))]
    panels = np.asarray(axes).ravel()
    if len(panels) < len(names):
        raise InputError(f"This plot has {len(names)} panels but got {len(panels)} axes. Give one for each.")
    for ax, name in zip(panels, names, strict=False):
        ax.set_title(literal(name), fontsize="medium")
    return panels[: len(names)]
