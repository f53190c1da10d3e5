"""Tables as text for the report."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from pointproc._study.chapter import ReportTable
from pointproc._study.wording import figure, percent

MAX_ROWS_SHOWN = 200
# A phone has room for this many columns. Wider tables become one card a row there.
_NARROW_COLUMNS = 5


def _cell(value: Any, column: object, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if not isinstance(value, Real):
        return str(value)
    if column == "p_value" and float(value) < 0.001:
        return "< 0.001"
    is_share = str(column).startswith(("probability", "share")) or str(column).endswith("_share")
    return percent(float(value)) if is_share else figure(float(value), digits)


def shown(table: ReportTable) -> dict[str, Any]:
    filled = {name for name, column in table.frame.items() if (column.notna() & column.ne("")).any()}
    headers = {name: title for name, title in (table.headers or {}).items() if name in filled}
    frame = table.frame[list(headers)].head(MAX_ROWS_SHOWN)
    digits = 2 if table.leads else 4
    return {
        "caption": table.caption,
        "headers": list(headers.values()),
        "numeric": [dtype.kind in "iuf" for dtype in frame.dtypes],
        "wide": len(headers) > _NARROW_COLUMNS,
        "rows": [
            [_cell(value, column, digits) for column, value in zip(headers, row, strict=True)]
            for row in frame.itertuples(index=False)
        ],
        "more": len(table.frame) - len(frame),
        "file": f"tables/{table.stem}.csv",
    }
