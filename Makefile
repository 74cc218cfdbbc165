PYTHON ?= python3
PYTHON_VERSIONS ?= 3.11 3.12 3.13 3.14
BIN := .venv/bin

.PHONY: audit test lint test-hosts test-rl test-wheel test-lowest test-pythons fuzz benchmark

audit: .venv/installed
	$(BIN)/layerbid audit

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 -m "not rl and not hosts"

test-hosts: .venv/installed-dev
	$(BIN)/pytest -q -m hosts

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# RLlib pins the oldest Gymnasium that we accept, so the environments are tested there too.
test-rl: .venv-rl/installed
	.venv-rl/bin/pytest -q -m rl
	.venv-rl/bin/pytest -q tests/envs

test-wheel: .venv/installed
	PYTHON=$(BIN)/python bash .ci/check-install

test-lowest:
	PYTHON=$(PYTHON) bash .ci/check-lowest

test-pythons:
	for version in $(PYTHON_VERSIONS); do bash .ci/check-python $$version || exit 1; done

fuzz: .venv/installed-dev
	$(BIN)/python -m tests.fuzz $(PROGRAMS)

benchmark: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.searchers
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.optimum
	$(BIN)/python -m benchmarks.proofs
	$(BIN)/python -m benchmarks.equilibria
	$(BIN)/python -m benchmarks.repeated
	$(BIN)/python -m benchmarks.twins
	$(BIN)/python -m benchmarks.choosing
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.typed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install -q -e ".[dev]"
	touch $@

.venv-rl/installed: pyproject.toml
	$(PYTHON) -m venv .venv-rl
	.venv-rl/bin/pip install -q torch==2.13.0
	.venv-rl/bin/pip install -q torch==2.13.0 -e ".[dev,rl,rllib,torchrl]"
	touch $@
