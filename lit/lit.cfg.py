"""Runs the suites against the real clang, TACO, CBMC and z3. A missing tool fails them."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import lit.formats

root = Path(__file__).resolve().parent.parent
build = Path(os.environ.get("BUILD", root / "target/release")).resolve()
major = os.environ.get("STAGG_LLVM", "22")
llvm_config = os.environ.get("LLVM_CONFIG", f"llvm-config-{major}")
programs = subprocess.check_output([llvm_config, "--bindir"], text=True).strip()
plugin = build / "libstagg.so"

config.name = "stagg"
config.test_format = lit.formats.ShTest(execute_external=False)
config.suffixes = [".c", ".cpp", ".f90", ".ll", ".mlir", ".test"]
config.excludes = ["support", "Inputs"] + ["mlir"] * (major != "22")
config.available_features.add(f"llvm-{major}")
config.test_source_root = str(root / "lit")
config.test_exec_root = str(build / "lit")

config.environment["PATH"] = os.pathsep.join([str(build), programs, os.environ["PATH"]])
config.environment |= {
    name: os.environ[name]
    for name in ("HOME", "XDG_DATA_HOME", "STAGG_TOOLS", "CARGO_HOME", "RUSTUP_HOME")
    if name in os.environ
}
config.environment |= {
    "STAGG_REWRITE": "always",
    "STAGG_CACHE_DIR": str(build / "lit-cache"),
    "PLUGIN": str(plugin),
    "FLANG": "flang" if major == "22" else "flang-new",
}
config.environment["LIBRARY_PATH"] = os.pathsep.join(
    str(f.parent) for f in Path("/usr/lib").glob("llvm-*/lib/libomp.so")
)

remarks = "-g -Rpass=stagg -Rpass-missed=stagg -fno-caret-diagnostics"
quoted = shlex.quote(str(plugin))
config.substitutions += [
    ("%llvm", major),
    ("%other_clang", "clang-19" if major == "22" else "clang-22"),
    ("%build", shlex.quote(str(build))),
    ("%plugin", quoted),
    ("%remarks", f"clang -O2 -fpass-plugin={quoted} {remarks} -c -o %t.o"),
    ("%clang", f"clang -O2 -fpass-plugin={quoted}"),
    ("%opt", f"opt -load-pass-plugin {quoted}"),
    ("%compare", shlex.join([sys.executable, str(root / "lit/support/compare.py")]) + " %t"),
    ("%support", shlex.quote(str(root / "lit/support"))),
    ("%python", shlex.quote(sys.executable)),
    ("%root", shlex.quote(str(root))),
]
