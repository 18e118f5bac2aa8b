PYTHON ?= python3
EXTRAS ?= dev
VENV ?= .venv

# Python byte-compiles the tools' modules as they are used, and must be allowed to keep them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint

demo: $(VENV)/has-gpuflow
	$(VENV)/bin/gpuflow solve examples/shipping.min

test: $(VENV)/has-tools
	$(VENV)/bin/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/has-tools
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/lint-imports
	$(VENV)/bin/mypy

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-gpuflow: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable .
	touch $@

# Byte-compiling the tools would take longer than installing them, and few of their modules are used.
$(VENV)/has-tools: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --no-compile --editable '.[$(EXTRAS)]'
	touch $@ $(VENV)/has-gpuflow
