"""A program written against a release keeps working. storage/test_migrations.py opens the released databases."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent


def test_no_released_name_is_gone(monkeypatch):
    monkeypatch.delenv("RISKBUDGET_DB", raising=False)
    names = runpy.run_path(str(HERE / "names.py"))
    assert sorted(names["released"]() - names["offered"]()) == []


def test_a_released_program_gives_its_figures(tmp_path):
    found = runpy.run_path(str(HERE / "program.py"))["figures"](tmp_path / "program.db")
    assert found == pytest.approx(json.loads((HERE / "program.json").read_text()), rel=1e-8, abs=1e-9)
