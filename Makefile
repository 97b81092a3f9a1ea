PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
EXTRAS = formats,cluster,test,lint

.PHONY: demo test lint docs bench

demo: $(VENV)/installed
	$(BIN)/tubal complete sample:astronaut

test: $(VENV)/installed
	$(BIN)/pytest -n auto

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed
	$(BIN)/tubal methods --markdown > docs/methods.md

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks.speed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
