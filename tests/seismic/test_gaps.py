import warnings

import numpy as np
import pandas as pd
import pytest

import pointproc as pp


def test_a_gap_in_the_record_is_announced_with_the_duration_without_it():
    random = np.random.default_rng(0)
    days = np.sort(random.uniform(0, 3652.5, 3000))
    catalog = pd.DataFrame(
        {
            "time": pd.Timestamp("2000-01-01", tz="UTC") + pd.to_timedelta(days, "D"),
            "magnitude": (3.95 + random.exponential(0.43, len(days))).round(1),
        }
    )
    broken = catalog[(days < 1000) | (days > 1730)]
    with pytest.warns(pp.DataWarning, match=r"20% .* give (7.9\d|8) years"):
        pp.gutenberg_richter(broken, 4.0)
    with warnings.catch_warnings(action="error"):
        whole, told = pp.gutenberg_richter(catalog, 4.0), pp.gutenberg_richter(broken, 4.0, years=8)
    assert told.rate(4.0) == pytest.approx(whole.rate(4.0), rel=0.05)
