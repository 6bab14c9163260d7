PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --dist worksteal --durations 10
# The arrays are small: one BLAS thread is faster, and leaves the other cores to the tests.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test sweeps lint bench

demo: $(VENV)/installed
	$(BIN)/leo-doppler demo

# Three workers keep two cores busy, as the tests over DDS spend much of their time waiting.
test: lint
	.ci/system-packages
	VENV=$(VENV) .ci/wheel
	$(PYTEST) -n 3 -m "not slow"

sweeps: $(VENV)/installed
	$(PYTEST) -n 2 -m slow

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.accuracy

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/installed: setup.py
	$(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/pip install --quiet --upgrade pip
	$(BIN)/pip install --quiet --editable ".[ros,bags,plots,bridges,terrain,test,dev]"
	touch $@
