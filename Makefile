PYTHON ?= python3
RANKS ?= 4
BIN := .venv/bin

.PHONY: demo test test-cluster lint bench clean

demo: .venv/.runtime
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m cgm_rmq

test: .venv/.tools
	$(BIN)/python -m pytest

# The MPI tests under Open MPI, then the main job on two hosts. The hosts are network namespaces, which needs root.
test-cluster: .venv/.tools .venv-openmpi/.tools
	.venv-openmpi/bin/python -m pytest tests/test_under_mpirun.py tests/test_faults.py
	PATH="$(CURDIR)/$(BIN):$$PATH" scripts/two_hosts.sh

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.runtime
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m benchmarks

clean:
	rm -rf .venv .venv-openmpi build dist *.egg-info

.venv/.runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[mpich]"
	touch $@

.venv/.tools: .venv/.runtime
	$(BIN)/pip install --quiet --editable ".[mpich,test,lint]"
	touch $@

.venv-openmpi/.tools: pyproject.toml
	$(PYTHON) -m venv .venv-openmpi
	.venv-openmpi/bin/pip install --quiet --editable ".[openmpi,test]"
	touch $@
