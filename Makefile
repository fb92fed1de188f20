PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-cluster test-install install lint docs benchmark

# The demo needs neither the test tools nor the benchmarks' peers.
demo: .venv/.base
	$(BIN)/cohort simulate demo/studies --nights 8 --hours 6
	$(BIN)/cohort run demo/studies -o demo/out --job jobs/demo.toml
	$(BIN)/cohort sql demo/out jobs/first_look.sql
	@echo "The report is $(CURDIR)/demo/out/report.html"

test: .venv/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# Both ways of `cohort submit` through a private Slurm, which the tests start and stop. Needs root.
test-cluster: .venv/.dev
	deploy/install-slurm
	$(BIN)/pytest -q tests/slurm

# Installs as users do, outside the checkout. It tests what is committed.
test-install:
	PYTHON=$(PYTHON) tools/test-install

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: .venv/.all

docs: .venv/.base
	$(BIN)/python tools/generate.py

benchmark: .venv/.all
	$(BIN)/python -m benchmarks.night

.venv/.base: EXTRAS :=
.venv/.dev: EXTRAS := [dev,staging,neural]
.venv/.all: EXTRAS := [dev,staging,neural,benchmarks]
.venv/.base .venv/.dev .venv/.all: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".$(EXTRAS)"
	$(BIN)/python -m compileall -q cohort
	touch $@
