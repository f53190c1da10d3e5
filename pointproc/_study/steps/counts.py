"""Bayesian models for counts in cells, and their ranking."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pointproc import CountPosterior, PointPattern, cell_counts, compare, count_tests, fit_counts, read_cells
from pointproc._base.errors import InputError
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Picture, ReportTable, Surface
from pointproc._study.inputs import Geography, sum_of
from pointproc._study.journal import Journal
from pointproc._study.rasters import lonlat_lookup
from pointproc._study.study_file import StudyFile
from pointproc._study.wording import factor, figure, listed

_TITLES = {"poisson": "Poisson regression", "mixture": "mixture", "lgcp": "LGCP"}
_SUMMARY = {
    "parameter": "Parameter",
    "mean": "Mean",
    "sd": "Deviation",
    "lower": "2.5%",
    "upper": "97.5%",
    "r_hat": "R-hat",
    "ess_bulk": "Effective draws",
}
_RANKING = {
    "model": "Model",
    "waic": "WAIC",
    "waic_stderr": "Std. error",
    "waic_diff": "Difference",
    "waic_diff_stderr": "Std. error",
    "loo": "PSIS-LOO",
    "loo_stderr": "Std. error",
    "converged": "Converged",
}


def given_cells(source: StudyFile, section: schema.Counts) -> pd.DataFrame:
    response = (section.formula or "").rpartition("~")[0].strip(" `") or "count"
    return read_cells(source.locate(section.file or "", "file"), response)


def count_cells(pattern: PointPattern, geography: Geography, section: schema.Counts) -> pd.DataFrame:
    grid = {key: getattr(section, key) for key in ("columns", "rows", "cell_size", "bandwidth")}
    return cell_counts(pattern, geography.covariates, **grid)


def counts_chapter(
    cells: pd.DataFrame, geography: Geography | None, section: schema.Counts, seed: int, journal: Journal
) -> Chapter:
    """`geography` is given if the cells were counted in its window."""
    formula = section.formula or f"count ~ {sum_of(geography.covariates if geography else [])}"
    shared = {key: getattr(section, key) for key in ("area", "draws", "warmup", "chains")}
    fits = {}
    for name in dict.fromkeys(section.models):
        with journal.stage(f"Counts, {_TITLES[name]}", "counts"):
            own = getattr(section, name).options() if getattr(section, name) else {}
            fits[name] = fit_counts(cells, formula, model=name, seed=seed, **shared, **own)
    first = next(iter(fits.values()))
    response = first.formula.rpartition(" ~ ")[0]
    n_events = int(pd.to_numeric(cells[response]).sum())
    with journal.stage("Counts, tests and ranking", "counts"):
        homogeneous = f"`{response}` ~ 1"
        tests = {
            k: count_tests(cells, homogeneous, components=k, area=section.area, seed=seed)
            for k in section.tests
        }
        ranking = compare(fits, by=section.rank_by) if len(fits) > 1 else None
    best = next(iter(fits)) if ranking is None else ranking.index[0]

    chapter = Chapter("Counts in cells", text=[repr(part) for part in (*tests.values(), *fits.values())])
    chapter.notes.append(f"{len(cells):,} cells hold {n_events:,} events. The formula is {first.formula}.")
    results: dict[str, Any] = {"n_cells": len(cells), "n_events": n_events, "best": best}
    results["tests"] = {k: test.to_frame().to_dict("index") for k, test in tests.items()}
    results["ranking"] = None if ranking is None else ranking.reset_index().to_dict("records")
    results["models"] = {name: _results(post) for name, post in fits.items()}
    chapter.results["counts"] = results
    chapter.findings["Which model fits the counts"] = _ranking(fits, ranking, section.rank_by)
    if len(first.coef.index.unique("term")) > 1:
        chapter.findings["Which covariates matter to the counts"] = _effects(fits[best])
    if ranking is not None:
        caption = "The models, best first; lower is better"
        chapter.tables.append(ReportTable("counts_ranking", caption, ranking.reset_index(), _RANKING))
    if tests:
        frame = pd.concat({k: test.to_frame() for k, test in tests.items()}, names=["components", "test"])
        headers = {
            "components": "Poisson laws mixed",
            "test": "Test",
            "statistic": "Statistic",
            "p_value": "p",
        }
        chapter.tables.append(
            ReportTable("counts_tests", "Tests of the counts' law", frame.reset_index(), headers)
        )
    chapter.tables.append(ReportTable("counts_cells", "The cells", cells))
    for name, post in fits.items():
        _add_model(chapter, name, post)
    _add_maps(chapter, cells, fits, best, geography, journal)
    return chapter


def _results(post: CountPosterior) -> dict[str, Any]:
    found = {
        key: getattr(post, key)
        for key in ("formula", "method", "waic", "waic_stderr", "converged", "problems")
    }
    return found | {"parameters": post.summary().to_dict("index")}


def _ranking(fits: dict[str, CountPosterior], ranking: pd.DataFrame | None, by: str) -> str:
    unsettled = [f"the {_TITLES[name]}" for name, post in fits.items() if not post.converged]
    doubt = f" The fit of {listed(unsettled)} did not converge." if unsettled else ""
    if ranking is None:
        ((name, post),) = fits.items()
        return f"Only the {_TITLES[name]} was fitted; its WAIC is {figure(post.waic, 4)}.{doubt}"
    order = listed(f"the {_TITLES[str(name)]} ({figure(value, 4)})" for name, value in ranking[by].items())
    lead, error = ranking.iloc[1][[f"{by}_diff", f"{by}_diff_stderr"]]
    clear = "a clear" if lead > 2 * error else "no clear"
    return (
        f"From best to worst by {by.upper()}: {order}. The best leads by {figure(lead)}, with a "
        f"standard error of {figure(error, 2)}, which is {clear} lead.{doubt}"
    )


def _effects(post: CountPosterior) -> str:
    terms = post.coef.index.unique("term")
    slopes = [term for term in terms[1:] if term not in ("plane_east", "plane_north")]
    sentences, unclear = [], []
    for name, row in post.summary().iterrows():
        term, _, component = (name, "", "") if name in slopes else str(name).rpartition("[")
        where = f" in component {component[:-1]}" if component else ""
        if term in slopes and row["lower"] <= 0 <= row["upper"]:
            unclear.append(f"{term}{where}")
        elif term in slopes:
            ratios = np.exp(row[["median", "lower", "upper"]].to_numpy(float))
            sentences.append(f"One unit more of {term} multiplies the count{where} by {factor(*ratios)}.")
    if unclear:
        sentences.append(f"No clear effect was found for {listed(unclear)}.")
    return " ".join([f"These are the estimates of the {_TITLES[post.model]}.", *sentences])


def _add_model(chapter: Chapter, name: str, post: CountPosterior) -> None:
    title, summary = _TITLES[name], post.summary().rename_axis("parameter").reset_index()
    chapter.tables.append(ReportTable(f"counts_{name}", f"Posterior: {post.description}", summary, _SUMMARY))
    chapter.tables.append(ReportTable(f"counts_{name}_fitted", f"Cells by the {title}", post.fitted()))
    chapter.pictures.append(
        Picture(f"counts_{name}", f"Observed and predicted counts by the {title}", post.plot, (5.2, 5.2))
    )
    columns = min(len(summary), 2 if len(summary) == 4 else 3)
    panels = -(-len(summary) // columns), columns
    plots = {"densities": post.plot_density} | ({"traces": post.plot_trace} if post.method == "nuts" else {})
    for kind, plot in plots.items():
        size = 7.2, 1.7 * panels[0] + 0.3
        chapter.pictures.append(
            Picture(f"counts_{name}_{kind}", f"Posterior {kind} of the {title}", plot, size, panels)
        )


def _add_maps(
    chapter: Chapter,
    cells: pd.DataFrame,
    fits: dict[str, CountPosterior],
    best: str,
    geography: Geography | None,
    journal: Journal,
) -> None:
    post, window = fits[best], geography.window if geography else None
    try:
        rasters = post.fitted_maps(window)
    except InputError as error:
        return journal.leave_out("The map of the cells", str(error))
    maps = [
        (post, "count", "Observed counts"),
        (post, "mean", f"Mean count by the {_TITLES[best]}"),
        (post, "cv", f"Uncertainty of the mean count by the {_TITLES[best]}"),
    ]
    if "mixture" in fits:
        maps.append((fits["mixture"], "membership", "Membership of the mixture's last component"))
    size = geography.map_size if geography else (7.2, 4.8)
    chapter.pictures[:0] = [
        Picture(f"counts_map_{what}", caption, partial(fit.plot_map, what=what, window=window), size)
        for fit, what, caption in maps
    ]
    # A table that has both places its cells by x and y.
    in_degrees = {"longitude", "latitude"} <= set(cells) and not {"x", "y"} <= set(cells)
    if not rasters or not (window or in_degrees):
        return None
    chapter.extent = None if window else rasters["mean"].bounds
    for column, name in (
        ("mean", maps[1][2]),
        ("sd", "Deviation of the mean count"),
        ("count", "Observed count"),
    ):
        lookup = lonlat_lookup(rasters[column])
        chapter.surfaces.append(Surface(name, "events in the cell", lookup, column != "count", 416))
    return None
