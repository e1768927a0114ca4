PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install
FOLDERS := cli config connectors flows hardware pipeline

.PHONY: demo test lint bench clean

demo: $(VENV)/.installed
	rm -rf mudline-demo
	$(BIN)/mudline demo mudline-demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.installed-dev mudline
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=. $(BIN)/mypy -p mudline
	$(BIN)/lint-imports

bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/counting.py
	$(BIN)/python benchmarks/modes.py
	$(BIN)/python benchmarks/backfill.py
	$(BIN)/python benchmarks/assessment.py

clean:
	rm -rf $(VENV) mudline build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Mudline needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --quiet -c constraints.txt -e '.[$*]'
	touch $@

# mypy, import-linter and editors cannot follow setuptools' package-dir mapping, but they follow links.
mudline:
	mkdir $@
	for folder in $(FOLDERS); do ln -s ../$$folder $@/$$folder; done
