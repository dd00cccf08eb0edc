PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench basilisk aarch64 exports upsets lowest

demo: $(VENV)/.installed
	$(BIN)/adcs simulate

test: $(VENV)/.developing
	$(BIN)/pytest -n 2 --dist loadgroup

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed
	$(INSTALL) -e ".[bench]"
	$(BIN)/adcs bench

basilisk: $(VENV)/.installed
	$(INSTALL) -e ".[bench]"
	$(BIN)/python tools/basilisk/fly.py

# The tests, with each dependency at its lower bound in pyproject.toml. Slow, so not in CI.
LOWEST ?= build/lowest
TESTS ?= -n 2 --dist loadgroup
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	sed '/^\[build-system/,/^\[project/d' pyproject.toml | grep -oE '"[a-z0-9-]+>=[0-9.]+' \
		| sed 's/"//; s/>=/==/' >$(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check \
		-c $(LOWEST)/lowest.txt -e ".[dev,cluster,pinn]"
	ADCS_CACHE_DIR=$(abspath $(LOWEST))/cache $(LOWEST)/bin/pytest $(TESTS)

# Export four spacecraft for each processor, and replay an orbit through each. Slow, so not in CI.
EXPORTS ?= build/export
TARGETS ?= host aarch64 armv7 cortex-m4 cortex-m7
exports: $(VENV)/.installed
	tools/export/check.sh $(BIN)/adcs $(EXPORTS) $(TARGETS)

# Flip 1,250 bits in the library of as-built, one in each flight. Slow, so not in CI.
SEED ?= 0
upsets: $(VENV)/.installed
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT \
		&& $(BIN)/adcs export as-built --duration 10 --out "$$folder" \
		&& $(BIN)/python tools/export/upsets.py "$$folder" $(SEED)

# The flight process as aarch64 under qemu-user, against the native harness. Slow, so not in CI.
aarch64: $(VENV)/.installed build/aarch64/python
	$(BIN)/python tools/aarch64/check.py build/aarch64

build/aarch64/python: $(VENV)/.installed tools/aarch64/prepare.sh
	tools/aarch64/prepare.sh build/aarch64 $(BIN)/python

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	touch $@

$(VENV)/.developing: $(VENV)/.installed
	$(INSTALL) -e ".[dev,cluster,pinn]"
	touch $@
