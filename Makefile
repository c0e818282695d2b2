PYTHON ?= python3
BIN := .venv/bin

# Some tests of each layer, none of which needs a browser, a server or the public files.
QUICK := $(addprefix tests/, \
	plur/test_slicing.py sources/formats/test_json.py sources/formats/root/test_rootfile.py proxy/test_records.py \
	proxy/test_lists.py physics/test_quiet.py native/test_reader.py compiler/frontend/test_control_flow.py \
	compiler/frontend/test_refusals.py compiler/passes/test_passes.py engine/histograms/test_outputs.py \
	engine/collect engine/samples/test_normalising.py plotting/test_raster.py notebook/test_options.py \
	release/test_interface.py release/test_reference.py release/test_saved.py)

.PHONY: lab data test quick lint docs

lab: .venv/lab.installed
	$(BIN)/jupyter lab notebooks/tour.ipynb $(LAB_OPTIONS)

data: .venv/test.installed
	$(BIN)/python -m tests.public_files

# Without the public files the other tests still run.
test: .venv/test.installed
	@$(BIN)/python -m tests.public_files || true
	$(BIN)/pytest -n 2 --dist loadfile

quick: .venv/test.installed
	$(BIN)/pytest -q -x -n 2 --dist loadfile --failed-first $(QUICK)

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/docs.installed
	$(BIN)/mkdocs build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
