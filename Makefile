PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint generated bench

demo: .venv/installed
	@$(BIN)/riskbudget demo

test: .venv/installed-test
	$(BIN)/pytest -q -n auto

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p riskbudget
	$(BIN)/mypy --cache-dir .mypy_cache/api riskbudget/api.py  # its stub hides it from the line above
	$(BIN)/lint-imports

# Rewrites the files that are made from the code. The tests fail while one is out of date.
generated: .venv/installed-lint
	$(BIN)/python scripts/write_stub.py
	$(BIN)/python docs/reference/generate.py

# The peers get an environment of their own: several are GPL or AGPL, and none is a dependency.
bench: .venv-bench/installed
	.venv-bench/bin/python benchmarks/speed.py $(PARTS)

.venv-bench/installed: pyproject.toml Makefile
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet -e . backtesting backtrader bt psutil skfolio vectorbt
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "riskbudget needs Python 3.11+: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[$*]"
	@touch $@ .venv/installed
