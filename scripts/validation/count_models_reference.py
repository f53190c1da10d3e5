"""Compare the count models with long reference runs on the 104 Sulawesi-Maluku cells.

    python scripts/validation/count_models_reference.py [ENTRY[:laplace|nuts] ...]

Exits with 1 if a fit is outside its tolerance. Needs ../shared/reference.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pointproc as pp

ROOT = Path(__file__).resolve().parents[2]
FORMULA = "count ~ fault + subduction + volcano"
TOLERANCES = {"nuts": (0.15, 0.10, 0.015), "laplace": (0.25, 0.20, 0.03)}
POISSON_PRIOR = {"mean": [3.73568, 0.15538, -0.9029, -0.34525], "precision": [84.524, 869.65, 102.59, 749.38]}
MIXTURE_PRIOR = {
    "mean": [[3.762198, -0.25385, -0.77541, -0.68073], [4.722076, 0.185902, -1.04259, -0.17982]],
    "precision": [[12.617, 137.50, 23.504, 52.184], [14.242, 398.47, 33.453, 473.39]],
}


def reference_models() -> dict[str, dict[str, Any]]:
    """The arguments of `fit_counts` for each entry of the reference."""
    cells = pd.read_csv(ROOT / "data" / "sulawesi_maluku_cells.csv")
    width, height = 18 / 13, 13.2 / 8
    in_degrees = cells.assign(x=cells["column"] * width, y=-cells["row"] * height, area=width * height)
    plain = {"cells": cells, "formula": FORMULA}
    mixture = plain | {"model": "mixture", "prior": MIXTURE_PRIOR}
    return {
        "poisson": plain | {"prior": POISSON_PRIOR},
        "mixture": mixture,
        "mixture_labels_fixed": mixture | {"labels": cells["count"] >= 18},
        "lgcp_exponential": {
            "cells": in_degrees,
            "formula": FORMULA,
            "model": "lgcp",
            "prior": {"sd": 10, "scale": {"median": 2, "log_sd": 1}},
        },
        "lgcp_lattice": {
            "cells": cells.assign(area=136 * 5.7 / 104),
            "formula": "count ~ scale(fault) + scale(subduction) + scale(volcano)",
            "model": "lgcp",
            "field": "lattice",
            "prior": {"sd": 10},
        },
    }


def worst_errors(post: pp.CountPosterior, entry: dict[str, Any]) -> tuple[float, float, float]:
    """The worst mean in reference deviations, the worst relative deviation, and the relative WAIC."""
    blocks = [entry[key] for key in ("coef", "weight", "sd", "scale", "share") if key in entry]
    mean, sd = (np.concatenate([np.ravel(block[key]) for block in blocks]) for key in ("mean", "sd"))
    summary = post.summary()
    return (
        float(np.abs((summary["mean"].to_numpy() - mean) / sd).max()),
        float(np.abs(summary["sd"].to_numpy() / sd - 1).max()),
        abs(post.waic / entry["waic"] - 1),
    )


def main(chosen: list[str]) -> int:
    reference = json.loads((ROOT.parent / "shared/reference/sulawesi_maluku_cells.json").read_text())
    failed = False
    print(f"{'entry':30} {'mean':>6} {'sd':>6} {'WAIC':>6} {'seconds':>8}")
    for name, arguments in reference_models().items():
        for method in ("laplace", "nuts") if name.startswith("lgcp") else ("nuts",):
            if chosen and name not in chosen and f"{name}:{method}" not in chosen:
                continue
            start = time.perf_counter()
            post = pp.fit_counts(**arguments, method=method, seed=1)
            mean, sd, waic = errors = worst_errors(post, reference[name])
            good = post.converged and all(np.less(errors, TOLERANCES[method]))
            failed |= not good
            figures = f"{mean:6.3f} {sd:6.1%} {waic:6.2%} {time.perf_counter() - start:8.1f}"
            print(f"{name + ':' + method:30} {figures}  {'ok' if good else 'FAILED'}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
