PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test tiny-benchmarks lint studies study-tables honesty reproduce benchmark samples

demo: $(VENV)/.installed
	$(BIN)/biocomb fit configs/pima.yaml
	$(BIN)/biocomb evaluate results/pima sample_data/pima_test.csv
	$(BIN)/biocomb fit configs/auto.yaml

# Many tests start biocomb anew, so its bytecode is written first, as pip would on installing it.
test: $(VENV)/.installed-test
	$(BIN)/python -m compileall -q biocomb_cli
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -p tests.warning_codes

tiny-benchmarks: $(VENV)/.installed-test $(VENV)/.installed-benchmark
	$(BIN)/python -m pytest -n auto --maxprocesses 4 tests/benchmarks/tiny_runs.py

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The public studies, and then the reference data if there are any.
studies: $(VENV)/.installed-benchmark
	BIOCOMB_REFERENCE_DATA= $(MAKE) study-tables
	$(if $(BIOCOMB_REFERENCE_DATA),$(MAKE) study-tables)

study-tables: $(VENV)/.installed-benchmark
	$(BIN)/python -m tests.benchmarks.real_studies $(ARGS)
	$(BIN)/python -m tests.benchmarks.new_sites
	$(BIN)/python -m tests.benchmarks.rules
	$(BIN)/python -m tests.benchmarks.missing_values hidden gaps
	$(BIN)/python -m tests.benchmarks.follow_up public

honesty: $(VENV)/.installed-benchmark
	$(BIN)/python -m tests.benchmarks.honesty
	$(BIN)/python -m tests.benchmarks.choices
	$(BIN)/python -m tests.benchmarks.follow_up simulated
	$(BIN)/python -m tests.benchmarks.weights
	$(BIN)/python -m tests.benchmarks.added_value
	$(BIN)/python -m tests.benchmarks.permutations
	$(BIN)/python -m tests.benchmarks.missing_values noise
	$(BIN)/python -m tests.benchmarks.new_centers

reproduce: $(VENV)/.installed
	$(BIN)/python -m tests.benchmarks.reproduce $(ARGS)

benchmark: $(VENV)/.installed
	$(BIN)/python -m tests.benchmarks.speed $(ARGS)

samples: $(VENV)/.installed
	$(BIN)/biocomb simulate heterogeneous --n 1200 --seed 1 --out sample_data/simulated_centers.csv
	$(BIN)/biocomb simulate censored --n 300 --seed 1 --out sample_data/simulated_censored.csv
	$(BIN)/biocomb simulate unequal --n 400 --seed 1 --out sample_data/simulated_unequal.csv
	$(BIN)/biocomb simulate follow_up --n 600 --seed 1 --set competing=0.1 --out sample_data/simulated_follow_up.csv
	$(BIN)/python sample_data/simulate_lab.py
	$(BIN)/python sample_data/simulate_gaps.py
	$(BIN)/python sample_data/simulate_biobank.py
	$(BIN)/python sample_data/simulate_visits.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.installed
