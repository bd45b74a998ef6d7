PYTHON ?= python3
CONFIG ?= config/config.yaml
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test test-slow calibration lint install reference pin benchmark

run: $(READY)
	$(BIN)/riskscan run $(CONFIG)

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup -m slow

calibration: $(READY)
	$(BIN)/pytest -n 2 -rP tests/calibration

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

install: $(READY)

$(READY): pyproject.toml envs/requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint envs/requirements.txt --editable '.[dev]'
	touch $@

reference: $(READY)
	$(BIN)/python -m riskscan._config.reference
	$(BIN)/ruff format --quiet src/riskscan/_api/options.py

pin: $(READY)
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--output-file envs/requirements.txt pyproject.toml

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)
