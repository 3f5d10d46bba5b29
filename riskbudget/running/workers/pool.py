"""Local worker processes.

Each has a pipe of its own. The standard pools share one, on which a worker killed while it writes hangs the
rest; and they import the user's script again, which starts the run again unless it has a main guard.
"""

import multiprocessing
import os
import signal
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from types import ModuleType
from typing import Any

from riskbudget.backtest.errors import RiskBudgetError
from riskbudget.running.workers.parcels import pack_outcome, pack_work, unpack_outcome, unpack_work

TASKS_AHEAD = 2  # for each worker: how far the work may run ahead of its reader
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_EXIT_SECONDS = 2


def in_processes(
    count: int, method: str, work: Callable[[Any], Any], tasks: Sequence[Any]
) -> Generator[Any, None, None]:
    """On this process and `count` others.

    Errors come in the order of the tasks too, so they do not depend on the number of workers either.
    """
    pool = _Pool(work, tasks)
    try:
        pool.start(count, method)
        pool.hand_out(0)
        # Done here, so that what the work imports is loaded once, and not by the workers of every later run.
        yield work(tasks[0])
        for number in range(1, len(tasks)):
            yield pool.result(number)
    finally:
        pool.stop()


class _Pool:
    def __init__(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
        self._work, self._tasks, self._next = work, tasks, 1
        self._processes: dict[Connection, BaseProcess] = {}
        self._queues: dict[Connection, deque[int]] = defaultdict(deque)
        # Each returns its task's result, or raises its error.
        self._finished: dict[int, Callable[[], Any]] = {}

    def start(self, count: int, method: str) -> None:
        context: Any = multiprocessing.get_context(method)
        job = self._work, self._tasks
        parcel = None if method == "fork" else pack_work(job)
        for _ in range(count):
            ours, theirs = context.Pipe()
            inherited = () if parcel else (job, [ours, *self._processes])
            process = context.Process(target=_serve, args=(theirs, *inherited), daemon=True)
            try:
                with theirs, _main_module_hidden(parcel is not None):
                    process.start()
            except OSError as error:
                raise RiskBudgetError(
                    f"Cannot start {count + 1} workers: {error.strerror}. Lower --workers."
                ) from None
            self._processes[ours] = process
        for pipe in self._processes if parcel else ():
            with self._watching(pipe):
                pipe.send_bytes(parcel or b"")

    def hand_out(self, awaited: int) -> None:
        """A worker gets a spare task, to go on with while this process is at its own, unless that is the last."""
        for depth, kept in ((1, 0), (2, 1)):
            for pipe in self._processes:
                if len(self._queues[pipe]) < depth and self._next < min(
                    self._limit(awaited), len(self._tasks) - kept
                ):
                    with self._watching(pipe):
                        pipe.send(self._next)
                    self._queues[pipe].append(self._next)
                    self._next += 1

    def result(self, number: int) -> Any:
        self._collect(number, 0)
        while number not in self._finished:
            if (own := self._next) < self._limit(number):
                self._next += 1
                self._do(own)
                self._collect(number, 0)
            else:
                self._collect(number, None)
        return self._finished.pop(number)()

    def _limit(self, awaited: int) -> int:
        return min(len(self._tasks), awaited + TASKS_AHEAD * (len(self._processes) + 1))

    def _do(self, number: int) -> None:
        outcome: Future[Any] = Future()
        try:
            outcome.set_result(self._work(self._tasks[number]))
        except (Exception, SystemExit) as error:
            outcome.set_exception(error)
        self._finished[number] = outcome.result

    def _collect(self, awaited: int, seconds: float | None) -> None:
        """Take the results that have come, waiting so long for the first, and give their workers more to do."""
        while ready := wait([pipe for pipe, queue in self._queues.items() if queue], seconds):
            for pipe in [pipe for pipe in self._queues if pipe in ready]:
                with self._watching(pipe):
                    self._finished[self._queues[pipe].popleft()] = partial(unpack_outcome, pipe.recv_bytes())
            seconds = 0
        self.hand_out(awaited)

    def stop(self) -> None:
        """Workers hold nothing worth waiting for, and a large one is slow to die.

        `multiprocessing` collects them when it next starts a process, or at exit.
        """
        for pipe, process in self._processes.items():
            process.kill()
            pipe.close()

    @contextmanager
    def _watching(self, pipe: Connection) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            self._processes[pipe].join(_EXIT_SECONDS)
            code = self._processes[pipe].exitcode or 0
            how = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
            raise RiskBudgetError(
                f"A worker {how}, so the run was stopped. If memory ran out, lower --workers."
            ) from None


@contextmanager
def _main_module_hidden(hidden: bool) -> Iterator[None]:
    """A spawned process runs the main module again, unless there seems to be none."""
    main = sys.modules["__main__"]
    if hidden:
        sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Connection, job: Any = None, parents_ends: Sequence[Connection] = ()) -> None:
    """A worker's life. It ends when its parent's end of the pipe closes, however the parent ended."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which stops the workers
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))  # for libraries not loaded yet
    for end in parents_ends:
        end.close()

    def attempt(number: int) -> Any:
        nonlocal job
        if isinstance(job, bytes):
            job = unpack_work(job)
        work, tasks = job
        return work(tasks[number])

    sender = ThreadPoolExecutor(1)  # the parent works too, and a result may have to wait for it
    with suppress(EOFError, OSError):
        job = job or pipe.recv_bytes()
        while True:
            outcome = pack_outcome(partial(attempt, pipe.recv()))
            if sys.stdout:
                sys.stdout.flush()  # what a strategy printed
            sender.submit(pipe.send_bytes, outcome)
