# Every target sets up what it needs, in .venv.

PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := $(BIN)/python -m pip install --quiet
ENGINE := Cargo.toml Cargo.lock pyproject.toml $(shell find rust -name '*.rs' -o -name '*.c' -o -name Cargo.toml)

# The tests already fill every core, so threads in BLAS would only wait for one another.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --quiet

.PHONY: demo test test-all lint bench wheel

demo: .venv/built
	$(BIN)/firstpassage reproduce

test: .venv/built .venv/group-test
	cargo test --release --locked --package firstpassage-engine
	$(PYTEST)

test-all: test
	$(PYTEST) -m slow

lint: .venv/built .venv/group-test .venv/group-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest firstpassage._native --mypy-config-file pyproject.toml
	cargo fmt --all --check
	PYO3_PYTHON=$(BIN)/python cargo clippy --release --locked --workspace --all-targets -- -D warnings

# PARDISO and Storm have no wheels for some machines, and their rows then fall back on SciPy.
bench: .venv/built .venv/group-bench
	-$(PIP) --only-binary :all: pypardiso
	-$(PIP) --only-binary :all: 'stormpy>=2'
	$(BIN)/python benches/compare.py $(ROWS)

# Zig links against an old glibc, so the wheel runs on clusters with older systems.
wheel: .venv/group-wheel
	PATH="$(BIN):$$PATH" maturin build --release --locked --zig --compatibility manylinux_2_17 --out dist
	$(BIN)/auditwheel show dist/*manylinux_2_17*.whl

.venv/created:
	$(PYTHON) -m venv .venv
	$(PIP) --upgrade 'pip>=25.1' 'maturin>=1.9.4,<2'
	touch $@

.venv/group-%: pyproject.toml .venv/created
	$(PIP) --group $*
	touch $@

.venv/built: $(ENGINE) .venv/created
	@echo "Compiling the engine, which takes a few minutes."
	PATH="$(BIN):$$PATH" $(PIP) --no-build-isolation --editable .
	touch $@
