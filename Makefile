# Needs only Python 3.11+ and make. If uv is not on the PATH, it is installed into .tools.
PYTHON ?= python3
UV ?= $(shell command -v uv || echo .tools/bin/uv)
BIN := .venv/bin
SYNC := $(UV) sync --frozen --python $(PYTHON) --quiet
# One process more than two cores, since some tests wait for servers.
PYTEST := $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo dashboard test test-long audit bench replicate lint format env

demo: $(UV)
	$(SYNC) --no-dev --inexact
	$(BIN)/pvarflow demo

dashboard: env
	test -f pvarflow-demo/pvarflow.duckdb || $(BIN)/pvarflow demo
	$(BIN)/pvarflow dashboard --workspace pvarflow-demo

bench: env
	$(BIN)/python -m benchmarks $(ARGS)

audit: env
	$(BIN)/python -m audit $(ARGS)

replicate: env
	$(BIN)/python -m replication $(ARGS)

test: env
	$(PYTEST) -m "not long"

test-long: env
	$(PYTEST) -m long

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p pvarflow -p pvarcore
	$(BIN)/lint-imports

format: env
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .

# uv compiles the dependencies' bytecode, but not that of an editable install.
env: $(UV)
	$(SYNC) --all-extras
	$(BIN)/python -m compileall -q pvarcore pvarflow flows tasks schemas

.tools/bin/uv:
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv
