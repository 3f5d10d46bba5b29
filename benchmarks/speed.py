"""riskbudget beside its peers, on the same data, in one run: `make bench`.

Final values are checked to agree before anything is timed. A time is the best of several, after a warm-up.
Name parts (replay, command, paths, sweep, bare, scale, mixes, assets, recommend, compare) to run only those.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from itertools import count, product
from pathlib import Path
from typing import Any

import bare
import numpy as np
import peers
import portfolios
from timing import agree, line, race, watched

import riskbudget as rb

CPPI = f"cppi:floor={peers.FLOOR},multiplier={peers.MULTIPLIER}"
PROGRAM = str(Path(sys.executable).with_name("riskbudget"))
# No progress bars, and cached bytecode for all, as an installed package has.
ENVIRONMENT = os.environ | {"TQDM_DISABLE": "1", "PYTHONDONTWRITEBYTECODE": ""}
SAMPLE = rb.run("buy-hold", data="sample:sp500")[0].snapshots["price"]


def gbm_paths(paths: int) -> Any:
    steps = np.random.default_rng(1).normal(0.06 / 256, 0.2 / 16, (257, paths))
    return 100 * np.exp(steps.cumsum(axis=0))


def replay() -> None:
    def ours() -> Any:
        return rb.run(CPPI, data=SAMPLE, reset="never")[0]["final_equity"]

    for name, peer in peers.PEERS.items():
        agree(name, peer(SAMPLE), ours())
        own, theirs = race(9, ours, partial(peer, SAMPLE))
        line("CPPI replay, 5,031 bars", own, name, theirs)


def command() -> None:
    def output(*words: str) -> str:
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    with tempfile.TemporaryDirectory() as folder:
        data, numbers = f"{folder}/prices.csv", count()
        SAMPLE.rename("Close").rename_axis("Date").to_csv(data)

        def ours(*flags: str) -> str:
            new_database = f"{folder}/{next(numbers)}.db"
            return output(
                PROGRAM, "run", "--data", data, "-s", CPPI, "--reset", "never", "--db", new_database, *flags
            )

        final = json.loads(ours("--format", "json"))[0]["final_equity"]
        for name in peers.PEERS:
            words = (sys.executable, peers.__file__, name, data)
            agree(name, float(output(*words)), final)
            own, theirs = race(3, ours, partial(output, *words))
            line("The same as a command", own, name, theirs)
    own, theirs = race(
        20, partial(output, PROGRAM, "--help"), partial(output, sys.executable, "-c", "import click")
    )
    line("`--help`", own, "`import click`", theirs)


def on_cores(
    work: str, ours: Callable[[int], Any], other: str, theirs: Callable[[], Any], repeats: int
) -> None:
    agree(other, theirs(), ours(2))
    one, two, their_time = race(repeats, partial(ours, 1), partial(ours, 2), theirs)
    line(f"{work}, two cores", two, other, their_time)
    line(f"{work}, one core", one, other, their_time)


def final_equities(spec: str, prices: Any, **settings: Any) -> Callable[[int], Any]:
    def run(workers: int) -> Any:
        return rb.run(spec, data=prices, bars_per_year=256, workers=workers, **settings)[0].paths[
            "final_equity"
        ]

    return run


def paths() -> None:
    prices = gbm_paths(100_000)
    ours = final_equities(CPPI, prices, reset="never")
    on_cores("CPPI, 100,000 paths", ours, "vectorbt", lambda: peers.run_vectorbt(prices), 5)


def sweep() -> None:
    grid = {"floor": np.linspace(0.7, 0.95, 40).tolist(), "multiplier": np.linspace(1, 6, 25).tolist()}
    floors, multipliers = np.array(list(product(*grid.values()))).T

    def ours(workers: int) -> Any:
        found = rb.sweep("cppi", grid=grid, data=SAMPLE, reset="never", workers=workers)
        return found.summary.sort_values(list(grid))["final_equity"]

    on_cores(
        "1,000 CPPI settings", ours, "vectorbt", lambda: peers.run_vectorbt(SAMPLE, floors, multipliers), 9
    )


def bare_loops() -> None:
    prices = gbm_paths(100_000)
    for rule in ("risk-budget", "protective-put"):
        ours = final_equities(rule, prices)
        on_cores(f"`{rule}`, 100,000 paths", ours, "bare NumPy", lambda rule=rule: bare.run(rule, prices), 5)


def simulate(paths: int, workers: int) -> tuple[float, float]:
    """Seconds for a simulation that draws its paths, and the peak MB of all its processes together."""
    script = (
        "import time, riskbudget as rb; rb.run('cppi', market='gbm', paths=2); started = time.perf_counter();"
        f"rb.run('{CPPI}', market='gbm', bars=256, paths={paths}, workers={workers});"
        "print(time.perf_counter() - started)"
    )
    seconds = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))
    return seconds, watched(sys.executable, "-c", script)[1]


def scale() -> None:
    (small, small_mb), (two, two_mb), (one, one_mb) = (
        simulate(10**5, 2),
        simulate(10**6, 2),
        simulate(10**6, 1),
    )
    line(f"1 million paths, two workers ({two_mb:.0f} MB)", two, f"one worker ({one_mb:.0f} MB)", one)
    line("The same", two, f"10 times 100,000 paths ({small_mb:.0f} MB)", 10 * small)


PARTS = {
    "replay": replay,
    "command": command,
    "paths": paths,
    "sweep": sweep,
    "bare": bare_loops,
    "scale": scale,
    "mixes": portfolios.mixes,
    "assets": portfolios.assets,
    "recommend": portfolios.recommend,
    "compare": portfolios.compare,
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--part"]:
        warnings.simplefilter("ignore")
        PARTS[sys.argv[2]]()
        sys.exit()
    names = ("numpy", "bt", "backtesting", "backtrader", "vectorbt", "skfolio")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()};", end=" ")
    print(", ".join(f"{name} {version(name)}" for name in names))
    print("\n| Work | riskbudget | Against | Its time | Ratio |\n|---|---|---|---|---|", flush=True)
    # A process each, so that no peer's threads or memory weigh on the next.
    for part in sys.argv[1:] or PARTS:
        subprocess.run([sys.executable, __file__, "--part", part], check=True, env=ENVIRONMENT)
