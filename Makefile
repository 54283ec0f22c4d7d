PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
EVENTS ?= 1000000
KILLS ?= 1000
BACKENDS ?= sqlite postgresql
FUZZ_SECONDS ?= 120
BIOME := npx --yes @biomejs/biome@2.6.11
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo test lint format protos bench bench-actuarial soak fuzz clean

demo: .venv/installed
	$(BIN)/python -m examples.demo

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tools.generate --check
	$(BIN)/buf lint protos
	$(BIOME) ci --error-on-warnings

format: .venv/installed-dev
	$(BIN)/ruff format .
	$(BIOME) check --write

protos: .venv/installed-dev
	$(BIN)/python -m tools.generate

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.ledger --events $(EVENTS) --backends $(BACKENDS)
	$(BIN)/python -m benchmarks.isolation --backends $(BACKENDS)
	$(BIN)/python -m benchmarks.amortization

bench-actuarial: .venv/installed-dev
	$(BIN)/python -m benchmarks.adequacy
	$(BIN)/python -m benchmarks.annuities

soak: .venv/installed-dev
	SOAK_KILLS=100 $(BIN)/pytest -q tests/faults/test_killed_server.py
	SOAK_KILLS=$(KILLS) $(BIN)/pytest -q -s tests/simulation
	WHOLE_DEMO=1 $(BIN)/pytest -q -s tests/tracing

fuzz: .venv/installed-dev
	$(BIN)/python -m tools.fuzz --seconds $(FUZZ_SECONDS)

clean:
	rm -rf .venv demo bench fuzz build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e ".[all]"
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e ".[all,dev]"
	touch $@ .venv/installed
