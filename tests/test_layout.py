"""The layout is checked at every level, and the tests mirror it."""

import configparser
import re
from importlib import import_module

import pytest


def packages(root):
    folders = (root / top for top in ("backtest", "storage", "strategies", "riskbudget"))
    found = {
        file.parent.relative_to(root).parts for folder in folders for file in folder.rglob("__init__.py")
    }
    return {parts[1:] if parts[0] == "riskbudget" else parts for parts in found}


def test_every_package_has_a_contract_that_leaves_no_module_out(root):
    config = configparser.ConfigParser()
    config.read(root / ".importlinter")
    checked = {section["containers"] for section in config.values() if section.getboolean("exhaustive")}
    assert checked == {".".join(("riskbudget", *parts)) for parts in packages(root)}


def test_each_folder_of_tests_is_named_after_a_package(root):
    folders = {file.parent.relative_to(root / "tests").parts for file in root.glob("tests/**/test_*.py")}
    assert folders - packages(root) <= {("released",), ("faults",)}


@pytest.mark.parametrize("folder", ["backtest", "storage", "strategies"])
def test_an_editor_finds_each_folder_under_the_name_that_imports_use(root, folder):
    link = root / "riskbudget" / folder
    if link.is_file():
        pytest.skip("this checkout has no symbolic links")
    assert (link / "__init__.py").samefile(import_module(f"riskbudget.{folder}").__file__)


def test_the_architecture_page_names_files_that_exist(root):
    page = (root / "docs/architecture.md").read_text(encoding="utf-8")
    folders = ("backtest", "riskbudget", "storage", "strategies", "tests")
    paths = [
        f"/{file.relative_to(root).as_posix()}"
        for folder in folders
        for file in (root / folder).rglob("*.py")
    ]
    named = set(re.findall(r"`([\w/]+(?:\.py|/))`", page)) - {"backtest.py"}
    assert len(named) > 40
    assert {name for name in named if not any(f"/{name}" in path for path in paths)} == set()
