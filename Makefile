# Every target sets up what it needs in .venv. Only Python 3.11 or newer and make are assumed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint verify bench

demo: .venv/base
	$(BIN)/ilmkit demo

# The engine is compiled once, before the test processes start, so that each of them does not do it.
test: .venv/dev
	$(BIN)/python -m tests.compile
	$(BIN)/python -m pytest -q -n auto --dist loadfile $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

verify: .venv/dev
	$(BIN)/python -m verification $(ARGS)

bench: .venv/dev
	$(BIN)/python -m benchmarks $(ARGS)

.venv/base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/dev: .venv/base
	$(INSTALL) '.[dev]'
	touch $@
