# Every target first installs what it needs; see docs/install.md.

PYTHON_BIN := .venv/bin
export TMBPY_PYTHON := $(CURDIR)/$(PYTHON_BIN)/python
export TMBPY_CACHE := $(CURDIR)/.cache/tmbpy
export TMBPY_TEST_CACHE := $(CURDIR)/.cache/tests
export R_LIBS := $(CURDIR)/.Rlib$(if $(R_LIBS),:$(R_LIBS))

# Two jobs run side by side, so each keeps to one thread.
BOTH_CORES := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 \
	$(MAKE) --no-print-directory --jobs=2 --keep-going --output-sync=target

.PHONY: demo test lint check bench lint-and-check document setup setup-develop \
	run-testthat run-pytest run-agreement run-linters run-check

demo: setup
	Rscript quickstart/orange.R
	$(PYTHON_BIN)/python quickstart/orange.py

test: setup-develop
	+@$(BOTH_CORES) run-testthat run-pytest run-agreement

lint: setup-develop
	+@$(BOTH_CORES) run-linters

check: setup-develop
	+@$(BOTH_CORES) run-check

lint-and-check: setup-develop
	+@$(BOTH_CORES) run-check run-linters

bench: setup-develop
	Rscript benchmarks/run.R $(ARGS)

document: setup-develop
	Rscript -e 'roxygen2::roxygenise()'

setup:
	@tools/setup.sh use

setup-develop:
	@tools/setup.sh develop

run-testthat:
	Rscript tools/test.R tests/testthat

run-pytest:
	$(PYTHON_BIN)/python -m pytest -q tests/python

# After testthat, which compiles the templates that these share.
run-agreement: run-testthat
	Rscript tools/test.R tests/agreement
	$(PYTHON_BIN)/python -m pytest -q tests/agreement

run-linters:
	$(PYTHON_BIN)/ruff check
	$(PYTHON_BIN)/ruff format --check
	$(PYTHON_BIN)/mypy
	Rscript tools/lint.R

run-check:
	tools/check.sh
