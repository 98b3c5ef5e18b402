PYTHON ?= python3
VENV ?= .venv
PROCESSES ?= $(shell $(PYTHON) -c 'import os; print(min(os.cpu_count() + 1, 8))')
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
BENCHMARKS ?= $(filter-out harness planners __init__,$(basename $(notdir $(wildcard benchmarks/*.py))))

.PHONY: run test test-all lint openapi benchmarks

# Flags go in ARGS, as in: make run ARGS="--port 9000"
run: $(VENV)/.has-service
	exec $(BIN)/waitline serve $(ARGS)

# `test` leaves out the browser, kill, process, install and fuzz tests. For one kind: make test-all ARGS="-m browser"
# One process more than there are cores, as many tests wait. The services that they start share the bytecode
# and the kernels, which are compiled first, so that no call gets `warming_up` on a slow machine.
test: CHOSEN := -m "not slow"
test-all: export TEST_INSTALLS := true
test test-all: $(VENV)/.has-test
	$(BIN)/python -m compileall -q service
	$(BIN)/python -c 'from waitline.operations.preload import preload; preload()'
	$(BIN)/python -m pytest --numprocesses $(PROCESSES) --dist worksteal $(CHOSEN) $(ARGS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: $(VENV)/.has-service
	$(BIN)/waitline openapi > $(VENV)/openapi.json
	mv $(VENV)/openapi.json openapi/openapi.json

# Just some of them: make benchmarks BENCHMARKS="throughput isolation"
# LINE comes without its dependencies, whose pins conflict with ours. The solvers that are timed need none of them.
benchmarks: $(VENV)/.has-benchmark
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps line-solver==3.0.8.0
	@status=0; for name in $(BENCHMARKS); do echo "# $$name"; $(BIN)/python -m benchmarks.$$name || status=1; done; exit $$status

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Waitline needs Python 3.11+: set PYTHON.")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.has-service: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@
