PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# JAX with the CUDA plugin looks for a GPU whenever it starts, so that has an environment of its own.
GPU_VENV ?= .venv-gpu
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# `make test` runs most of these without the compiler's optimizations, and `make test-slow` with them.
STORES = $(addprefix tests/sweeps/test_,store.py damage.py versions.py)

.PHONY: demo test test-unoptimized test-optimized test-slow lint docs bench gpu-check

demo: $(VENV)/.base
	$(BIN)/jaxmoea frontier --demo --k 10 --max-sharpe --out frontier.csv --plot frontier.png --report frontier.html

# The tests start many processes, which share the cores and the byte code.
test-%: export OPENBLAS_NUM_THREADS = 1
test-%: export PYTHONDONTWRITEBYTECODE =

# The two passes run at once, so that neither leaves a core idle while its last file ends.
test: $(VENV)/.with-test
	@$(MAKE) --no-print-directory --jobs 2 --keep-going test-unoptimized test-optimized

test-unoptimized: $(VENV)/.with-test
	$(PYTEST) --optimized no -m 'not slow' $(TESTS)

# This is the shorter pass. In one process it compiles each of its programs once.
test-optimized: $(VENV)/.with-test
	$(BIN)/pytest --quiet --optimized yes -m 'not slow' $(TESTS)

test-slow: $(VENV)/.with-test
	$(PYTEST) --optimized no -m slow $(TESTS)
	$(PYTEST) --optimized yes -m slow $(TESTS)
	$(PYTEST) -m 'not optimized' $(TESTS) $(STORES)

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict

gpu-check: export JAX_PLATFORMS = cpu
gpu-check:
	@$(MAKE) --no-print-directory VENV=$(GPU_VENV) $(GPU_VENV)/.with-cuda-compiler,gpu-check
	$(GPU_VENV)/bin/python -m experiments.gpu_limits --out results/gpu/compiled.csv
	$(GPU_VENV)/bin/pytest --quiet tests/gpu/test_counting.py tests/gpu/test_proof.py

bench: $(VENV)/.with-bench
	$(BIN)/python -m experiments.nsga2_speed
	$(BIN)/python -m experiments.algorithm_speed
	$(BIN)/python -m experiments.memetic_quality
	$(BIN)/python -m experiments.memetic_mixes
	$(BIN)/python -m experiments.memetic_speed
	$(BIN)/python -m experiments.walking_speed
	$(BIN)/python -m experiments.many_holdings
	$(BIN)/python -m experiments.large_markets
	$(BIN)/python -m experiments.mandates
	$(BIN)/python -m experiments.mandate_mixes
	$(BIN)/python -m experiments.proofs
	$(BIN)/python -m experiments.risk_quality
	$(BIN)/python -m experiments.box_speed
	$(BIN)/python -m experiments.box_quality
	$(BIN)/python -m experiments.sweep_speed
	$(BIN)/python -m experiments.memetic_sweep
	$(BIN)/python -m experiments.backtests
	$(BIN)/python -m experiments.reading_speed
	$(BIN)/python -m experiments.command_cache
	$(BIN)/python -m experiments.padding

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("jaxmoea needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
