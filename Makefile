PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PACKAGES := --constraint constraints.txt --editable '.[dev]'

unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test lint reference pin benchmark

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Religa needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
# uv is several times faster, but only pip knows the mirrors in pip's own configuration.
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python $(PACKAGES) \
		|| $(BIN)/python -m pip install --quiet $(PACKAGES)
	touch $@

demo: $(READY)
	$(BIN)/religa demo --out demo

test: $(READY)
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: $(READY)
	$(BIN)/python -m flows.reference docs/reference
	$(BIN)/python -m tests.released.public_names

pin: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras pyproject.toml --output-file constraints.txt

benchmark: $(READY)
	$(BIN)/python -m benchmarks
