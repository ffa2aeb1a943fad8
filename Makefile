BIN := .venv/bin
SOURCES := $(shell find api models inference diagnostics tables -type f -not -path '*/__pycache__/*' | sort)
# A strict editable install links each file, so it is repeated whenever the list of files changes.
LINKED := .venv/linked-$(firstword $(shell echo $(SOURCES) | cksum))
INSTALL := $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict
# Each worker takes a run of neighbouring tests, which share cached fits, and then helps the others.
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-quick lint typecheck notebooks calibrate verdicts bench install install-dev

demo: install
	@mkdir -p output
	$(BIN)/crossbayes analyze religion --seed 1 --report output/religion.html

test: install-dev
	$(PYTEST)

test-quick: install-dev
	$(PYTEST) -m "quick and not slow"

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

typecheck: install-dev
	$(BIN)/mypy -p crossbayes

notebooks: install-dev
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python scripts/run_notebooks.py

calibrate: install-dev
	$(BIN)/python benchmarks/calibration.py

verdicts: install-dev
	$(BIN)/python benchmarks/verdicts.py $(OPTIONS)

bench: install-dev
	$(BIN)/python benchmarks/run.py $(JOBS)

install: $(LINKED)

install-dev: $(LINKED) .venv/dev-tools

$(BIN)/python:
	@python=$$(PYTHON="$(PYTHON)" sh scripts/find-python) && echo "Setting up .venv with $$python" && "$$python" -m venv .venv

$(LINKED): pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	@rm -f .venv/linked-* && touch $@

.venv/dev-tools: pyproject.toml | $(LINKED)
	$(INSTALL) -e '.[dev]'
	@touch $@
