PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PLUGINS := $(patsubst %/setup.cfg,%,$(wildcard plugins/*/setup.cfg))

.PHONY: demo test lint bench

demo: $(VENV)/.base
	$(BIN)/python tutorials/01_first_design.py

test: $(VENV)/.test $(VENV)/.plugins
	$(BIN)/python -m pytest

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy lqrframe $(foreach plugin,$(PLUGINS),$(plugin)/lqrframe_$(notdir $(plugin)))
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	for name in accuracy riccati structured energy logs; do \
		$(BIN)/python benchmarks/$$name.py || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.plugins: $(VENV)/.base $(PLUGINS:%=%/setup.cfg)
	$(INSTALL) $(PLUGINS:%=--editable %)
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(INSTALL) --editable '.[$*]'
	touch $@
