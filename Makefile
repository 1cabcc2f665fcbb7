PYTHON ?= python3
BIN := .venv/bin
CAMPAIGN ?= data/salt_lake/campaign.yaml
OUT ?= results

# A file's tests share their fixtures, so each file stays in one process. tests/conftest.py puts the longest first.
IN_TWO_PROCESSES := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: run install test test-slow test-all test-oldest lint docs tools compiled

run: .venv/.installed
	@$(BIN)/surfimp run "$(CAMPAIGN)" --out "$(OUT)"

install: .venv/.installed

test:
	@$(MAKE) --no-print-directory -j 2 lint tools compiled
	$(BIN)/pytest $(IN_TWO_PROCESSES) -m "not slow"

# Long statistical tests, kills, and whole runs of what the quick tests cover in memory.
test-slow: tools compiled
	$(BIN)/pytest $(IN_TWO_PROCESSES) -m slow

# In one session, so that the quick and the slow tests share their runs.
test-all:
	@$(MAKE) --no-print-directory -j 2 lint tools compiled
	$(BIN)/pytest $(IN_TWO_PROCESSES)

# The tests start surfimp some hundreds of times, and an editable install has no bytecode.
compiled: .venv/.installed-dev
	$(BIN)/python -m compileall -q src

# The same tests, with every library at the oldest version that pyproject.toml allows.
test-oldest: tools
	$(PYTHON) -m venv .venv/oldest
	$(PYTHON) tests/oldest.py > .venv/oldest/floors.txt
	.venv/oldest/bin/pip install --quiet -c .venv/oldest/floors.txt -e ".[dev,slurm]"
	.venv/oldest/bin/python -m compileall -q src
	.venv/oldest/bin/pytest $(IN_TWO_PROCESSES)

# A warning, such as that of a broken link, is an error.
docs: .venv/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/manual
	@echo "The manual is build/manual/index.html"

tools:
	@sh tests/install_tools.sh

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakemake --lint --config out=.venv/lint

# What follows the error of a failed install.
EXPLAIN = { printf '%s\n' "" \
	"surfimp could not be installed with $$($(PYTHON) --version 2>&1). The error is above." \
	"- It is tested on Python 3.11 and 3.13, and needs at least 3.11. On 3.14, Snakemake's dependency" \
	"  immutables has no wheel, and needs a C compiler. To use another Python:" \
	"      rm -rf .venv && make PYTHON=python3.13" \
	"- If the error names ensurepip, install your system's package python3-venv." \
	"- If it names a connection, pip could not reach the network, which it needs this once." >&2; exit 1; }

.venv/.installed: pyproject.toml constraints.txt
	@echo "Installing surfimp into .venv"
	@$(PYTHON) -m venv .venv && $(BIN)/pip install --quiet -c constraints.txt -e . || $(EXPLAIN)
	touch $@

.venv/.installed-dev: .venv/.installed
	@$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]" || $(EXPLAIN)
	touch $@

.venv/.installed-docs: .venv/.installed
	@$(BIN)/pip install --quiet -c constraints.txt -e ".[docs]" || $(EXPLAIN)
	touch $@
