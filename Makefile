PYTHON ?= python3
# Tools inside the environment call one another by name.
RUN := PATH="$(CURDIR)/.venv/bin:$$PATH"
INSTALL := .venv/bin/python -m pip install --quiet --no-compile --constraint constraints.txt
# pip would do this on one core. Some packages ship files that are not meant to compile.
COMPILE := .venv/bin/python -m compileall -qq -j 0 -x /tests/ .venv/lib nisweep || true
PYTEST := $(RUN) pytest --numprocesses auto --maxprocesses 4
SEED ?= 7000
HALF ?= unseen

.PHONY: quick paper install test test-slow test-long test-slurm lint score mutation bench bench-sweeps reference

quick: install
	@$(RUN) nisweep paper --preset quick

paper: install
	@$(RUN) nisweep paper --preset full

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	$(COMPILE)
	touch $@

test: install
	$(PYTEST) -m "not slow"

# Real processes, the whole workflow, and longer runs.
test-slow: install
	$(PYTEST) -m slow --dist loadfile

# Another name for test-slow.
test-long: test-slow

# Needs root, and Debian's slurm-wlm, munge and iproute2.
test-slurm: install
	$(INSTALL) --editable '.[slurm]'
	$(RUN) tests/slurm/with-slurm pytest tests/slurm

# The field trials. The last needs the public solvers: see tests/trials/check.py.
score: install
	$(RUN) PYTHONPATH=tests python -m trials.exact $(SEED) 504
	$(RUN) PYTHONPATH=tests python -m trials.exact posed
	$(RUN) PYTHONPATH=tests python -m trials.error_bars $(HALF)
	$(RUN) PYTHONPATH=tests python -m trials.advice $(HALF)
	$(RUN) PYTHONPATH=tests python -m trials.fresh
	$(RUN) PYTHONPATH=tests python -m trials.unseen
	$(RUN) PYTHONPATH=tests python -m trials.check $(HALF)

mutation: install
	$(INSTALL) --editable '.[mutation]'
	rm -rf .mutation
	$(RUN) python tests/scores/mutation.py $(SEED) 200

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
	$(INSTALL) --editable '.[bench]'
	$(RUN) python -m benchmarks.commands
	$(RUN) python -m benchmarks.sweeps
	$(RUN) python -m benchmarks.functions
	$(RUN) python -m benchmarks.ensembles

# Records the code's digests if its numbers have not moved, and rewrites the generated docs. After
# `make paper`, add CLAIMS=results/claims.csv to rewrite the scorecard too.
reference: install
	$(RUN) python tests/references/record.py
	$(RUN) python docs/generate.py $(CLAIMS)
