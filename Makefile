PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
EXTRAS = formats,cluster,test,lint,docs
QUICK = tests/algebra tests/damage tests/metrics tests/spec tests/test_layers.py tests/methods/test_definitions.py \
	tests/formats/test_tables.py tests/report/test_tables.py

.PHONY: demo torch test test-quick test-lowest lint docs pictures site bench

demo: $(VENV)/installed
	$(BIN)/tubal complete sample:astronaut

# PyTorch is large, so it is installed on request. The tests of the device path skip without it.
torch: $(VENV)/installed
	$(BIN)/python -m pip install --quiet torch==2.13.0

# Many tests start a process, and each would compile the source again if Python kept no bytecode.
test: $(VENV)/installed
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n auto --dist worksteal

test-quick: $(VENV)/installed
	$(BIN)/pytest -n auto $(QUICK)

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
