PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS ?= drill throughput crowd holds soak boards understanding big_log

.PHONY: run test bench chaos lint requirements

run: .venv/installed
	@$(BIN)/surgeline model download || echo "Carrying on with the word lists alone."
	@$(BIN)/surgeline demo

test: .venv/installed-dev
	-$(BIN)/surgeline model download
	$(BIN)/pytest -n auto $(ARGS)

bench: .venv/installed-dev
	-$(BIN)/surgeline model download
	@for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name || exit; done

chaos: .venv/installed-dev
	$(BIN)/python -m benchmarks.chaos $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Surgeline needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Installing into .venv. This takes a minute, once."
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet -r requirements.txt -e .
	@touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	@$(BIN)/pip install --quiet -r requirements-dev.txt
	@touch $@

# Pin again after changing the dependencies in pyproject.toml.
COMPILE := CUSTOM_COMPILE_COMMAND="make requirements" $(BIN)/pip-compile --quiet --strip-extras \
	--no-annotate --no-emit-index-url --no-emit-find-links --no-emit-options
requirements:
	$(BIN)/pip install --quiet pip-tools
	$(COMPILE) -o requirements.txt pyproject.toml
	$(COMPILE) -o requirements-dev.txt --extra dev -c requirements.txt pyproject.toml
