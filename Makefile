PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint lock test-oldest test-newest

demo: .venv/runtime.installed
	$(BIN)/windecho demo $(ARGS)

# One BLAS thread each, or the two test processes fight over the cores.
test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Compiles on all cores, and skips the libraries' own tests, which pip would not. Where PYTHONDONTWRITEBYTECODE is set,
# every process that a test starts would otherwise compile windecho again.
.venv/%.installed: requirements/%.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --requirement $<
	$(BIN)/pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -qq -j 0 -x /tests/ .venv/lib daemon forecasting windecho || true
	touch $@

# Need uv, and take minutes. They test a built wheel, with all extras, in an environment of its own: beside the oldest
# versions that pyproject.toml allows, or the newest. PYTHON chooses the interpreter, and ARGS the tests.
test-oldest: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest
test-oldest test-newest: WORK = .cache/$@
test-oldest test-newest:
	rm -rf $(WORK)
	uv venv --quiet --python $(PYTHON) $(WORK)/venv
	uv build --quiet --wheel --python $(PYTHON) --out-dir $(WORK)
	uv pip compile pyproject.toml --quiet --python $(WORK)/venv --all-extras --resolution $(RESOLUTION) -o $(WORK)/pins.txt
	uv pip install --quiet --compile-bytecode --python $(WORK)/venv -r $(WORK)/pins.txt --group test $(WORK)/*.whl
	cp -R tests benchmarks config deploy docs pyproject.toml README.md $(WORK)
	cd $(WORK) && OPENBLAS_NUM_THREADS=1 venv/bin/python -m pytest $(ARGS)

# Needs uv. Each file takes its versions from the larger one before it, so that all three agree.
COMPILE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(COMPILE) --all-extras --group test --group peers -o requirements/benchmarks.txt
	$(COMPILE) --all-extras --group test -c requirements/benchmarks.txt -o requirements/test.txt
	$(COMPILE) -c requirements/benchmarks.txt -o requirements/runtime.txt
