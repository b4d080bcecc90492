PYTHON ?= python3
VENV := .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)

SOURCES := meson.build meson.options $(shell find src -type f -not -name '*.pyc')
INSTALL := $(VENV)/bin/pip install --quiet --disable-pip-version-check
BUILD := $(INSTALL) --no-build-isolation --config-settings=build-dir=build

.PHONY: install demo test lint bench clean

install: $(VENV)/.installed

demo: install
	$(VENV)/bin/auctionfit demo --out demo

test: install $(VENV)/.extra-test
	$(VENV)/bin/pytest -q

lint: $(VENV)/.extra-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/cython-lint src/_kernels/*.pyx src/_kernels/*.pxd src/_kernels/*.pxi
	$(VENV)/bin/mypy

bench: install $(VENV)/.extra-bench
	$(VENV)/bin/python benchmarks/accuracy.py
	$(VENV)/bin/python benchmarks/speed.py
	$(VENV)/bin/python benchmarks/solvers.py
	$(VENV)/bin/python benchmarks/timber.py
	$(VENV)/bin/python benchmarks/intervals.py
	$(VENV)/bin/python benchmarks/risk_aversion.py
	$(VENV)/bin/python benchmarks/sequential.py
	$(VENV)/bin/python benchmarks/sequential_tests.py
	$(VENV)/bin/python benchmarks/english_accuracy.py
	$(VENV)/bin/python benchmarks/english_speed.py
	$(VENV)/bin/python benchmarks/affiliated_accuracy.py
	$(VENV)/bin/python benchmarks/affiliated_speed.py
	$(VENV)/bin/python benchmarks/externalities.py
	$(VENV)/bin/python benchmarks/combinatorial.py

clean:
	rm -rf $(VENV) build demo

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --upgrade pip meson-python Cython ninja
	touch $@

$(VENV)/.installed: $(VENV)/.tools pyproject.toml $(SOURCES)
	$(BUILD) .
	touch $@

$(VENV)/.extra-%: $(VENV)/.tools pyproject.toml
	$(BUILD) '.[$*]'
	touch $@
