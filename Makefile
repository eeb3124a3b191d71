# PYTHON makes the virtual environment. ARGS go to pytest, or to the script of bench or reproduce.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
DEMO = build/demo

.PHONY: help demo test lint bench reproduce

help: ## list these targets
	@sed -n 's/^\([a-z]*\):.*## \(.*\)/\1	\2/p' Makefile | expand -t 11

demo: $(VENV)/installed ## install into .venv, and run both solvers on the samples
	@mkdir -p $(DEMO)
	$(BIN)/lhac train datasets/breast-cancer.svm --lam 0.01 --intercept -o $(DEMO)/cancer.weights.mtx
	$(BIN)/lhac predict $(DEMO)/cancer.weights.mtx datasets/breast-cancer.test.svm --json
	$(BIN)/lhac sics datasets/breast-cancer.csv --samples --correlation --lam 0.5 \
		-o $(DEMO)/cancer.precision.mtx --edges $(DEMO)/cancer.edges.csv
	@head -n 4 $(DEMO)/cancer.edges.csv

test: $(VENV)/installed-dev ## install into .venv, and run the tests
	$(BIN)/python -m pytest -n 2 $(ARGS)

lint: $(VENV)/installed-dev ## check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/installed-dev ## race the other solvers
	$(BIN)/python scripts/benchmark.py $(ARGS)

reproduce: $(VENV)/installed-dev ## rerun the paper's experiments
	$(BIN)/python scripts/reproduce.py $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/installed
