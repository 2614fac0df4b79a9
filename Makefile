PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo check test lint bench lowest clean

install: $(VENV)/.installed

demo: $(VENV)/.installed
	$(BIN)/orbeacon demo

check: lint
	$(BIN)/pytest -n 2 --dist worksteal -m quick --durations=5 $(PYTEST_ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m tests.benchmarks $(BENCH)

# The demo, with each direct requirement at its lower bound.
lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --only-binary :all: \
		--requirement pyproject.toml --extra dask --extra postgres --extra rtlsdr
	$(BIN)/uv pip install --quiet --python build/lowest --no-deps --editable .
	build/lowest/bin/python -c 'import distributed, psycopg, rtlsdr, central.console.app'
	build/lowest/bin/orbeacon demo --plot build/lowest/demo.png

clean:
	rm -rf $(VENV) build dist

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m central.dynamics.precompile
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]'
	touch $@ $(VENV)/.installed
