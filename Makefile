PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS)
# A plain path, which mypy and editors can follow, in place of an import hook.
VISIBLE := --config-settings editable_mode=compat
PLUGINS := $(patsubst %/setup.cfg,%,$(wildcard plugins/*/setup.cfg))

.PHONY: demo test test-oldest lint docs bench

demo: $(VENV)/.base
	$(BIN)/python tutorials/01_first_design.py

# One BLAS thread for each worker, or they fight for the cores.
test: $(VENV)/.test $(VENV)/.plugins
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

# The same tests, with every package that setup.cfg gives a floor held to that floor.
test-oldest:
	mkdir -p build
	sed -n 's/^ *\([a-z-]*\)>=\([0-9.]*\)$$/\1==\2/p' setup.cfg >build/oldest.txt
	$(MAKE) test VENV=.venv-oldest PINS="--constraint build/oldest.txt"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy lqrframe $(foreach plugin,$(PLUGINS),$(plugin)/lqrframe_$(notdir $(plugin)))
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	for script in $(filter-out %/measure.py,$(sort $(wildcard benchmarks/*.py))); do \
		$(BIN)/python $$script || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(INSTALL) --editable . $(VISIBLE)
	touch $@

$(VENV)/.plugins: $(VENV)/.base $(PLUGINS:%=%/setup.cfg)
	$(INSTALL) $(PLUGINS:%=--editable %)
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) --editable '.[$*]' $(VISIBLE)
	touch $@
