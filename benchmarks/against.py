"""CPU time of one-asset work here, against another checkout: `python benchmarks/against.py OTHER_PYTHON`.

Name rows after the Python to time only those. Each side runs in a process of its own, with one worker. They take
turns, so that a slow spell of the machine falls on both alike. Each time is the best of its turns. Two best times can
come from different spells, so the ratio is the median of the turns' own ratios.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import riskbudget as rb

CPPI = "cppi:floor=0.8,multiplier=4"
GRID = {"floor": np.linspace(0.7, 0.95, 40).tolist(), "multiplier": np.linspace(1, 6, 25).tolist()}


@cache
def history() -> Any:
    return rb.run("buy-hold", data="sample:sp500")[0].snapshots["price"]


@cache
def paths() -> dict[str, Any]:
    steps = np.random.default_rng(1).normal(0.06 / 256, 0.2 / 16, (257, 100_000))
    return {"data": 100 * np.exp(steps.cumsum(axis=0)), "bars_per_year": 256, "workers": 1}


# Each row's turns, and its work.
ROWS: dict[str, tuple[int, Callable[[], Any]]] = {
    "replay": (61, lambda: rb.run(CPPI, data=history(), reset="never")),
    "settings": (21, lambda: rb.sweep("cppi", grid=GRID, data=history(), reset="never", workers=1)),
    "paths": (11, lambda: rb.run(CPPI, reset="never", **paths())),
    "put-replay": (41, lambda: rb.run("protective-put", data=history())),
    "put-paths": (11, lambda: rb.run("protective-put", **paths())),
}


def serve() -> None:
    """Do each row that is named on standard input, and answer with its CPU time."""
    warnings.simplefilter("ignore")
    print(Path(rb.__file__).parent, flush=True)
    for name in sys.stdin:
        started = time.process_time()
        ROWS[name.strip()][1]()
        print(time.process_time() - started, flush=True)


def ask(side: Any, name: str) -> float:
    print(name, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def compare(other: str, names: list[str]) -> None:
    # From an empty folder, and the other side without our PYTHONPATH, so that each imports its own riskbudget.
    apart = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    script = [Path(__file__).resolve(), "--serve"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen([sys.executable, *script], cwd=folder, **options) as ours,
        subprocess.Popen([Path(other).absolute(), *script], cwd=folder, env=apart, **options) as theirs,
    ):
        print(f"Here: {ours.stdout.readline()}There: {theirs.stdout.readline()}")
        print("| Work | Here | There | Ratio |\n|---|---|---|---|")
        for name in names:
            turns = [(ask(ours, name), ask(theirs, name)) for _ in range(ROWS[name][0])]
            (here, there), ratio = np.min(turns, axis=0), np.median(np.divide(*np.transpose(turns)))
            print(f"| {name} | {here:.3g} s | {there:.3g} s | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif len(sys.argv) > 1:
        compare(sys.argv[1], sys.argv[2:] or list(ROWS))
    else:
        sys.exit(__doc__)
