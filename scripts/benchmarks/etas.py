"""The ETAS fit against a dense likelihood with L-BFGS, and its growth with the number of events.

    python scripts/benchmarks/etas.py WORLD_FOLDER [--only dense|growth] [--quick]

WORLD_FOLDER holds california.csv.gz and california_region.csv. The growth is measured on simulated events.
"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import shapely
from scipy import optimize

import pointproc as pp

T = TypeVar("T")
PLAIN = {"background": "trend", "edges": "plane"}
SIMULATED = {
    "log10_k0": -2.45,
    "a": 1.9,
    "log10_c": -2.5,
    "omega": -0.02,
    "log10_tau": 3.0,
    "log10_d": -0.3,
    "gamma": 1.0,
    "rho": 0.6,
}
BOUNDS = [(-12, 0), (-8, 2), (0, 5), (-8, 0), (-0.9, 1), (0, 7), (-4, 3), (-1, 4), (0.01, 5)]


def timed(name: str, work: Callable[[], T]) -> tuple[T, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{name}: {wall:.2f} s ({cpu:.2f} s of CPU)", flush=True)
    return result, wall


def dense_fit(events: pp.PointPattern, mc: float) -> optimize.OptimizeResult:
    """Every pair in one array, `jax.grad` and L-BFGS. It gives no errors; its compilation is not timed."""
    rounded = np.floor(events.marks.magnitude.to_numpy() * 10 + 0.5 + 1e-6) / 10
    days = ((events.marks.time - pd.Timestamp("1981", tz="UTC")) / pd.Timedelta(days=1)).to_numpy()
    span = (pd.Timestamp("2007") - pd.Timestamp("1981")).days
    used = (rounded >= mc - 1e-6) & (days < span)
    days, xy, size = days[used], events.xy[used], rounded[used] - mc + 0.05
    lag, squared = days[days >= 0, None] - days, ((xy[days >= 0, None] - xy) ** 2).sum(axis=-1)
    nodes, weights = np.polynomial.legendre.leggauss(48)

    def loss(values: jax.Array, lag: jax.Array, squared: jax.Array) -> jax.Array:
        mu, k0, c, tau, d = 10 ** values[np.array([0, 1, 3, 5, 6])]
        a, omega, gamma, rho = values[np.array([2, 4, 7, 8])]
        strength, spread, wait = k0 * jnp.exp(a * size), d * jnp.exp(gamma * size), jnp.abs(lag)
        logs = -wait / tau - (1 + omega) * jnp.log(wait + c) - (1 + rho) * jnp.log(squared + spread)
        intensity = mu + jnp.where(lag > 0, strength * jnp.exp(logs), 0).sum(axis=1)
        first, last = jnp.log(np.maximum(-days, 0) + c), jnp.log(span - days + c)
        u = first[:, None] + (last - first)[:, None] * (nodes + 1) / 2
        in_time = jnp.exp(-omega * u - (jnp.exp(u) - c) / tau) @ weights * (last - first) / 2
        expected = mu * events.window.area * span + (strength * np.pi / rho * spread**-rho) @ in_time
        return expected - jnp.log(intensity).sum()

    with jax.enable_x64(True):
        pairs, both = (jnp.asarray(lag), jnp.asarray(squared)), jax.jit(jax.value_and_grad(loss))
        start = np.array([-7, -2.5, 1.6, -2.3, 0, 4, 0.5, 1, 0.6])
        jax.block_until_ready(both(start, *pairs))

        def search() -> optimize.OptimizeResult:
            return optimize.minimize(
                lambda values: jax.device_get(both(values, *pairs)),
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=BOUNDS,
            )

        found, seconds = timed("Dense jax.grad with L-BFGS", search)
    found.seconds = seconds
    return found


def against_dense(world: Path, mc: float) -> None:
    window = pp.Window.from_lonlat(shapely.Polygon(pd.read_csv(world / "california_region.csv").to_numpy()))
    events = pp.PointPattern.from_catalog(pp.read_catalog(world / "california.csv.gz"), window)
    options = {"mc": mc, "bin_width": 0.1, "start": 1981, "end": 2007}
    timed("First plain fit", lambda: pp.fit_etas(events, **options, **PLAIN))
    fit, seconds = timed("Warm plain fit, with errors", lambda: pp.fit_etas(events, **options, **PLAIN))
    timed("Warm default fit", lambda: pp.fit_etas(events, **options))
    dense = dense_fit(events, mc)
    apart = ((dense.x - fit.parameters) / fit.stderr).abs().max()
    print(
        f"{fit.n:,} events; the dense fit took {dense.nfev} passes and ended {apart:.2f} standard errors away"
    )
    print(f"Log-likelihoods: {fit.log_likelihood:.2f}, and {-dense.fun:.2f} for the dense fit")
    print(f"The plain fit is {dense.seconds / seconds:.1f} times as fast\n")


def simulated(count: int) -> pp.PointPattern:
    """Thirty years along a fault, cut to the first `count` events."""
    window, fault = (
        pp.Window((0, 0, 800, 600), unit_km=1),
        shapely.LineString([(0, 50), (450, 400), (800, 450)]),
    )
    values = SIMULATED | {"log10_mu": np.log10(0.6 * count / window.area / 10_957)}
    model = pp.EtasModel(
        window, values, "fault", {"fault": pp.distance_to(fault)}, coef={"fault": -0.03}, mc=3
    )
    return model.simulate(seed=1, start=1990, end=2020)[0][:count]


def growth(small: int) -> None:
    catalogues = simulated(small), simulated(10 * small)
    pp.fit_etas(catalogues[0][:200], mc=3)
    for name, options in (("plain", PLAIN), ("default", {})):
        seconds = []
        for events in catalogues:
            fit, took = timed(
                f"{len(events):,} simulated events, {name}",
                lambda events=events, options=options: pp.fit_etas(events, mc=3, exact=False, **options),
            )
            print(
                f"  {fit.status}; a second sample of pairs moves it {fit.approximation_error:.3f} standard "
                "errors"
            )
            seconds.append(took)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"Ten times the events take {seconds[1] / seconds[0]:.1f} times as long; peak memory {peak:.2f} "
            "GB\n"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("world", type=Path)
    parser.add_argument("--only", choices=["dense", "growth"])
    parser.add_argument("--quick", action="store_true", help="M ≥ 4.3, and 2,000 against 20,000 events")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    # The growth goes first, so that the peak of memory is its own.
    if arguments.only != "dense":
        growth(2000 if arguments.quick else 10_000)
    if arguments.only != "growth":
        against_dense(arguments.world, 4.3 if arguments.quick else 3.8)


if __name__ == "__main__":
    main()
