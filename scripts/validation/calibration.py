#!/usr/bin/env python3
"""Bias, interval coverage, and the tests' size and power, on simulated LGCPs.

Each replicate is appended to a file in --out, so a run can be stopped, resumed, or split between processes
with --cases. It ends by printing the tables of docs/validation.md.
"""

import argparse
import json
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

import pointproc as pp
from pointproc._base.cache import enable_compilation_cache

VARIANCES = {"weak": 0.5, "sumatra": 1.5, "strong": 2.5}
WINDOWS = {
    "rectangle": shapely.box(0, 0, 10, 10),
    "polygon": shapely.Polygon(
        [(0, 0), (10, 0.5), (9.5, 10), (5, 8), (0.5, 10)], [[(6, 1.5), (8, 1.5), (8, 3), (6, 3)]]
    ),
}
CASES = [f"{strength}-{shape}" for strength in VARIANCES for shape in WINDOWS]
COVARIATES = {"fault": pp.distance_to(shapely.LineString([(-1, 1), (6, 5), (11, 10)]))}
INTERCEPT, SLOPE, SCALE = 2.6, -0.5, 0.25
BOOTSTRAP_SIMULATIONS = 39
TEST_SIMULATIONS = 19
INNER_SIMULATIONS = 9
TWO_STAGE_POWER_EVERY = 10
# This trend is smooth, and the coarsest grid is within 0.01 standard errors of the finest.
RESOLUTION = 64


def true_values(case: str) -> dict[str, float]:
    return {"Intercept": INTERCEPT, "fault": SLOPE, "variance": VARIANCES[case.split("-")[0]], "scale": SCALE}


def true_model(case: str) -> pp.Model:
    window, variance = pp.Window(WINDOWS[case.split("-")[1]]), true_values(case)["variance"]
    return pp.Model(
        window, [INTERCEPT, SLOPE], "fault", COVARIATES, family="lgcp", variance=variance, scale=SCALE
    )


def intervals(model: pp.Model, fit: pp.Fit, seed: int) -> dict[str, Any]:
    row = fit.coef.to_dict() | fit.parameters
    found = {"wald": fit.intervals()}
    if fit.converged:
        refits = pp.bootstrap(fit, BOOTSTRAP_SIMULATIONS, seed)
        if refits.draws["scale"].count() < 19:
            refits = pp.bootstrap(fit, 5 * BOOTSTRAP_SIMULATIONS + 4, seed)
        found["bootstrap"] = refits.intervals()
    return row | {
        f"{kind} {name}": list(ends) for kind, table in found.items() for name, ends in table.iterrows()
    }


def size(model: pp.Model, fit: pp.Fit, seed: int) -> dict[str, Any]:
    row = {"known": pp.envelope(model, TEST_SIMULATIONS, seed, events=fit.events).p_value}
    two_stage: dict[str, Any] = {"two_stage": True, "refits": TEST_SIMULATIONS}
    if fit.status in ("converged", "no clustering"):
        row["plain"] = pp.envelope(fit, TEST_SIMULATIONS, seed).p_value
        row["two-stage"] = pp.envelope(fit, INNER_SIMULATIONS, seed, **two_stage).p_value
    return row


def power(model: pp.Model, fit: pp.Fit, seed: int) -> dict[str, Any]:
    poisson = pp.fit_poisson(fit.events, "fault", COVARIATES, resolution=RESOLUTION)
    row = {
        name: pp.envelope(poisson, TEST_SIMULATIONS, seed, statistic=name).p_value for name in ("K", "pcf")
    }
    if seed % TWO_STAGE_POWER_EVERY == 0:
        check = pp.envelope(poisson, TEST_SIMULATIONS, seed, two_stage=True, refits=TEST_SIMULATIONS)
        row["two-stage K"] = check.p_value
    return row


PARTS = {"intervals": intervals, "size": size, "power": power}


def run(part: Callable[..., dict[str, Any]], case: str, replicates: int, path: Path) -> None:
    model, first_seed = true_model(case), 1_000_000 * (1 + CASES.index(case))
    patterns = model.simulate(replicates, seed=first_seed - 1)
    for number in range(len(path.read_text().splitlines()) if path.exists() else 0, replicates):
        fit = pp.fit_lgcp(patterns[number], "fault", COVARIATES, resolution=RESOLUTION, method="composite")
        row = {"events": len(fit.events), "status": fit.status} | part(model, fit, first_seed + number)
        with path.open("a") as file:
            file.write(json.dumps(row) + "\n")


def rate(outcomes: Any) -> str:
    share = np.mean(outcomes)
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / len(outcomes)):.1f}"


def bias_row(case: str, rows: pd.DataFrame) -> dict[str, str]:
    converged = rows[rows["status"] == "converged"]
    cells = {"converged": f"{len(converged)} of {len(rows)}", "mean events": f"{rows['events'].mean():.0f}"}
    for name, truth in true_values(case).items():
        errors = np.log(converged[name] / truth) if name in ("variance", "scale") else converged[name] - truth
        cells[f"log {name}" if name in ("variance", "scale") else name] = (
            f"{errors.mean():+.3f} ± {errors.sem():.3f}"
        )
    return cells


def coverage_row(case: str, rows: pd.DataFrame) -> dict[str, str]:
    return {
        f"{kind} {name}": rate([low <= truth <= high for low, high in rows[f"{kind} {name}"].dropna()])
        for kind in ("bootstrap", "wald")
        for name, truth in true_values(case).items()
        if f"{kind} {name}" in rows
    }


def rejection_row(case: str, rows: pd.DataFrame) -> dict[str, str]:
    p_values = {name: column.dropna() for name, column in rows.drop(columns=["events", "status"]).items()}
    return {str(name): f"{rate(p <= 0.05)} ({len(p)})" for name, p in p_values.items()}


def print_tables(folder: Path) -> None:
    for title, part, make_row in (
        ("Bias", "intervals", bias_row),
        ("Coverage of 95% intervals (%)", "intervals", coverage_row),
        ("True models rejected at 5% (%, and replicates)", "size", rejection_row),
        ("Poisson fits rejected at 5% (%, and replicates)", "power", rejection_row),
    ):
        paths = {case: folder / f"{part}-{case}.jsonl" for case in CASES}
        rows = [
            {"case": case} | make_row(case, pd.DataFrame(map(json.loads, path.read_text().splitlines())))
            for case, path in paths.items()
            if path.exists()
        ]
        if rows:
            lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
            print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/calibration"))
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--cases", nargs="*", choices=CASES, default=CASES)
    parser.add_argument("--parts", nargs="*", choices=list(PARTS), default=list(PARTS))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    enable_compilation_cache()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    for name in options.parts:
        for case in options.cases:
            run(PARTS[name], case, options.replicates, options.out / f"{name}-{case}.jsonl")
    print_tables(options.out)
