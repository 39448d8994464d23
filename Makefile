PYTHON ?= python3
# Tools inside the environment call one another by name.
RUN := PATH="$(CURDIR)/.venv/bin:$$PATH"
INSTALL := .venv/bin/python -m pip install --quiet --no-compile --constraint constraints.txt
# pip would do this on one core. Some packages ship files that are not meant to compile.
COMPILE := .venv/bin/python -m compileall -qq -j 0 -x /tests/ .venv/lib nisweep || true

.PHONY: quick paper install test lint bench bench-sweeps reference

quick: install
	$(RUN) nisweep paper --preset quick

paper: install
	$(RUN) nisweep paper --preset full

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	$(COMPILE)
	touch $@

test: install
	$(RUN) pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: install
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) snakefmt --check Snakefile workflow
	$(RUN) mypy

bench: install
	$(INSTALL) --editable '.[bench]'
	$(COMPILE)
	$(RUN) python -m benchmarks

bench-sweeps: install
	$(RUN) python -m benchmarks.sweeps

# Rewrites the parts of the docs, and the schemas, that are generated from the code. After
# `make paper`, add CLAIMS=results/claims.csv to rewrite the scorecard too.
reference: install
	$(RUN) python docs/generate.py $(CLAIMS)
