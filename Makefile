# Each target installs what it lacks first. LLVM=19 builds for that version, in a folder of its own.
LLVM ?= 22
PREFIX ?= /usr/local
TARGET := $(if $(filter 22,$(LLVM)),target,target/llvm-$(LLVM))
TOOLS := $(or $(STAGG_TOOLS),$(or $(XDG_DATA_HOME),$(HOME)/.local/share)/stagg/tools)
WITH_MLIR := $(if $(filter 22,$(LLVM)),mlir)
PACKAGES := $(if $(WITH_MLIR),--workspace)
PYTHON := "$(TOOLS)/python/bin/python"

export STAGG_LLVM := $(LLVM)
export LLVM_CONFIG ?= llvm-config-$(LLVM)
export CLANG ?= clang-$(LLVM)
export BUILD := $(TARGET)/release
export CARGO_TARGET_DIR := $(TARGET)
export PYTHONDONTWRITEBYTECODE := 1

.PHONY: all setup demo mlir test test-build test-frameworks lit lint fuzz fuzz-loops bench-paper bench-speed bench-sweep bench-costs install package clean
.NOTPARALLEL:

all: setup
	cargo build --release --locked

setup:
	@scripts/setup

# Which packages the others need depends on the system's gcc.
setup-%: setup
	@scripts/setup $*

demo: all
	@scripts/demo $(BUILD) $(CLANG)

# `stagg-opt` is apart from `all`, so that the plugin builds without MLIR.
mlir: setup-mlir
	cargo build --release --locked -p stagg-mlir

test: lit
	cargo test --release --locked $(PACKAGES)
	$(PYTHON) benchmarks/paper/check.py
	$(PYTHON) tests/exports/run.py numpy $(if $(WITH_MLIR),mlir)
	$(PYTHON) tests/exports/sparse.py scipy taco c $(if $(WITH_MLIR),mlir)
	$(PYTHON) benchmarks/functions/check.py numpy c $(if $(WITH_MLIR),mlir)
	$(PYTHON) tests/fuzz/run.py --count 40

test-frameworks: setup-frameworks all
	$(PYTHON) tests/exports/run.py torch jax
	$(PYTHON) tests/exports/sparse.py torch
	$(PYTHON) benchmarks/functions/check.py torch jax

fuzz: setup-test all
	$(PYTHON) tests/fuzz/run.py --count $(or $(COUNT),5000) --seed $(or $(SEED),0)

fuzz-loops: test-build
	COUNT=$(or $(COUNT),100000) SEED=$(or $(SEED),0) cargo test --release --locked $(PACKAGES) --test core random -- --nocapture

# One build for all that is tested: each other choice of packages would compile the core again.
test-build: setup-test $(if $(WITH_MLIR),setup-mlir)
	cargo build --release --locked $(PACKAGES) --lib --bins --tests

lit: test-build
	$(PYTHON) -c 'import lit.main; lit.main.main()' -v lit

lint: setup-mlir setup-lint
	@scripts/lint $(PYTHON)

bench-paper: setup-bench all
	$(PYTHON) benchmarks/paper/run.py $(if $(ANSWERS),--answers "$(ANSWERS)")

bench-speed: setup-bench all
	$(PYTHON) benchmarks/speed/run.py

bench-sweep: setup-bench all
	$(PYTHON) benchmarks/speed/sweep.py --count $(or $(COUNT),100) --seed $(or $(SEED),0)

bench-costs: setup-test all
	$(PYTHON) benchmarks/speed/costs.py $(FILES)

install: all
	scripts/install $(BUILD) $(LLVM) "$(DESTDIR)$(PREFIX)"

package: all
	scripts/package $(BUILD) $(LLVM)

clean:
	rm -rf target
