import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget import RiskBudgetError
from riskbudget.running.workers import cluster
from riskbudget.running.workers.dispatch import Workers

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
RUN = "run --market gbm --paths 50000 --bars 8 -s risk-budget -s mine.py:Mine"
WORKER = ("worker", "--scheduler-file", "at.json", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
STRATEGY = """
import os, pathlib, signal
import riskbudget
from halving import halve

HOME, FOLDER = os.getpid(), pathlib.Path.cwd()

class Mine(riskbudget.Strategy):
    lane_safe = True

    def on_start(self, ctx):
        if os.getpid() != HOME:
            (FOLDER / f"{os.getpid()}.pid").touch()
            try:
                os.remove(FOLDER / "kill one")
            except FileNotFoundError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    def on_bar(self, ctx):
        return halve(ctx.price / 100)
"""


@contextmanager
def dask(folder, *words):
    """A scheduler or a worker that listens on loopback only."""
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", f"distributed.cli.dask_{words[0]}", *words[1:], *loopback]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def address_in(file):
    for _ in range(1200):
        try:
            return json.loads(file.read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.05)
    raise TimeoutError("the scheduler did not start")


def figures(rows):
    return [row | {"run_id": None, "created_at": None} for row in rows]


def test_a_real_cluster_through_its_life(cli, tmp_path_factory, monkeypatch):
    """One test, since starting the processes takes longer than all that is asked of them."""
    Path("mine.py").write_text(STRATEGY)
    Path("halving.py").write_text("def halve(value):\n    return value / 2\n")
    serial = figures(cli.json(f"{RUN} --workers 1"))
    elsewhere = tmp_path_factory.mktemp("cluster")  # the workers do not have the user's files
    with (
        dask(elsewhere, "scheduler", "--port", "0", "--scheduler-file", "at.json") as scheduler,
        dask(elsewhere, *WORKER) as first,
        dask(elsewhere, *WORKER) as second,
    ):
        address = address_in(elsewhere / "at.json")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        on_cluster = f"{RUN} --cluster {address}"

        assert figures(cli.json(on_cluster)) == serial
        assert {int(file.stem) for file in Path().glob("*.pid")} == {first.pid, second.pid}

        Path("fails.py").write_text(STRATEGY.replace("halve(ctx.price / 100)", "1 / 0"))
        failing = "run --market gbm --paths 10 --bars 8 -s fails.py:Mine"
        assert cli.refused(f"{failing} --cluster {address}") == cli.refused(failing)

        with monkeypatch.context() as other:
            other.setattr(cluster, "VERSION", "0.0.0")
            assert "not 0.0.0" in cli.refused(on_cluster)

        Path("kill one").touch()
        assert figures(cli.json(on_cluster)) == serial
        assert {first.poll(), second.poll()} == {None, -9}

        monkeypatch.setattr(cluster, "WORKER_WAIT_SECONDS", 0.1)
        Path("kill one").touch()
        assert "no worker" in cli.refused(on_cluster)

        monkeypatch.setattr(cluster, "WORKER_WAIT_SECONDS", 120)
        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)

        def tasks():
            yield 0
            scheduler.kill()
            yield 1

        with pytest.raises(RiskBudgetError, match="scheduler was lost"):
            list(cluster.on_cluster(address, abs, tasks()))
    assert len(cli.json("runs")) == 6
    del sys.modules["halving"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with (
        dask(folder, "scheduler", "--port", "0", "--scheduler-file", "at.json"),
        dask(folder, *WORKER),
    ):
        yield address_in(folder / "at.json")


@pytest.fixture
def portfolio():
    steps = np.random.default_rng(3).normal(0.012, 0.06, (45, 3)) @ [[1, 0, 1], [0, 0.4, 0], [0.3, 0, 0]]
    dates = pd.date_range("2004-12-31", periods=len(steps), freq="QE")
    prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, ["Stocks", "Bonds", "Index"])
    return {
        "data": prices[["Stocks", "Bonds"]],
        "weights": [0.6, 0.4],
        "index": prices["Index"],
        "mix": "fixed",
    }


@pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
def test_a_portfolio_with_futures_and_index_options_is_the_same_anywhere(portfolio, address):
    settings = portfolio | {
        "overlay": "futures",
        "cost_bps": 5,
        "market": "bootstrap",
        "paths": 1100,
        "bars": 12,
    }
    serial, *others = (
        rb.run(["risk-budget", "protective-put"], **settings, **where)
        for where in ({"workers": 1}, {"workers": 2}, {"cluster": address})
    )
    assert serial[0]["futures_pnl"] and serial[1]["option_pnl"]
    assert len(serial[0].plan().job.blocks()) > 1
    for runs in others:
        assert figures(run.to_dict() for run in runs) == figures(run.to_dict() for run in serial)
        for run, expected in zip(runs, serial, strict=True):
            pd.testing.assert_frame_equal(run.paths, expected.paths, check_exact=True)


@pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
def test_a_recommendation_for_a_portfolio_is_the_same_anywhere(portfolio, address):
    serial, *others = (
        rb.recommend(**portfolio, paths=100, tolerance=0.2, **where)
        for where in ({"workers": 1}, {"workers": 2}, {"cluster": address})
    )
    assert serial.spec and serial.summary["error"].isna().all()
    for found in others:
        assert repr(found) == repr(serial)
        pd.testing.assert_frame_equal(found.summary, serial.summary, check_exact=True)


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert f"No Dask scheduler answers at {address}" in cli.refused(
            f"run --market gbm -s cppi --cluster {address}"
        )
        assert "An address looks like" in cli.refused(
            f"run --market gbm -s cppi --cluster pigeon://{address}"
        )
    assert os.listdir() == []


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(RiskBudgetError, match=r"riskbudget\[cluster\]"):
        list(Workers(cluster="never reached").map(abs, [1]))
