"""Runs the suites against the real clang, TACO, CBMC and z3. A missing tool fails them."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import lit.formats

root = Path(__file__).resolve().parent.parent
build = Path(os.environ.get("BUILD", root / "target/release")).resolve()
llvm_config = os.environ.get("LLVM_CONFIG", "llvm-config-22")
programs = subprocess.check_output([llvm_config, "--bindir"], text=True).strip()
plugin = build / "libstagg.so"

config.name = "stagg"
config.test_format = lit.formats.ShTest(execute_external=False)
config.suffixes = [".c", ".cpp", ".f90", ".ll", ".test"]
config.excludes = ["support", "Inputs"]
config.test_source_root = str(root / "lit")
config.test_exec_root = str(build / "lit")

config.environment["PATH"] = os.pathsep.join([str(build), programs, os.environ["PATH"]])
config.environment |= {name: os.environ[name] for name in ("HOME", "XDG_DATA_HOME", "STAGG_TOOLS") if name in os.environ}
config.environment |= {"STAGG_REWRITE": "always", "STAGG_CACHE_DIR": str(build / "lit-cache"), "PLUGIN": str(plugin)}

remarks = "-g -Rpass=stagg -Rpass-missed=stagg -fno-caret-diagnostics"
quoted = shlex.quote(str(plugin))
config.substitutions += [
    ("%plugin", quoted),
    ("%remarks", f"clang -O2 -fpass-plugin={quoted} {remarks} -c -o %t.o"),
    ("%clang", f"clang -O2 -fpass-plugin={quoted}"),
    ("%opt", f"opt -load-pass-plugin {quoted}"),
    ("%compare", shlex.join([sys.executable, str(root / "lit/support/compare.py")]) + " %t"),
    ("%support", shlex.quote(str(root / "lit/support"))),
    ("%python", shlex.quote(sys.executable)),
    ("%root", shlex.quote(str(root))),
]
