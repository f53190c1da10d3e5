"""Time read_catalog against pandas.read_csv with date parsing, on simulated catalogues.

Usage: python scripts/benchmarks/reading.py [ROWS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import pointproc as pp

REPEATS = 5
PARTS = {"Year": "year", "Mo": "month", "Da": "day", "Ho": "hour", "Mi": "minute", "Se": "second"}


def simulate(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    times = np.sort(rng.integers(10**12, 17 * 10**11, rows)).astype("M8[ms]")
    return pd.DataFrame(
        {
            "time": np.datetime_as_string(times),
            "latitude": rng.uniform(-11, 6, rows).round(4),
            "longitude": rng.uniform(94, 142, rows).round(4),
            "depth": rng.exponential(50, rows).clip(max=700).round(1),
            "mag": (2 + rng.exponential(0.43, rows)).round(1),
            "place": rng.choice(["Banda Sea", "Southern Sumatra, Indonesia", "Java, Indonesia"], rows),
        }
    )


def pandas_one_column(path: Path) -> pd.Series:
    return pd.read_csv(path, parse_dates=["time"])["time"]


def pandas_two_columns(path: Path) -> pd.Series:
    table = pd.read_csv(path)
    return pd.to_datetime(table["tgl"] + " " + table["ot"], format="%Y/%m/%d %H:%M:%S.%f")


def pandas_six_columns(path: Path) -> pd.Series:
    table = pd.read_csv(path)
    return pd.to_datetime(table[list(PARTS)].rename(columns=PARTS))


def ours(path: Path) -> pd.Series:
    return pp.read_catalog(path)["time"]


def compare(name: str, table: pd.DataFrame, peer: Callable[[Path], pd.Series], path: Path) -> None:
    table.to_csv(path, index=False)
    seconds, results = {peer: np.inf, ours: np.inf}, {}
    for _ in range(REPEATS):
        for reader in seconds:
            start = time.perf_counter()
            results[reader] = reader(path)
            seconds[reader] = min(seconds[reader], time.perf_counter() - start)
    if not (results[ours].dt.tz_localize(None) == results[peer].dt.tz_localize(None)).all():
        sys.exit(f"{name}: the times differ")
    ratio = seconds[ours] / seconds[peer]
    print(f"{name:<22} pandas {seconds[peer]:.2f} s   pointproc {seconds[ours]:.2f} s   ratio {ratio:.2f}")


def main() -> None:
    table = simulate(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
    stamps = table["time"]
    split = table.drop(columns="time").assign(tgl=stamps.str[:10].str.replace("-", "/"), ot=stamps.str[11:])
    times = pd.DatetimeIndex(stamps)
    parts = table.drop(columns="time").assign(**{name: getattr(times, part) for name, part in PARTS.items()})
    print(f"{len(table):,} simulated events, best of {REPEATS}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        compare("ISO times with Z", table.assign(time=stamps + "Z"), pandas_one_column, path)
        compare("ISO times, no zone", table, pandas_one_column, path)
        compare("Date and time columns", split, pandas_two_columns, path)
        compare("Year to second columns", parts, pandas_six_columns, path)


if __name__ == "__main__":
    main()
