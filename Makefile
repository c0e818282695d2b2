PYTHON ?= python3
BIN := .venv/bin

.PHONY: lab data test lint

lab: .venv/lab.installed
	$(BIN)/jupyter lab notebooks/tour.ipynb $(LAB_OPTIONS)

data: .venv/test.installed
	$(BIN)/python -m tests.public_files

# Without the public files the other tests still run.
test: .venv/test.installed
	@$(BIN)/python -m tests.public_files || true
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
