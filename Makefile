# `make help` lists the targets. Each one sets up .venv first if it has to.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MLATTICE := $(BIN)/mlattice

INSTALLED := $(VENV)/.installed
DEMO := configs/defect-bond.toml
SOURCES := $(shell find mlattice -name '*.py')

NO_EXTRA := $(shell grep -L '^type = "solid"' configs/*.toml)
FLOOR_TESTS := tests/cli tests/library tests/analyses/test_measured.py tests/config/test_exports.py

PAPER := \
	$(patsubst %,outputs/%/meff.png,mass-in-mass cavities swimmer chiral-cell two-micro-masses three-micro-masses) \
	$(patsubst %,outputs/%/bands.png,chain-beta-0.7 chain-beta-1.0 chain-beta-1.3 two-micro-masses) \
	$(patsubst %,outputs/%/defects.png,defect-boundary defect-bond defect-micro-mass)

.PHONY: help install demo paper test floors lint check bench figures clean

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1\t/p' Makefile

install: $(INSTALLED) ## Set up .venv with mlattice in it

demo: $(INSTALLED) ## Run meff, bands and defects on the paper's lattice
	$(MLATTICE) meff $(DEMO)
	$(MLATTICE) bands $(DEMO)
	$(MLATTICE) defects $(DEMO)

paper: $(PAPER) ## Draw every figure of the paper's results in outputs/

test: lint check ## Run the linters, the regression check and the tests
	$(BIN)/pytest -q -n auto --dist worksteal

floors: $(VENV)-floors/.installed ## Run the command at the oldest versions that pyproject.toml allows
	$(VENV)-floors/bin/python -m mlattice check $(NO_EXTRA)
	$(VENV)-floors/bin/python -m pytest -q $(FLOOR_TESTS)

lint: $(INSTALLED)-dev ## Run ruff, mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

check: $(INSTALLED)-dev ## Compare every shipped config with its recorded results
	$(MLATTICE) check configs

bench: $(INSTALLED)-bench ## Measure speed and memory beside peers; ROWS="meff sweep" picks some, ROWS=all every row
	$(BIN)/python benchmarks/run.py $(ROWS)

figures: $(INSTALLED)-dev ## Redraw the manual's pictures
	$(BIN)/python docs/draw.py

clean: ## Delete the results in outputs/
	find outputs -mindepth 1 ! -name .gitignore -delete

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(INSTALL_FLAGS) 'pip>=25.1'
	$(BIN)/python -m pip install --quiet $(INSTALL_FLAGS) --editable .
	@touch $@

$(INSTALLED)-dev $(INSTALLED)-bench: $(INSTALLED)-%: $(INSTALLED)
	$(BIN)/python -m pip install --quiet $(INSTALL_FLAGS) --group $*
	@touch $@

$(VENV)-floors/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet $(INSTALL_FLAGS) --editable . pytest hypothesis psutil \
		$$(sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
	@touch $@

outputs/%/meff.png: configs/%.toml $(SOURCES) $(INSTALLED)
	$(MLATTICE) meff $< --quiet

outputs/%/bands.png: configs/%.toml $(SOURCES) $(INSTALLED)
	$(MLATTICE) bands $< --quiet

outputs/%/defects.png: configs/%.toml $(SOURCES) $(INSTALLED)
	$(MLATTICE) defects $< --quiet
