"""Tasks on this process, on local workers or on a cluster. Results come back in the order of the tasks."""

import math
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Literal, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # hears how many tasks are done, and of how many
_WORTH_STARTING = {"fork": 0.05, "spawn": 2.0}  # seconds of work
_MOST_ON_WINDOWS = 61  # it can wait on no more pipes at once
MAY_START_PROCESSES = ContextVar("may_start_processes", default=True)  # a web request may not


@dataclass(frozen=True)
class Workers:
    """Who does the work, and who hears of its progress."""

    count: int | None = None  # if None: all cores, unless the job is small
    cluster: str | None = None
    progress: Progress | None = None

    def map(
        self, work: Callable[[Task], Result], tasks: Sequence[Task], seconds: float = math.inf
    ) -> Iterator[Result]:
        """`work` may be any callable, closures too. `seconds` is a rough guess at the time on one core."""
        with ExitStack() as stack:
            if len(tasks) > 1:
                from threadpoolctl import threadpool_limits

                # Workers fill the cores. One process alone is limited too: threads change how BLAS rounds.
                stack.enter_context(threadpool_limits(1))
            for done, result in enumerate(
                stack.enter_context(closing(self._results(work, tasks, seconds))), 1
            ):
                if self.progress:
                    self.progress(done, len(tasks))
                yield result

    def _results(
        self, work: Callable[[Task], Result], tasks: Sequence[Task], seconds: float
    ) -> Generator[Result, None, None]:
        if self.cluster:
            from riskbudget.running.workers.cluster import on_cluster

            return on_cluster(self.cluster, work, tasks)
        method = start_method()
        count = self.count or (usable_cores() if seconds >= _WORTH_STARTING[method] else 1)
        if sys.platform == "win32":
            count = min(count, _MOST_ON_WINDOWS)
        if count == 1 or len(tasks) <= 1 or _in_daemon() or not MAY_START_PROCESSES.get():
            return (work(task) for task in tasks)
        from riskbudget.running.workers.pool import in_processes

        return in_processes(min(count, len(tasks)) - 1, method, work, tasks)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_method() -> Literal["fork", "spawn"]:
    """Fork is safe on Linux, if no other thread can be holding a lock and the user has not chosen otherwise."""
    processes = sys.modules.get("multiprocessing")
    chosen = processes and processes.get_start_method(allow_none=True)
    safe = sys.platform == "linux" and threading.active_count() == 1
    return "fork" if safe and chosen in (None, "fork") else "spawn"


def _in_daemon() -> bool:
    """A worker of somebody's pool may not start processes."""
    processes = sys.modules.get("multiprocessing")
    return bool(processes and processes.current_process().daemon)
