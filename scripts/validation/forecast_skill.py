"""How well the default risk map forecasts later earthquakes, in nats an event over a uniform map.

    python scripts/validation/forecast_skill.py [--shared ../shared] [--parts whole few csep] [REGION ...]

"whole" trains on every event before the split, and "few" on 150 of them: the latest, the largest, or a
random draw. `lead` is over the best of the uniform and the two kernel maps, picked with hindsight. "csep"
scores our maps and CSEP's published ones on that project's target events, and needs pycsep.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_cases import CHOSE_DEFAULTS, NAMES, ROOT, WAYS, case, read

import pointproc as pp

RIVALS = ["uniform", "fixed kernel", "adaptive kernel"]
TARGETS = {
    "california": ["california_2006_2010", "california_2011_2020", "california_2014_2021"],
    "italy": ["italy_2010_2019"],
}


@cache
def tested(name: str, way: str, external: Path) -> pp.Backtest:
    chosen, resolution = case(name, external), 512 if way == "whole" else 256
    return pp.backtest(
        chosen.events(way), chosen.split, chosen.formula, chosen.covariates, resolution=resolution
    )


def scores(name: str, way: str, external: Path) -> dict[str, object]:
    test = tested(name, way, external)
    table = test.to_frame()
    gain, rival = table["gain"], table["gain"][RIVALS].idxmax()
    row = {"region": name, "way": way, "held out": name not in CHOSE_DEFAULTS, "train": test.n_train}
    row |= {
        "test": test.n_test,
        **gain.drop("uniform"),
        "over posterior": table.loc["posterior", "risk_lead"],
    }
    row |= dict(
        zip(("lead", "from", "to"), table.loc[rival, ["risk_lead", "risk_lower", "risk_upper"]], strict=True)
    )
    if way == "whole":
        row |= {f"p {test_name}": p for test_name, p in test.tests()["p_value"].items()}
    return row


def show(rows: list[dict[str, object]]) -> None:
    table = pd.DataFrame(rows)
    print(table.to_string(index=False, float_format="{:.3f}".format))
    summary = table.groupby(["held out", "way"])[["over posterior", "lead"]].agg(["mean", "sem", "min"])
    print(summary.to_string(float_format="{:.3f}".format), end="\n\n", flush=True)


def on_cells(raster: pp.Raster, corners: np.ndarray) -> np.ndarray:
    """The map's mean over nine points of each 0.1° cell."""
    points = corners[:, None] + (np.indices((3, 3)).reshape(2, -1).T + 0.5) / 30
    values = raster(raster.window.to_xy(*points.reshape(-1, 2).T))
    return np.nan_to_num(values).reshape(len(corners), -1).mean(axis=1)


def against_csep(name: str, external: Path) -> list[dict[str, object]]:
    import csep
    from csep.utils import datasets

    path = datasets.helmstetter_aftershock_fname if name == "california" else datasets.hires_ssm_italy_fname
    published, test = csep.load_gridded_forecast(path), tested(name, "whole", external)
    corners = published.region.origins()
    area = np.cos(np.radians(corners[:, 1] + 0.05))
    earlier = pp.select_events(read(external / f"world/{name}.csv.gz"), min_magnitude=4.5)
    maps = {key: test.maps[key] for key in ("posterior", "risk map")}
    maps["with earlier events"] = pp.risk_map(
        test.fit, posterior=maps["posterior"], historical=earlier
    ).intensity
    densities = {"published": published.spatial_counts() / area}
    densities |= {key: on_cells(raster, corners) for key, raster in maps.items()}
    rows = []
    for targets in TARGETS[name]:
        events = pd.read_csv(external / "csep" / f"{targets}.csv")
        places = events[["longitude", "latitude"]].to_numpy()
        # Targets outside the published cells are not scored.
        cell = published.get_index_of(*places[~published.region.get_masked(*places.T)].T)
        gains = pd.DataFrame(
            {key: np.log(v[cell] / np.average(v, weights=area)) for key, v in densities.items()}
        )
        error = (gains["risk map"] - gains["published"]).sem()
        rows.append(
            {
                "targets": targets,
                "listed": len(events),
                "scored": len(cell),
                **gains.mean(),
                "error of lead": error,
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("regions", nargs="*", default=list(NAMES), metavar="REGION")
    parser.add_argument("--parts", nargs="+", default=["whole", "few", "csep"])
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    external = options.shared / "data" / "external"
    if "whole" in options.parts:
        show([scores(name, "whole", external) for name in options.regions])
    if "few" in options.parts:
        show([scores(name, way, external) for way in WAYS for name in options.regions])
    if "csep" in options.parts:
        rows = [row for name in TARGETS if name in options.regions for row in against_csep(name, external)]
        print(pd.DataFrame(rows).to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
