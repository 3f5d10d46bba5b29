import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import riskbudget
from riskbudget import RiskBudgetError, StrategyError
from riskbudget.running.workers import dispatch, pool
from riskbudget.running.workers.dispatch import Workers

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")
MARKET = {"market": "gbm", "paths": 20_000, "bars": 8, "seed": 5}  # four blocks
SCRIPT = """
import multiprocessing
import riskbudget

class Mine(riskbudget.Strategy):
    lane_safe = True

    def on_bar(self, ctx):
        return riskbudget.where(ctx.price > 100, 1.0, 0.5)

def main():
    multiprocessing.set_start_method("spawn")
    runs = [riskbudget.run(Mine, market="gbm", paths=3000, bars_per_year=8, workers=n)[0] for n in (1, 2)]
    print(runs[0].to_dict() | {"created_at": 0} == runs[1].to_dict() | {"created_at": 0})

"""
STALLING = """
import os, pathlib, time
import riskbudget

PARENT = os.getpid()

class Stalls(riskbudget.Strategy):
    lane_safe = True

    def on_start(self, ctx):
        if os.getpid() != PARENT:
            pathlib.Path(f"{os.getpid()}.pid").touch()
            while not os.path.exists("go"):
                time.sleep(0.02)

    def on_bar(self, ctx):
        return 1.0
"""


@pytest.fixture(params=[pytest.param("fork", marks=needs_linux), "spawn"])
def method(request, monkeypatch):
    monkeypatch.setattr(dispatch, "start_method", lambda: request.param)
    yield request.param
    until(lambda: not multiprocessing.active_children())


@pytest.fixture
def forked(monkeypatch):
    if sys.platform != "linux":
        pytest.skip("needs fork")
    monkeypatch.setattr(dispatch, "start_method", lambda: "fork")


def everything(results):
    """Every figure, and the bytes of every number in every table."""
    return [
        (
            run.to_dict() | {"created_at": None},
            [
                v.tobytes()
                for t in ("paths", "bands", "periods")
                for v in run.columns(t).values()
                if v.dtype != object
            ],
        )
        for run in results
    ]


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_results_are_the_same_to_the_bit(method, cli):
    Path("sizing.py").write_text("def weight(price):\n    return 100 / price\n")
    Path("mine.py").write_text(
        "import riskbudget, sizing\n"
        "class Mine(riskbudget.Strategy):\n"
        "    lane_safe = True\n"
        "    def on_bar(self, ctx):\n"
        "        return sizing.weight(ctx.price)\n"
    )
    strategies = ["risk-budget", "mine.py:Mine"]
    serial = everything(riskbudget.run(strategies, **MARKET, workers=1))
    for count in (2, 3, 50) if method == "fork" else (2,):
        assert everything(riskbudget.run(strategies, **MARKET, workers=count)) == serial
    del sys.modules["sizing"]


def test_handed_paths_and_options(forked):
    paths = 100 * np.exp(np.random.default_rng(0).normal(0, 0.02, (30, 12_000)).cumsum(axis=0))
    one, two = (everything(riskbudget.run(["cppi", "protective-put"], data=paths, workers=n)) for n in (1, 2))
    assert one == two


@pytest.mark.parametrize("ending", ["main()", "if __name__ == '__main__':\n    main()"])
def test_a_spawning_script_needs_no_main_guard(tmp_path, ending):
    (tmp_path / "script.py").write_text(SCRIPT + ending)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.stdout, done.stderr) == ("True\n", "")


def test_the_first_error_in_task_order_arrives_as_itself(method):
    def work(task):
        time.sleep(0.2 if task == 2 else 0)
        if task >= 2:
            raise StrategyError(f"task {task} failed")

    with pytest.raises(StrategyError) as caught:
        list(Workers(2).map(work, range(6)))
    assert str(caught.value) == "task 2 failed"


def test_a_strategys_error_in_a_worker_names_it_the_bar_and_the_file(method):
    class Fails(riskbudget.Strategy):
        lane_safe = True

        def on_bar(self, ctx):
            return 1 / 0 if ctx.bar == 3 and len(ctx.price) > 1024 else 1.0

    messages = []
    for count in (1, 2):
        with pytest.raises(StrategyError, match="Fails failed on bar 3: ZeroDivisionError") as caught:
            riskbudget.run(Fails, **MARKET, workers=count)
        messages.append(str(caught.value))
    assert messages[0] == messages[1] and "test_workers.py, line" in messages[1]


def test_an_error_that_cannot_be_pickled_keeps_its_message(forked):
    def work(task):
        if task:
            raise ValueError("my words", threading.Lock())

    with pytest.raises(RuntimeError, match="my words"):
        list(Workers(2).map(work, range(2)))


def test_work_that_cannot_travel(monkeypatch):
    monkeypatch.setattr(dispatch, "start_method", lambda: "spawn")
    lock = threading.Lock()
    with pytest.raises(RiskBudgetError, match=r"cannot be sent to a worker.*--workers 1"):
        list(Workers(2).map(lambda task: lock.locked(), range(3)))


def test_work_runs_only_a_little_ahead_of_its_reader(forked, tmp_path):
    results = Workers(2).map(lambda task: (tmp_path / str(task)).touch() or task, range(40))
    for expected, task in enumerate(results):
        time.sleep(0.005)
        assert task == expected
        assert len(os.listdir(tmp_path)) <= task + 1 + 2 * pool.TASKS_AHEAD


def test_who_does_the_work(forked, monkeypatch):
    def processes(count, tasks, *seconds):
        return len(set(Workers(count).map(lambda task: os.getpid(), range(tasks), *seconds)) - {os.getpid()})

    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert processes(None, 9) == 0
    finally:
        os.sched_setaffinity(0, allowed)
    monkeypatch.setattr(dispatch, "usable_cores", lambda: 3)
    assert (processes(None, 9), processes(2, 9), processes(2, 9, 0.001)) == (2, 1, 1)
    assert (processes(None, 9, 0.001), processes(2, 1)) == (0, 0)
    monkeypatch.setattr(pool, "in_processes", None)
    assert riskbudget.run("cppi", market="gbm", paths=2000, bars=20)[0]["paths"] == 2000


def test_no_fork_beside_another_thread():
    release = threading.Event()
    thread = threading.Thread(target=release.wait)
    thread.start()
    try:
        assert dispatch.start_method() == "spawn"
    finally:
        release.set()
        thread.join()


def test_a_worker_of_another_pool_does_the_work_itself(forked):
    def inner(task):
        return set(Workers(2).map(lambda task: os.getpid(), range(3))) == {os.getpid()}

    assert list(Workers(3).map(inner, range(3)))[1:] == [True, True]


def test_blas_has_one_thread_during_the_work_only(method):
    def threads(task):
        np.ones(2) @ np.ones(2)
        return [library["num_threads"] for library in threadpool_info()]

    before = threads(0)
    assert {count for counts in Workers(2).map(threads, range(2)) for count in counts} <= {1}
    assert threads(0) == before


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


@needs_linux
@pytest.mark.parametrize("fault", ["ctrl-c", "worker killed", "parent killed"])
def test_a_run_that_is_stopped_leaves_nothing(tmp_path, fault):
    (tmp_path / "mine.py").write_text(STALLING)
    program = (  # a background job inherits a Ctrl-C that is ignored
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from riskbudget.cli.main import main; main()"
    )
    words = "run --market gbm --paths 20000 --bars 8 -s mine.py:Stalls --workers 3 --db runs.db"
    command = [sys.executable, "-c", program, *words.split()]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            children = [int(file.stem) for file in tmp_path.glob("*.pid")]
            if fault == "ctrl-c":
                os.killpg(run.pid, signal.SIGINT)
            else:
                os.kill(children[0] if fault == "worker killed" else run.pid, signal.SIGKILL)
            run.wait(60)
        finally:
            (tmp_path / "go").touch()
        message = run.communicate(timeout=60)[1]
    code, words = {"ctrl-c": (130, "Interrupted"), "worker killed": (2, "killed by signal 9")}.get(
        fault, (-9, "")
    )
    assert (run.returncode, words in message, "Traceback" in message) == (code, True, False)
    until(lambda: all(map(is_gone, children)))
    assert not (tmp_path / "runs.db").exists()


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    from riskbudget.running.workers import pool

    with monkeypatch.context() as patch:
        patch.setattr(pool, "in_processes", lambda count, *_: count)
        patch.setattr("sys.platform", "win32")
        count = Workers(200)._results(abs, range(500), 100)
    assert count == 60  # beside this process


def test_results_and_the_first_error_keep_their_order_whoever_is_slow(forked):
    generator = np.random.default_rng(4)
    for count in (2, 2, 3, 3, 5):
        pauses, fault = generator.exponential(0.002, 30), int(generator.integers(10, 30))

        def work(task, pauses=pauses, fault=fault):
            time.sleep(pauses[task])
            if task >= fault:
                raise StrategyError(f"task {task} failed")
            return np.full(50_000, task)  # more than a pipe holds

        seen = []
        with pytest.raises(StrategyError, match=f"task {fault} failed"):
            for result in Workers(count).map(work, range(30)):
                seen.append(result[-1])
        assert seen == list(range(fault))
