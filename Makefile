PYTHON ?= python3
EXTRAS ?= dev
VENV ?= .venv
BIN = $(VENV)/bin
PIP = $(BIN)/pip install --quiet --disable-pip-version-check
CPP = $(shell find gpuflow -name '*.cpp' -o -name '*.hpp' -o -name '*.h')

# With the build's tools in the environment and its folder kept, only what changed is compiled again.
EDITABLE = SKBUILD_BUILD_DIR=build/editable $(PIP) --no-build-isolation --editable

# Python byte-compiles the tools' modules as they are used, and must be allowed to keep them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo build tools test docs lint lint-python lint-cpp

demo: build
	$(BIN)/gpuflow solve examples/shipping.min

build: $(VENV)/has-gpuflow

tools: $(VENV)/has-tools build

test: tools
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(TESTS)

docs: $(VENV)/has-docs
	$(BIN)/mkdocs build

lint: lint-python lint-cpp

lint-python: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/python -m nanobind.stubgen -q -m gpuflow._native -o gpuflow/_native.pyi
	$(BIN)/mypy

lint-cpp: tools
	@$(BIN)/clang-format --dry-run --Werror $(CPP)
	PATH="$(abspath $(BIN)):$$PATH" .ci/tidy

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-builder: pyproject.toml | $(BIN)/pip
	$(BIN)/python -c "import tomllib; file = open('pyproject.toml', 'rb'); \
	  print(*tomllib.load(file)['build-system']['requires'], sep='\n')" > $@.txt
	$(PIP) -r $@.txt
	$(BIN)/python -c "from build_support import backend; \
	  print(*backend.get_requires_for_build_editable(), sep='\n')" >> $@.txt
	$(PIP) -r $@.txt
	mv $@.txt $@

$(VENV)/has-gpuflow: $(VENV)/has-builder CMakeLists.txt $(CPP)
	@echo "Compiling the kernels, which takes a minute or two the first time."
	$(EDITABLE) .
	touch $@

# Byte-compiling the tools would take longer than installing them, and few of their modules are used.
$(VENV)/has-tools: $(VENV)/has-builder | $(VENV)/has-gpuflow
	$(EDITABLE) '.[$(EXTRAS)]' --no-compile
	touch $@

$(VENV)/has-docs: $(VENV)/has-builder | $(VENV)/has-gpuflow
	$(EDITABLE) '.[docs]' --no-compile
	touch $@
