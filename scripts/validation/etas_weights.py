"""Do background probabilities make a better risk map than the burst rule? In nats a later event.

python scripts/validation/etas_weights.py [--shared ../shared] [REGION ...]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_cases import NAMES, ROOT, case

import pointproc as pp

BLOCKS = 12


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("regions", nargs="*", default=list(NAMES), metavar="REGION")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    leads = {}
    for name in options.regions:
        chosen = case(name, options.shared / "data" / "external")
        events = chosen.events()
        is_earlier = (events.marks.time.dt.year < chosen.split).to_numpy()
        train, later = events[is_earlier], events[~is_earlier]
        fit = pp.fit_lgcp(train, chosen.formula, chosen.covariates)
        weights = pp.fit_etas(train, mc="minimum", gaps="auto", exact=False).background_probability
        rule, etas = (pp.risk_map(fit, bursts=bursts).intensity(later.xy) for bursts in ("discount", weights))
        lead = np.log(etas / rule)
        leads[name] = lead.mean()
        # Later events come in sequences, so the error is taken over equal spans of time.
        sums = (
            pd.Series(lead - lead.mean())
            .groupby(pd.cut(later.marks.time.astype("int64").to_numpy(), BLOCKS), observed=False)
            .sum()
        )
        error = np.sqrt(BLOCKS * sums.var()) / len(later)
        gain = np.log(rule * events.window.area / len(train)).mean()
        print(
            f"{name}: the burst rule gains {gain:.3f}; ETAS adds {lead.mean():+.3f} ± {error:.3f}", flush=True
        )
    found = pd.Series(leads)
    print(f"Mean {found.mean():+.3f} ± {found.sem():.3f}; ahead in {(found > 0).sum()} of {len(found)}")


if __name__ == "__main__":
    main()
