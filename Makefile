PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all test-oldest test-wheel docs lint install-check

demo: $(VENV)/.package
	$(BIN)/torchclust cluster examples/ingredients.tsv

# Threads that spin while they wait would starve the other worker.
test: $(VENV)/.dev
	OMP_WAIT_POLICY=passive $(BIN)/pytest -q -n 2 -m "not slow"

test-all: test
	OMP_WAIT_POLICY=passive $(BIN)/pytest -q -n 2 -m slow

# Most of the quick tests, on the oldest dependencies that pyproject.toml allows.
test-oldest: $(VENV)-oldest/.ready
	OMP_WAIT_POLICY=passive NUMBA_CACHE_DIR=$(VENV)-oldest/kernels $(VENV)-oldest/bin/pytest -q -n 2 -m "not slow" \
		--ignore tests/kernels/test_triton.py

# The common suite on the built wheel, away from the checkout, without Numba and without a cache.
# First, a build that cannot compile must still give a wheel.
test-wheel: $(VENV)/.dev
	set -e; place=$$(mktemp -d); trap 'rm -rf $$place' EXIT; cp -r tests examples pyproject.toml $$place; \
	NUMBA_DISABLE_JIT=1 $(BIN)/pip wheel -q --no-deps -w $$place/plain .; ls $$place/plain/*-any.whl; \
	$(BIN)/pip wheel -q --no-deps -w $$place .; cd $$place; $(abspath $(BIN))/pip install -q --no-deps -t site *.whl; \
	echo 'raise ImportError("a wheel needs no Numba")' > site/numba.py; \
	OMP_WAIT_POLICY=passive PYTHONPATH=$$place/site NUMBA_CACHE_DIR=/dev/null $(abspath $(BIN))/pytest -q -n 2 \
		tests/methods/test_every_method.py tests/kernels/test_built.py

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The last commit, from a git URL and as a wheel, with only the required dependencies and away from the checkout.
install-check:
	set -e; place=$$(mktemp -d); trap 'rm -rf $$place' EXIT; cd $$place; cp $(CURDIR)/examples/ingredients.tsv .; \
	$(PYTHON) -m venv env; env/bin/pip install -q torch==2.13.0 "git+file://$(CURDIR)"; \
	env/bin/torchclust cluster ingredients.tsv -o from-git.tsv; \
	env/bin/pip wheel -q --no-deps "git+file://$(CURDIR)"; env/bin/pip install -q --no-deps --force-reinstall *.whl; \
	env/bin/torchclust cluster ingredients.tsv -o from-wheel.tsv; cmp from-git.tsv from-wheel.tsv

# torch goes in first and pinned, so that nothing else picks its version.
$(VENV)/.package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q torch==2.13.0
	$(BIN)/pip install -q torch==2.13.0 -e .
	touch $@

$(VENV)/.dev: $(VENV)/.package
	$(BIN)/pip install -q torch==2.13.0 -e ".[dev]"
	touch $@

$(VENV)-oldest/.ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q torch==2.13.0 $$($(@D)/bin/python tests/support/oldest.py) -e ".[dev]"
	touch $@
