# Each target does its own set-up, in .venv. Only Python 3.11+ and make are needed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-compose storms lint bench clean

demo: .venv/product
	$(BIN)/fieldmean demo $(ARGS)

# The live tests mostly wait, so more workers than cores still helps.
test: .venv/tools
	$(BIN)/pytest -q -n 4 --dist worksteal $(ARGS)

test-compose: .venv/tools
	$(BIN)/pytest -v -m containers $(ARGS)

storms: .venv/product
	$(BIN)/python -m tests.simulator.storm 0 10000

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/tools .venv-peers/ready
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv .venv-peers build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

.venv/tools: .venv/product requirements-dev.txt
	$(INSTALL) --editable '.[all]' --requirement requirements-dev.txt
	@touch $@

# The peers are GPL, so they live apart and are only ever called.
.venv-peers/ready: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@
