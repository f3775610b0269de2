PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
DEV_INSTALLED := .venv/.dev-installed

.PHONY: demo test lint bench docs

demo: $(INSTALLED)
	$(BIN)/gridhouse demo

# Many tests start the command afresh, and Python may have been told not to cache its bytecode.
test: $(DEV_INSTALLED)
	$(BIN)/python -m compileall -q api cli compat pipelines udfs warehouse
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: $(DEV_INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports

bench: $(DEV_INSTALLED)
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(INSTALLED)
	$(BIN)/python -m gridhouse.warehouse.reference > docs/tables.md
	$(BIN)/python -m gridhouse.api.reference > docs/api.md
	$(BIN)/python -c "from gridhouse.cli import main, reference; print(reference.reference_page(), end='')" > docs/commands.md

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

$(DEV_INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[dev]"
	touch $@ $(INSTALLED)
