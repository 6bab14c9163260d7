PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Three workers keep two cores busy, as the tests over DDS spend much of their time waiting.
PYTEST := $(BIN)/pytest -n 3 --dist worksteal --durations 10
# The arrays are small: one BLAS thread is faster, and leaves the other cores to the tests.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# The tests start a hundred processes. Without bytecode, each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test sweeps lint wheel system-packages bench

demo: $(VENV)/installed
	$(BIN)/leo-doppler demo

test:
	$(MAKE) --no-print-directory --jobs 3 system-packages lint wheel
	$(PYTEST) -m "not slow"

sweeps: $(VENV)/installed
	$(PYTEST) -m slow

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.accuracy

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel: $(VENV)/installed
	VENV=$(VENV) .ci/wheel

system-packages:
	.ci/system-packages

# Python compiles the modules that are used, which is much quicker than pip's compiling them all.
$(VENV)/installed: setup.py
	$(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --no-compile --editable ".[ros,bags,plots,bridges,terrain,test,dev]"
	touch $@
