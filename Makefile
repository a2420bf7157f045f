PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# The tests start hundreds of processes, and each would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-board bench check docs servers

demo: $(VENV)/.installed
	$(BIN)/truespan demo

# Three workers keep two cores busy, since the system tests mostly wait.
test:
	$(MAKE) --no-print-directory -j2 servers check
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

# Runs the firmware on an emulated RP2040. UF2=FILE and SOFT_UF2=FILE take the place of building MicroPython.
test-board: servers $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[board]'
	npm install --prefix tests/emulated --no-save --no-package-lock --ignore-scripts --no-audit --no-fund --silent rp2040js@1.4.3
	[ -n "$(UF2)" ] || scripts/build-rp2-port sid
	[ -n "$(SOFT_UF2)" ] || scripts/build-rp2-port trixie
	$(BIN)/pytest -n 2 --timeout 900 -rP tests/emulated

bench: servers $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

check: docs $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Builds the manual into site/. A broken link fails the build.
docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

servers:
	scripts/install-servers

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/.installed
