"""The nested Laplace fit against NUTS, on simulated 7 × 7 grids that strain the approximation.

python scripts/validation/count_models_simulated.py [exponential|lattice]
"""

import sys

import numpy as np
import pandas as pd

import pointproc as pp

CASES = {  # the typical count and the field's deviation
    "very sparse": (0.1, 1.5),
    "sparse": (0.5, 2.0),
    "no field": (4.0, 0.0),
    "large counts": (5000.0, 1.0),
}


def simulated_cells(typical: float, sd: float) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    column, row = np.divmod(np.arange(49), 7)
    distance = np.hypot(column[:, None] - column, row[:, None] - row)
    field = sd * np.linalg.cholesky(np.exp(-distance / 1.5)) @ rng.standard_normal(49)
    z = rng.standard_normal(49)
    return pd.DataFrame(
        {"column": column, "row": row, "z": z, "count": rng.poisson(typical * np.exp(0.5 * z + field))}
    )


def main(field: str) -> None:
    print(
        f"{'simulated case':14} {'zeros':>5} {'mean':>6} {'sd':>6} {'cells':>6} {'WAIC':>6}  NUTS converged"
    )
    for name, case in CASES.items():
        cells = simulated_cells(*case)
        fast, exact = (
            pp.fit_counts(cells, "count ~ z", model="lgcp", field=field, method=method, seed=1)
            for method in ("laplace", "nuts")
        )
        ours, theirs = fast.draws(), exact.draws()
        if field == "exponential":  # the scale's tail is too heavy for moments
            ours, theirs = (draws.assign(scale=np.log(draws["scale"])) for draws in (ours, theirs))
        mean = ((ours.mean() - theirs.mean()) / theirs.std()).abs().max()
        sd = (ours.std() / theirs.std() - 1).abs().max()
        each = ((fast.fitted()["mean"] - exact.fitted()["mean"]) / exact.fitted()["sd"]).abs().max()
        figures = f"{mean:6.3f} {sd:6.1%} {each:6.3f} {abs(fast.waic / exact.waic - 1):6.2%}"
        print(f"{name:14} {(cells['count'] == 0).mean():5.0%} {figures}  {exact.converged}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "exponential")
