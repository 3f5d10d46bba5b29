"""Tasks on a Dask cluster. The scheduler gives the tasks of a lost worker to another."""

import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from riskbudget.backtest.errors import InputError, RiskBudgetError
from riskbudget.running.workers.parcels import pack_outcome, pack_work, unpack_outcome, unpack_work
from riskbudget.running.workers.pool import TASKS_AHEAD
from riskbudget.version import VERSION

CONNECT_SECONDS = 10.0
WORKER_WAIT_SECONDS = 120.0
_POLL_SECONDS = 1.0


def on_cluster(address: str, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Generator[Any, None, None]:
    parcel = pack_work(work)
    with _connect(address) as client:
        session = _Session(client, address)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task, not scattered data: the scheduler can then make it again if its worker is lost.
            shared = client.submit(bytes, parcel, pure=False)
        waiting: deque[Any] = deque()
        for task in tasks:
            waiting.append(client.submit(_run_task, shared, pack_work(task), VERSION, pure=False))
            while len(waiting) > TASKS_AHEAD * max(1, session.threads):
                yield session.result(waiting.popleft())
        while waiting:
            yield session.result(waiting.popleft())


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--cluster needs an extra: pip install "riskbudget[cluster]".') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except OSError:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or leave out --cluster."
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot use --cluster {address}: {str(error).rstrip('.')}. An address looks like tcp://scheduler:8786."
        ) from None


class _Session:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._count_threads()

    def _count_threads(self) -> None:
        self.threads: int = sum(self._client.nthreads().values())
        self._counted = time.monotonic()

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            parcel = self._wait_for(future)
        except RiskBudgetError:
            raise
        except KilledWorker:
            raise self._failure(
                "one task ended every worker that ran it, perhaps for lack of memory"
            ) from None
        except (CancelledError, OSError):
            raise self._failure("its scheduler was lost") from None
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".partition("\n")[0].rstrip(".")
            raise self._failure(f"{cause}. Its scheduler and workers need riskbudget {VERSION}") from error
        return unpack_outcome(parcel)

    def _wait_for(self, future: Any) -> Any:
        staffed = time.monotonic()
        while True:
            if time.monotonic() - self._counted > _POLL_SECONDS:  # workers come and go
                self._count_threads()
            if self.threads:
                staffed = time.monotonic()
            elif time.monotonic() - staffed > WORKER_WAIT_SECONDS:
                raise self._failure(f"it has had no worker for {WORKER_WAIT_SECONDS:g} seconds")
            with suppress(TimeoutError):
                return future.result(timeout=_POLL_SECONDS)

    def _failure(self, cause: str) -> RiskBudgetError:
        return RiskBudgetError(f"The run on the cluster at {self._address} was stopped: {cause}.")


def _run_task(work: bytes, task: bytes, version: str) -> bytes:
    def attempt() -> Any:
        if version != VERSION:
            raise RiskBudgetError(
                f"A worker has riskbudget {VERSION}, not {version}. Install the same version."
            )
        return unpack_work(work)(unpack_work(task))

    return pack_outcome(attempt)
