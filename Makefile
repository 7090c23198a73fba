# Each target installs what it lacks first. LLVM=19 builds for that version, in a folder of its own.
LLVM ?= 22
PREFIX ?= /usr/local
TARGET := $(if $(filter 22,$(LLVM)),target,target/llvm-$(LLVM))
TOOLS := $(or $(STAGG_TOOLS),$(or $(XDG_DATA_HOME),$(HOME)/.local/share)/stagg/tools)
PYTHON := "$(TOOLS)/python/bin/python"

export STAGG_LLVM := $(LLVM)
export LLVM_CONFIG ?= llvm-config-$(LLVM)
export CLANG ?= clang-$(LLVM)
export BUILD := $(TARGET)/release
export CARGO_TARGET_DIR := $(TARGET)
export PYTHONDONTWRITEBYTECODE := 1

.PHONY: all setup demo test lit lint fuzz bench-paper bench-speed install package clean
.NOTPARALLEL:

all: setup
	cargo build --release --locked

setup:
	@scripts/setup

setup-%:
	@scripts/setup $*

demo: all
	@scripts/demo $(BUILD) $(CLANG)

test: lit
	cargo test --release --locked
	$(PYTHON) benchmarks/paper/check.py

lit: setup-test all
	$(PYTHON) -c 'import lit.main; lit.main.main()' -v lit

lint: setup-lint
	@scripts/lint $(PYTHON)

bench-paper: setup-bench all
	$(PYTHON) benchmarks/paper/run.py $(if $(ANSWERS),--answers "$(ANSWERS)")

bench-speed: setup-bench all
	$(PYTHON) benchmarks/speed/run.py

install: all
	scripts/install $(BUILD) $(LLVM) "$(DESTDIR)$(PREFIX)"

package: all
	scripts/package $(BUILD) $(LLVM)

clean:
	rm -rf target
