PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow lint bench

demo: $(VENV)/.base
	$(BIN)/jaxmoea frontier --demo --k 10 --max-sharpe --out frontier.csv --plot frontier.png --report frontier.html

test: $(VENV)/.with-test
	$(PYTEST) --optimized no -m 'not slow' $(TESTS)
	$(PYTEST) --optimized yes -m 'not slow' $(TESTS)

test-slow: $(VENV)/.with-test
	$(PYTEST) --optimized no -m slow $(TESTS)
	$(PYTEST) --optimized yes -m slow $(TESTS)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.with-bench
	$(BIN)/python -m experiments.nsga2_speed
	$(BIN)/python -m experiments.algorithm_speed
	$(BIN)/python -m experiments.memetic_quality
	$(BIN)/python -m experiments.memetic_mixes
	$(BIN)/python -m experiments.memetic_speed
	$(BIN)/python -m experiments.risk_quality
	$(BIN)/python -m experiments.box_speed
	$(BIN)/python -m experiments.box_quality
	$(BIN)/python -m experiments.sweep_speed
	$(BIN)/python -m experiments.reading_speed
	$(BIN)/python -m experiments.command_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("jaxmoea needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
