"""Tables as text for the report."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pointproc._study.chapter import Table
from pointproc._study.wording import figure

MAX_ROWS_SHOWN = 200


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, Integral):
        return f"{value:,}"
    return figure(float(value), 4) if isinstance(value, Real) else str(value)


def shown(table: Table) -> dict[str, Any]:
    headers = {name: title for name, title in (table.headers or {}).items() if name in table.frame}
    frame = table.frame[list(headers)].head(MAX_ROWS_SHOWN)
    return {
        "caption": table.caption,
        "headers": list(headers.values()),
        "numeric": [dtype.kind in "iuf" for dtype in frame.dtypes],
        "rows": [[_cell(value) for value in row] for row in frame.itertuples(index=False)],
        "more": len(table.frame) - len(frame),
        "file": f"tables/{table.stem}.csv",
    }
