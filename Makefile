# Each target sets up what it needs in its own environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Threads that wait for work would take a core from the other workers.
PYTEST = OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

# Between them, these call every kernel, in all kinds of shapes.
OF_KERNELS = tests/kernels tests/statistics tests/inspection/test_tables.py \
	$(patsubst %,tests/test_%.py,chains covariance groups imputation missing_values selection) \
	tests/inspection/test_mend.py

.PHONY: demo quick checked test thorough lint docs clean

demo: $(VENV)/.core
	$(BIN)/python examples/demo.py

quick: $(VENV)/.test
	$(PYTEST) -m "not slow" --hypothesis-profile quick tests \
		$(patsubst %,--ignore tests/test_%.py,simulation state stored)

checked: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q -m "not slow" $(OF_KERNELS)

test: $(VENV)/.test
	$(PYTEST) -m "not thorough"

thorough: $(VENV)/.test
	$(PYTEST) -m thorough

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/python -m sphinx $(SPHINXOPTS) -W --keep-going -b html doc doc/_build/html

clean:
	rm -rf build doc/_build doc/auto_examples doc/generated
	find sklearn_ggm_gof -name __pycache__ -prune -exec rm -rf {} +

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: $(VENV)/.core
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
