PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all test-lowest check docs bench

demo: .venv/.base
	$(BIN)/python examples/demo.py

# The test processes would slow each other down with threads of their own.
test test-all test-lowest: export OPENBLAS_NUM_THREADS = 1

test: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal --quick

# With the cases in tests/slow.txt too.
test-all: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# The lowest versions that pyproject.toml allows, in an environment of their own.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) tests/helpers/lowest_versions.py > build/lowest/versions.txt
	build/lowest/bin/python -m pip install --quiet -c build/lowest/versions.txt '.[test]'
	build/lowest/bin/python -m pytest -q -n 2 --dist worksteal --quick tests

docs: .venv/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --site-dir build/site

check: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src

bench: .venv/.bench
	for name in scorecard low_dimensions tolerance reliability models high_dimensions many boxes small_budgets beside_scipy enumeration engine worst_case guarantees nets periodized questions; do $(BIN)/python benchmarks/$$name.py || exit 1; done

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# The extra `dev` includes the package itself, and `docs`.
.venv/.dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch .venv/.base .venv/.docs $@

.venv/.docs .venv/.bench: .venv/.%: .venv/.base
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
