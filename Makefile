# Targets set up .venv as they need it. To choose the interpreter: make PYTHON=/path/to/python
RECENT := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c '$(RECENT)' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALLED := .venv/installed
OPCUA_PEER := tests/opcua_peer/node_modules/installed

.PHONY: setup demo test lint bench opcua-peer

setup: $(INSTALLED)

demo: setup
	$(BIN)/freehead-sim demo

test: setup
	$(BIN)/pytest -n 2

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python -m tests.benchmarks

# Optional, and needs npm: without it the tests against node-opcua are skipped.
opcua-peer: $(OPCUA_PEER)

$(OPCUA_PEER): tests/opcua_peer/package.json
	cd $(<D) && npm install --no-package-lock --no-audit --no-fund --ignore-scripts
	@touch $@

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Freehead and its dependencies into .venv"
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@

$(BIN)/pip:
	$(or $(PYTHON),$(error Freehead needs Python 3.11 or newer)) -m venv .venv
