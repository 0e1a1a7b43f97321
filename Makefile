PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
READY_DEV := .venv/ready-dev

# The tests start hundreds of commands, and each would compile the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-cluster test-versions lint bench kafka pins

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

$(READY_DEV): $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/drawbar demo

# Three on two cores, since the tests of brokers and browsers mostly wait.
test: $(READY_DEV)
	$(BIN)/pytest --numprocesses 3 --dist loadgroup

test-cluster: $(READY_DEV)
	$(BIN)/pytest -m kafka

test-versions: $(READY_DEV)
	.ci/versions lowest
	.ci/versions newest

lint: $(READY_DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: $(READY_DEV)
	$(BIN)/python -m tests.support.broker

# One at a time, so that none takes a core from another. `make bench BENCH=latency` runs just one.
BENCH ?= throughput latency scaling dashboards desk answers history
bench: $(READY_DEV)
	for name in $(BENCH); do $(BIN)/python -m benchmarks.$$name || exit; done

pins: $(READY_DEV)
	$(BIN)/uv pip compile --quiet --extra dev --no-annotate --no-header --output-file constraints.txt pyproject.toml
