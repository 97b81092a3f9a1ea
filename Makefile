PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
EXTRAS = formats,cluster,test,lint,docs

.PHONY: demo test test-quick test-lowest lint docs pictures site bench

demo: $(VENV)/installed
	$(BIN)/tubal complete sample:astronaut

test: $(VENV)/installed
	$(BIN)/pytest -n auto

# The same tests, with every declared library at its floor.
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	sed -n '/^dependencies/,/^test =/p' pyproject.toml | grep -oE '[A-Za-z0-9-]+>=[0-9.]+' | sed 's/>=/==/' > $(VENV)-lowest/floors.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/floors.txt --editable ".[formats,cluster,test]"
	$(VENV)-lowest/bin/pytest -n auto $(TESTS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed
	$(BIN)/tubal methods --markdown > docs/methods.md
	$(BIN)/python -m scripts.api_page > docs/api.md

pictures: $(VENV)/installed
	$(BIN)/python -m scripts.pictures

site: $(VENV)/installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks.speed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
