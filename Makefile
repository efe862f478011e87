# Each target does its own set-up, in .venv. Only Python 3.11+ and make are needed.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Or each worker of pytest would compile all the tests again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-long test-thorough test-releases test-compose storms lint bench bytecode clean

demo: .venv/product
	$(BIN)/fieldmean demo $(ARGS)

install: .venv/extras
	@echo "Run $(BIN)/fieldmean, or put it on your PATH with: . $(BIN)/activate"

# The live tests mostly wait, so more workers than cores still helps.
test: .venv/tools bytecode
	$(BIN)/pytest -q -n 6 --dist worksteal $(ARGS)

test-long: .venv/tools bytecode
	$(BIN)/pytest -q -n 2 --dist worksteal -m long --timeout 3600 $(ARGS)

test-thorough: .venv/tools bytecode
	$(BIN)/pytest -q -n 4 --dist worksteal -m thorough $(ARGS)

test-releases: .venv/tools bytecode
	$(BIN)/pytest -q -n 3 -m releases $(ARGS)

test-compose: .venv/tools
	$(BIN)/pytest -v -m containers $(ARGS)

storms: .venv/product
	$(BIN)/python -m tests.simulator.storm 0 10000
	$(BIN)/python -m tests.simulator.storm 1000000 1003000
	$(BIN)/python -m tests.simulator.storm 2000000 2001000
	$(BIN)/python -m tests.simulator.storm 3000000 3001000

lint: .venv/tools .venv/pico-stubs/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	MYPYPATH=.venv/pico-stubs $(BIN)/mypy --config-file node/micro/mypy.ini
	$(BIN)/lint-imports --no-cache

bench: .venv/tools .venv-peers/ready bytecode
	$(BIN)/python -m benchmarks $(ARGS)

# As in an installed copy, and once rather than by many processes at the same time.
bytecode: .venv/product
	@$(BIN)/python -m compileall -q node

clean:
	rm -rf .venv .venv-peers build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	@touch $@

.venv/extras: .venv/product
	$(INSTALL) --editable '.[all]'
	@touch $@

.venv/tools: .venv/extras requirements-dev.txt
	$(INSTALL) --requirement requirements-dev.txt
	@touch $@

# They describe a Pico W's firmware, and would hide the modules of Python itself.
.venv/pico-stubs/ready: | $(BIN)/pip
	$(INSTALL) --upgrade --target $(@D) micropython-rp2-rpi_pico_w-stubs==1.28.0.post4
	@touch $@

# The peers are GPL, so they live apart and are only ever called.
.venv-peers/ready: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@
