# Each target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install -q
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal
QUICK := -m "quick and not (gpu or peers or processes or slow)" tests/algorithms tests/trees
OUT ?= build/gpu-report
MINUTES ?= 10

.PHONY: demo test test-rest test-gpu test-processes test-peers test-bounds test-slow test-windows fuzz gpu-report
.PHONY: test-oldest test-oldest-dask test-oldest-cupy lint docs bench pictures wheel check-wheel

demo: $(VENV)/.demo
	$(BIN)/python examples/demo.py
	@echo wrote coins.png

test: $(VENV)/.quick-test
	$(PYTEST) $(QUICK) $(ARGS)

test-rest: $(VENV)/.test
	$(PYTEST) -m "not (quick or gpu or peers or processes or slow)" $(ARGS)

test-gpu: $(VENV)/.test
	$(PYTEST) -m "gpu and not slow" $(ARGS)

test-processes: $(VENV)/.test
	$(PYTEST) -m "processes and not (gpu or slow)" $(ARGS)

test-peers: $(VENV)/.test
	$(PYTEST) -m "peers and not (gpu or slow)" $(ARGS)

# The one stage whose kernels check each index. They are compiled apart from those that users get.
test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(PYTEST) -m "bounds and not slow" $(ARGS)

fuzz: $(VENV)/.test
	$(BIN)/python -m tests.fuzz $(MINUTES) $(ARGS)

# It installs nothing, since GPU nodes often have no network.
gpu-report:
	$(PYTHON) -m benchmarks.gpu_report $(OUT) $(FILES) $(ARGS)

test-windows: $(VENV)/.pip
	$(INSTALL) uv
	PATH=$(abspath $(BIN)):$$PATH .ci/windows $(ARGS)

# A whole warm-up, the GPU in chunks and with 64-bit indices, and more than 2^31 pixels, which needs 20 GB of memory.
test-slow: $(VENV)/.test
	$(BIN)/pytest -q -m slow $(ARGS)

# The oldest versions that pyproject.toml allows. Matplotlib and Zarr of that age warn under later helpers.
test-oldest:
	$(PYTHON) -m venv $(VENV)-oldest
	sed -n '/^dependencies/,/^\[project.scripts/p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > $(VENV)-oldest/oldest.txt
	printf 'pyparsing<3.3\nnumcodecs<0.16.4\n' >> $(VENV)-oldest/oldest.txt
	PIP_CONSTRAINT=$(VENV)-oldest/oldest.txt $(MAKE) test test-rest test-gpu test-processes test-peers VENV=$(VENV)-oldest

# Quicker: the tests of chunks, with only Dask at its oldest.
test-oldest-dask: $(VENV)/.test
	version=$$(sed -n 's/^dask = .*>=\([0-9.]*\).*/\1/p' pyproject.toml); \
		$(INSTALL) --no-deps --upgrade --target $(VENV)/oldest-dask "dask==$$version" "distributed==$$version" \
		importlib_metadata zipp urllib3
	PYTHONPATH=$(abspath $(VENV)/oldest-dask) $(PYTEST) tests/runtime/chunked $(ARGS)

test-oldest-cupy: $(VENV)/.test
	version=$$(sed -n 's/^cuda12 = .*>=\([0-9.]*\).*/\1/p' pyproject.toml); \
		$(INSTALL) --no-deps --upgrade --target $(VENV)/oldest-cupy "cupy-cuda12x==$$version"
	PYTHONPATH=$(abspath $(VENV)/oldest-cupy) $(PYTEST) -m "gpu and quick and not slow" $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.test
	$(INSTALL) --group bench
	$(BIN)/python -m benchmarks $(ARGS)

# The release wheel, with the kernels of every operator for three kinds of CPU. Publish it only after `check-wheel`.
wheel: $(VENV)/.pip
	rm -f dist/morpho_xp-*.whl
	MORPHO_XP_PRECOMPILE=release $(BIN)/pip wheel -q --no-deps --wheel-dir dist .

# Run that wheel's code for each kind of CPU. It needs Debian or Ubuntu on x86-64, and qemu-user.
check-wheel: $(VENV)/.test
	$(BIN)/python .ci/each_target.py dist/morpho_xp-*.whl

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q --fail-on-warning --fresh-env -c docs/site -d build/doctrees . build/site
	@echo wrote build/site/index.html

pictures: $(VENV)/.docs
	for name in vessels segment operators shapes; do $(BIN)/python examples/$$name.py docs/images/$$name.jpg || exit; done
	$(BIN)/python examples/demo.py && mv coins.png docs/images
	$(BIN)/python docs/site/gallery.py

$(VENV)/.pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "pip>=25.1"
	touch $@

$(VENV)/.demo: $(VENV)/.pip pyproject.toml
	$(INSTALL) -e . --group demo
	touch $@

$(VENV)/.quick-test: $(VENV)/.pip pyproject.toml
	$(INSTALL) -e ".[dask]" --group quick-test
	touch $@

$(VENV)/.test: $(VENV)/.pip pyproject.toml
	$(INSTALL) -e ".[io,dask,plot]" --group test --group lint
	touch $@ $(VENV)/.quick-test

# The last two packages only supply the gallery's images.
$(VENV)/.docs: $(VENV)/.pip pyproject.toml
	$(INSTALL) -e ".[io,dask,plot]" --group docs
	$(INSTALL) --no-deps qim3d==1.5.3 mahotas==1.4.19
	touch $@
