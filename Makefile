PYTHON ?= python3
VENV ?= .venv
PORT ?= 8000
BIN := $(VENV)/bin
SOURCES := api core_models examples migrations services workers

.PHONY: run test lint typecheck bench reproduce

run: $(VENV)/.installed
	@exec $(BIN)/epicohort serve --example --port $(PORT)

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup $(ARGS)

lint: $(VENV)/.installed-lint typecheck
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter do not follow `package-dir`, so they read a tree of links.
typecheck: $(VENV)/.installed-lint
	@rm -rf build/typecheck && mkdir -p build/typecheck/epicohort
	@for path in $(SOURCES) epicohort/*; do ln -s "$(CURDIR)/$$path" build/typecheck/epicohort/; done
	cd build/typecheck && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml \
		--cache-dir ../../.mypy_cache -p epicohort
	cd build/typecheck && $(abspath $(BIN))/lint-imports --no-logo --no-cache ../../pyproject.toml

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

reproduce: $(VENV)/.installed
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
