"""Timing, checking and printing a row, for `speed.py` and `portfolios.py`."""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import psutil


def race(rounds: int, *works: Callable[[], Any]) -> list[float]:
    """Each one's best time. They take turns, so that a slow spell of the machine falls on all alike."""
    times = np.empty((rounds, len(works)))
    for turn, (place, work) in product(range(rounds), enumerate(works)):
        started = time.perf_counter()
        work()
        times[turn, place] = time.perf_counter() - started
    return times.min(axis=0).tolist()


def agree(name: str, theirs: Any, ours: Any, tolerance: float = 1e-7) -> None:
    np.testing.assert_allclose(
        np.ravel(theirs), np.ravel(ours), rtol=tolerance, err_msg=f"{name} has other final values"
    )


def line(work: str, ours: float, other: str, theirs: float) -> None:
    print(f"| {work} | {ours:.3g} s | {other} | {theirs:.3g} s | {theirs / ours:.3g} |", flush=True)


def watched(*words: str) -> tuple[str, float]:
    """What a command prints, and the peak MB of all its processes together."""
    with tempfile.TemporaryFile("w+") as printed:
        process, peak = psutil.Popen(words, stdout=printed), 0
        while process.poll() is None:
            started = time.process_time()
            with suppress(psutil.Error):  # proportional set sizes count shared pages once
                usages = [p.memory_full_info() for p in (process, *process.children(recursive=True))]
                peak = max(peak, sum(getattr(usage, "pss", usage.rss) for usage in usages))
            # Watching takes a twentieth of a core.
            time.sleep(max(0.02, 20 * (time.process_time() - started)))
        if process.returncode:
            raise RuntimeError(f"{words} failed")
        printed.seek(0)
        return printed.read(), peak / 1e6
