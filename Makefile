PYTHON ?= python3
BIN := .venv/bin
SIERRA ?= ../shared/data/srtm/sierra
VALIDATION ?= ../shared/data/validation
# docs/benchmarks.md names the others.
BENCH ?= spain first_run
# Many tests start Python anew, which is far quicker with bytecode.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: accuracy demo docs test quick lint bench db

demo: .venv/installed
	$(BIN)/sunshed run prospect --set dem=sample:jacksboro --out out/demo

test: .venv/installed-dev
	$(PYTEST)

quick: .venv/installed-dev
	$(PYTEST) -m "not slow"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	npx --yes @biomejs/biome@2.6.12 check .

docs: .venv/installed-dev
	$(BIN)/mkdocs build

accuracy: .venv/installed
	$(BIN)/python scripts/accuracy.py $(VALIDATION)
	$(BIN)/python scripts/hours_accuracy.py $(VALIDATION)/..
	$(BIN)/python scripts/flood_accuracy.py $(VALIDATION)/..
	$(BIN)/python scripts/siting_accuracy.py $(VALIDATION)/../spain

db: .venv/installed
	$(BIN)/python tests/support/local_postgis.py

bench: .venv/installed-bench
	tests/install-debian grass-core postgis
	$(BIN)/python benchmarks/run.py $(SIERRA) $(BENCH)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[view]'
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

.venv/installed-bench: .venv/installed-dev
	$(BIN)/pip install --quiet Cython setuptools_scm wheel
	$(BIN)/pip install --quiet --no-build-isolation topocalc
	touch $@
