PYTHON ?= python3
BIN := .venv/bin
NODE_BIN := .venv/node_modules/.bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
PROTOC = $(BIN)/python -m grpc_tools.protoc --proto_path=protos --plugin=$(BIN)/protoc-gen-mypy \
	--python_out=$(1) --mypy_out=quiet:$(1) protos/fairload/v1/*.proto \
	&& $(BIN)/python -m grpc_tools.protoc --proto_path=protos --grpc_python_out=$(1) protos/fairload/v1/service.proto \
	&& touch $(1)/fairload/v1/__init__.py

.PHONY: setup demo test lint format lock protos test-install bench breaking baseline examples screenshot reference picture

setup: .venv/installed

# uv installs in seconds what takes pip minutes.
$(BIN)/uv:
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock uv

# The product alone, without the tools for tests and lint.
.venv/runnable: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --constraint requirements.lock --editable .
	touch $@

# Where Python may not cache bytecode itself, imports would be several times slower.
.venv/installed: .venv/runnable
	$(INSTALL) --compile-bytecode --requirement requirements.lock
	$(BIN)/python -m compileall -q core server worker
	touch $@

# Buf and Biome, as their makers publish them.
.venv/linters: .venv/runnable
	npm install --silent --no-save --prefix .venv @bufbuild/buf@1.76.0 @biomejs/biome@2.3.11
	touch $@

demo: .venv/runnable
	PYTHONDONTWRITEBYTECODE= $(BIN)/fairload demo

# The kernels compile once here, not in every test process. Service tests mostly wait, so three processes share two cores.
# Idle BLAS threads would spin on them.
test: setup
	$(BIN)/python -c "from fairload.solvers import warm_up; warm_up()"
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal

# The demo must work from a wheel too, with nothing of the checkout in reach.
test-install: setup
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT \
	&& $(BIN)/uv build --quiet --wheel --out-dir "$$folder" \
	&& $(BIN)/uv venv --quiet --python $(BIN)/python "$$folder/env" \
	&& $(BIN)/uv pip install --quiet --python "$$folder/env" --constraint requirements.lock "$$folder"/*.whl \
	&& cd "$$folder" && env/bin/fairload demo

# DATA is a folder of public data sets; see docs/benchmarks.md.
bench: setup
	$(INSTALL) --compile-bytecode --constraint requirements.lock --group bench
	$(BIN)/python -m benchmarks.compare $(DATA)
	$(BIN)/python -m benchmarks.totals $(DATA)
	$(BIN)/python -m benchmarks.zones $(if $(DATA),--data $(DATA))
	$(BIN)/python -m benchmarks.many_centers
	$(BIN)/python -m benchmarks.targets $(if $(DATA),--data $(DATA))

lint: setup breaking
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(NODE_BIN)/biome ci --error-on-warnings
	$(NODE_BIN)/buf lint
	$(NODE_BIN)/buf format --diff --exit-code
	rm -rf build/protos && mkdir -p build/protos && $(call PROTOC,build/protos)
	diff -r -x __pycache__ build/protos/fairload/v1 core/fairload/v1 || { echo "run 'make protos'"; exit 1; }
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
	$(BIN)/kubernetes-validate --strict --quiet deploy/kubernetes/*.yaml

protos: setup .venv/linters
	$(NODE_BIN)/buf format --write
	rm -rf core/fairload/v1 && $(call PROTOC,core)

breaking: .venv/linters
	$(NODE_BIN)/buf breaking --exclude-imports --against protos/baseline.binpb

baseline: .venv/linters
	$(NODE_BIN)/buf build --exclude-source-info --output protos/baseline.binpb

examples: setup
	$(MAKE) --directory examples PYTHON=$(abspath $(BIN))/python

screenshot: setup
	$(BIN)/python -m tests.dashboard.screenshot docs/dashboard.png

reference: setup
	$(BIN)/python -m tests.reference > docs/reference.md

# The picture of the README and of the first how-to.
picture: setup
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && $(BIN)/fairload examples "$$folder" \
	&& $(BIN)/fairload solve "$$folder/blocks.geojson" --candidates "$$folder/schools.csv" -k 6 \
		--size pupils --weight pupils --capacity seats --connected --current today --max-moves 10% \
		--plot docs/zones.png

format: setup .venv/linters
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(NODE_BIN)/biome check --write

lock:
	$(BIN)/uv pip compile pyproject.toml --group dev --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock
