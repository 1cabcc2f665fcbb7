PYTHON ?= python3
BIN := .venv/bin
CAMPAIGN ?= data/salt_lake/campaign.yaml
OUT ?= results

.PHONY: run install test test-oldest lint tools

run: .venv/.installed
	@$(BIN)/surfimp run "$(CAMPAIGN)" --out "$(OUT)"

install: .venv/.installed

# The tests start surfimp some hundreds of times, and an editable install has no bytecode.
test:
	@$(MAKE) --no-print-directory -j 2 lint tools
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -n 2 --dist loadfile

# The same tests, with every library at the oldest version that pyproject.toml allows.
test-oldest: tools
	$(PYTHON) -m venv .venv/oldest
	$(PYTHON) tests/oldest.py > .venv/oldest/floors.txt
	.venv/oldest/bin/pip install --quiet -c .venv/oldest/floors.txt -e ".[dev,slurm]"
	.venv/oldest/bin/python -m compileall -q src
	.venv/oldest/bin/pytest -n 2 --dist loadfile

tools:
	@sh tests/install_tools.sh

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint --config out=.venv/lint

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@
