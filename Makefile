PYTHON ?= python3
REPLICATES ?= 200
FITS ?= 40
SEED ?= 1
BIN := .venv/bin
export PYTHON

.PHONY: setup demo quick test test-slow dev lint pytest check-r r-package bench calibrate assumptions joint-study coverage-study picture dictionary

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/discard-data demo --out build/demo $(if $(DATA),--data "$(DATA)")

quick: lint
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not samples and not slow"

test: lint pytest check-r

dev:
	@bash scripts/setup.sh dev
	@bash scripts/install-cmdstan.sh

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@bash scripts/lint-r.sh

pytest: dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m slow

check-r: dev
	@bash scripts/check-r.sh

r-package: dev
	@bash scripts/build-r-package.sh build

# CASES names groups from benchmarks/__main__.py, as in: make bench CASES="import meta"
bench: dev
	@bash scripts/setup.sh bench
	CMDSTAN="$${CMDSTAN:-$${XDG_CACHE_HOME:-$$HOME/.cache}/discard-data/cmdstan-2.27.0}" \
		$(BIN)/python -m benchmarks $(CASES)

calibrate: setup
	$(BIN)/python -m benchmarks.calibrate $(REPLICATES) $(SEED) $(MODELS)
	$(MAKE) assumptions

# MODELS picks studies by any words of their names.
assumptions: setup
	$(BIN)/python -m benchmarks.assumptions $(FITS) $(SEED) $(MODELS)

joint-study: setup
	$(BIN)/python -m benchmarks.joint_gains $(FITS) $(SEED)

coverage-study: setup
	$(BIN)/discard-data reproduce shertzer2018 --replicates 100 --out build/shertzer2018

picture: setup
	$(BIN)/python scripts/readme_picture.py docs/red-snapper.png

dictionary: setup
	$(BIN)/python scripts/dictionary.py > docs/data-dictionary.md
