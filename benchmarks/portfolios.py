"""The parts of `speed.py` for portfolios, `recommend` and `compare`. The portfolios' prices are made up."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import portfolio_peers as peers
from timing import agree, line, race, watched

import riskbudget as rb


def made_up(assets: int, years: int) -> pd.DataFrame:
    """Daily closes with a correlation of 0.36, and volatilities from 22% down to 8%."""
    generator, bars = np.random.default_rng(1), 252 * years + 1
    shocks = 0.6 * generator.normal(size=(bars, 1)) + 0.8 * generator.normal(size=(bars, assets))
    steps = 3e-4 + shocks * np.linspace(0.014, 0.005, assets)
    dates, names = pd.bdate_range("1990-01-01", periods=bars), [f"A{asset}" for asset in range(assets)]
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, names)


def final_equity(prices: pd.DataFrame, mix: str, weights: list[float] | None = None) -> float:
    return rb.run("buy-hold", data=prices, column=list(prices), mix=mix, weights=weights)[0]["final_equity"]


def mixes() -> None:
    two, five = made_up(2, 21), made_up(5, 19)
    fixed, parity = (
        partial(final_equity, two, "fixed", [0.6, 0.4]),
        partial(final_equity, five, "risk-parity"),
    )
    # The peers' solvers stop early, hence the looser matches.
    for work, ours, name, theirs, rounds, tolerance in (
        ("60/40 monthly, 21 years", fixed, "bt", partial(peers.fixed_in_bt, two, [0.6, 0.4]), 9, 1e-7),
        (
            "Rolling risk parity, five assets, 18 years",
            parity,
            "bt",
            partial(peers.parity_in_bt, five),
            7,
            1e-4,
        ),
        ("The same", parity, "skfolio", partial(peers.parity_in_skfolio, five), 2, 1e-4),
    ):
        agree(name, theirs(), ours(), tolerance)
        own, their_time = race(rounds, ours, theirs)
        line(work, own, name, their_time)


def _apart(*words: object) -> tuple[list[float], float]:
    """What a function of this file prints in a process of its own, and its peak MB."""
    printed, peak = watched(sys.executable, __file__, *map(str, words))
    return [float(word) for word in printed.split()], peak


def _time_assets(assets: str, mix: str) -> None:
    ours = partial(final_equity, made_up(int(assets), 25), mix)
    print(ours(), *race(2, ours))


def assets() -> None:
    for count in (5, 50, 200):
        (equity, seconds), peak = _apart("assets", count, "fixed")
        started = time.perf_counter()
        theirs = peers.fixed_in_bt(made_up(count, 25), [1 / count] * count)
        their_time = time.perf_counter() - started
        if count == 5:  # the first call imports bt
            (their_time,) = race(2, partial(peers.fixed_in_bt, made_up(count, 25), [1 / count] * count))
        agree("bt", theirs, equity)
        line(f"{count} assets, 25 years, equal weights ({peak:.0f} MB)", seconds, "bt", their_time)
    (_, parity), peak = _apart("assets", 200, "risk-parity")
    line(f"200 assets, risk parity ({peak:.0f} MB)", parity, "equal weights", seconds)


def _time_recommend(assets: str) -> None:
    prices = made_up(int(assets), 30)
    mix = {"mix": "fixed"} if int(assets) > 1 else {}
    print(*race(1, partial(rb.recommend, data=prices, column=list(prices), workers=2, **mix)))


def recommend() -> None:
    for count, work, target in ((1, "one asset", 20), (5, "five assets", 60)):
        (seconds,), peak = _apart("recommend", count)
        line(f"`recommend`, 30 years, {work} ({peak:.0f} MB)", seconds, "its target", target)


_COMPARE = """
import sys, time, numpy as np, riskbudget as rb
specs, file = [f"cppi:multiplier={one:.4f}" for one in np.linspace(1, 6, 1000)], sys.argv[1]
runs = rb.run(specs, data="prices.csv", reset="never", db=file or None)
if file:
    del runs
print(flush=True); input()
started = time.perf_counter()
runs = rb.Database(file).load(*range(1, 1001)) if file else runs
table = rb.compare(runs)
print(time.perf_counter() - started, *table["mix_max_drawdown"], *(run["final_equity"] for run in runs))
"""


def _compare(kind: str) -> None:
    pythons = [sys.executable, *filter(None, [os.environ.get("RELEASED")])]
    with tempfile.TemporaryDirectory() as folder:
        made_up(1, 20)["A0"].rename("Close").rename_axis("Date").to_csv(Path(folder, "prices.csv"))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
        processes = [
            subprocess.Popen(
                [python, "-W", "ignore", "-c", _COMPARE, file if kind == "stored" else ""],
                env=os.environ | {"PYTHONPATH": path},
                **pipes,
            )
            for python, path, file in zip(
                pythons, (str(Path(rb.__file__).parents[1]), ""), ("ours.db", "theirs.db"), strict=False
            )
        ]
        for process in processes:
            process.stdout.readline()
        ours, *others = ([float(word) for word in one.communicate("\n")[0].split()] for one in processes)
    for theirs in others:
        agree("0.1.0", theirs[1:], ours[1:])
    work = f"`compare`, 1,000 runs of 20 years, {kind}"
    line(work, ours[0], "riskbudget 0.1.0", others[0][0] if others else np.nan)


def compare() -> None:
    """The peer is riskbudget 0.1.0, in the Python that RELEASED names. Both make their runs at once, untimed."""
    _compare("in memory")
    _compare("stored")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"assets": _time_assets, "recommend": _time_recommend}[sys.argv[1]](*sys.argv[2:])
