"""Declustering against SeismoStats (speed) and bruces (results).

    python scripts/benchmarks/declustering.py CATALOG --peer-python PYTHON [--only speed|reasenberg]

PYTHON is an interpreter that has seismostats and bruces, neither of which pointproc depends on.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pointproc as pp

LOAD = """
import sys, time, numpy as np, pandas as pd
catalog = pd.DataFrame(dict(np.load(sys.argv[1])))
"""
SEISMOSTATS = """
from seismostats.analysis.declustering import GardnerKnopoffType1, GardnerKnopoffWindow
began = time.perf_counter()
flags = GardnerKnopoffType1(GardnerKnopoffWindow())(catalog)
np.savez(sys.argv[2], flags=flags, seconds=time.perf_counter() - began)
"""
BRUCES = """
import bruces
events = bruces.Catalog(origin_times=list(catalog.time.dt.to_pydatetime()), depths=catalog.depth.values,
    latitudes=catalog.latitude.values, longitudes=catalog.longitude.values,
    magnitudes=catalog.magnitude.values)
assert np.array_equal(events.magnitudes, catalog.magnitude), "bruces reordered the events"
kept = events.decluster(algorithm="reasenberg", return_indices=True, xmeff=1.5)
np.savez(sys.argv[2], flags=np.isin(np.arange(len(catalog)), kept), days=events.years * 365.25,
    xyz=np.column_stack([events.eastings, events.northings, events.depths]))
"""
# bruces projects to one UTM zone of one hemisphere. This is 50S, with the Lombok sequence of 2018.
UTM_ZONE = (114, -11, 119.99, -0.01)


def ask_peer(python: str, program: str, catalog: pd.DataFrame) -> dict[str, np.ndarray]:
    columns = {name: catalog[name].to_numpy() for name in ("longitude", "latitude", "depth", "magnitude")}
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "given.npz"), Path(folder, "answer.npz")
        np.savez(given, time=catalog["time"].dt.tz_localize(None).to_numpy("datetime64[ns]"), **columns)
        subprocess.run([python, "-c", LOAD + program, given, answer], check=True)
        with np.load(answer) as arrays:
            return dict(arrays)


def timed(catalog: pd.DataFrame, method: str) -> tuple[np.ndarray, float]:
    """Mainshock flags, and the median time of three calls."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        flags = pp.decluster(catalog, method)["mainshock"].to_numpy()
        seconds.append(time.perf_counter() - began)
    return flags, float(np.median(seconds))


def compare_speed(catalog: pd.DataFrame, python: str) -> None:
    flags, windows = timed(catalog, "gardner-knopoff")
    linked, chains = timed(catalog, "reasenberg")
    peer = ask_peer(python, SEISMOSTATS, catalog)
    print(f"{len(catalog):,} events")
    print(f"SeismoStats Gardner-Knopoff {peer['seconds']:7.2f} s  {peer['flags'].sum():,} mainshocks")
    print(f"pointproc Gardner-Knopoff   {windows:7.2f} s  {flags.sum():,} mainshocks")
    print(f"pointproc Reasenberg        {chains:7.2f} s  {linked.sum():,} mainshocks")
    print(f"Flags that differ from SeismoStats: {(flags != peer['flags']).sum()}")
    print(f"Gardner-Knopoff is {peer['seconds'] / windows:.0f} times as fast as SeismoStats (target: 30)")
    print(f"Reasenberg takes {chains / windows:.2f} times our Gardner-Knopoff (target: at most 3)")


def plain_reasenberg(days: np.ndarray, xyz: np.ndarray, m: np.ndarray, habits: int) -> np.ndarray:
    """Reasenberg without location errors, with the first `habits` of the ways in which bruces differs."""
    late_zone_only, early_promotion, smaller_survives = (habits > k for k in range(3))
    crack = 0.011 * 10 ** (0.4 * m)
    label, head = np.arange(len(m)), {}
    for i in range(len(m)):
        top = head.get(label[i], i)
        if m[i] > m[top]:
            top = i
        head[label[i]] = top
        decay = 10 ** (2 * (max(0.5 * m[top] - 1.5, 0) - 1) / 3)
        wait = np.clip(-np.log(0.05) * (days[i] - days[top]) / decay, 1, 10)
        later = np.arange(i + 1, np.searchsorted(days, days[i] + wait))
        near = np.linalg.norm(xyz[later] - xyz[i], axis=1) < 10 * crack[i]
        if wait > 1 or not late_zone_only:
            near |= np.linalg.norm(xyz[later] - xyz[top], axis=1) < crack[top]
        for j in later[near]:
            mine, theirs = label[i], label[j]
            if mine == theirs:
                continue
            ours, other = head[mine], head.pop(theirs, j if early_promotion else head[mine])
            alone, joins_alone = (label == mine).sum() == 1, (label == theirs).sum() == 1
            if smaller_survives and not alone and not joins_alone:
                head[mine] = other if m[ours] > m[other] else ours
            elif m[ours] != m[other]:
                head[mine] = ours if m[ours] > m[other] else other
            elif early_promotion:
                head[mine] = other if alone else ours
            else:
                head[mine] = min(ours, other)
            label[label == theirs] = mine
    return np.isin(np.arange(len(m)), list(head.values()))


def compare_reasenberg(catalog: pd.DataFrame, python: str) -> None:
    events = pp.select_events(catalog, region=UTM_ZONE)
    peer = ask_peer(python, BRUCES, events)
    steps = {
        "pointproc": pp.decluster(events, "reasenberg")["mainshock"].to_numpy(),
        "without location errors": pp.decluster(events, "reasenberg", epicentre_error=0, depth_error=0)[
            "mainshock"
        ].to_numpy(),
    }
    habits = (
        "on bruces' UTM plane",
        "largest event's zone only once the look-ahead has grown",
        "a linked event is the largest before it happens",
        "merged clusters keep the smaller mainshock",
    )
    for count, name in enumerate(habits):
        steps[name] = plain_reasenberg(peer["days"], peer["xyz"], events["magnitude"].to_numpy(), count)
    print(f"\nReasenberg on {len(events):,} events in UTM zone 50S; bruces keeps {peer['flags'].sum():,}")
    print(f"{'Each line adds to those above':58}mainshocks  flags unlike bruces'")
    for name, flags in steps.items():
        print(f"{name:58}{flags.sum():10,}{(flags != peer['flags']).sum():10,}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("catalog")
    parser.add_argument("--peer-python", required=True)
    parser.add_argument("--only", choices=("speed", "reasenberg"))
    options = parser.parse_args()
    catalog = pp.read_catalog(options.catalog).sort_values("time", kind="stable", ignore_index=True)
    if options.only != "reasenberg":
        compare_speed(catalog, options.peer_python)
    if options.only != "speed":
        compare_reasenberg(catalog, options.peer_python)


if __name__ == "__main__":
    main()
