# `make demo` and `make test` set up everything they need, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS)
# The pins were resolved on Python 3.11; a later Python takes the newest releases that suit it.
PINS = $(shell $(PYTHON) -c 'import sys; print("-c constraints.txt" * (sys.version_info < (3, 12)))')

.PHONY: demo test lint benchmark outputs houses

demo: $(VENV)/installed
	$(BIN)/balmap demo

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.regions
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.room

outputs: $(VENV)/installed
	$(BIN)/python -m validation.outputs_page > docs/outputs.md

houses: $(VENV)/installed
	$(BIN)/python -m validation.burning_houses > physics/data/burning_houses.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("balmap needs Python 3.11 or later: make PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ $(VENV)/installed
