"""Builds a test program with and without the plugin, runs both, and fails unless every bit agrees.

Each function named lifts_* must also have run a kernel. The first build's remarks and trace go to standard output.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

SUPPORT = Path(__file__).resolve().parent
SIZES = (
    "1 1 1  3 2 5  0 4 4  4 0 4  4 4 0  -2 3 3  3 -1 3  3 3 -4  5 7 1  2 1 6  12 32 8  13 35 21  50 67 40  131 110 141"
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("stem", help="where to build")
parser.add_argument("sources", nargs="+", type=Path)
parser.add_argument("--flags", action="append", help="one build for each; the default is -O2, then -O3 -march=native")
parser.add_argument("--sizes", default=SIZES, help="triples of m, n and k")
parser.add_argument("--runner", default="", help="a command to start the programs with")
options = parser.parse_args()


def run(command, **variables):
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, timeout=900)
    if done.returncode or "stagg: warning" in done.stderr:
        sys.exit(f"{shlex.join(map(str, command))} ended with {done.returncode}:\n{done.stderr}")
    return done


def build_and_run(flags, plugin_flags):
    suffixes = {source.suffix for source in options.sources}
    objects, remarks = [], ""
    for number, source in enumerate([*options.sources, SUPPORT / "driver.c"]):
        compiler = (
            [os.environ["FLANG"]] if source.suffix == ".f90" else ["clang", f"-I{SUPPORT}", "-fno-caret-diagnostics"]
        )
        extra = plugin_flags if source in options.sources else ["-O0"]
        objects.append(f"{options.stem}.{number}.o")
        remarks += run([*compiler, *flags, *extra, "-c", source, "-o", objects[-1]], STAGG_TRACE="1").stderr
    linker = os.environ["FLANG"] if ".f90" in suffixes else "clang++" if ".cpp" in suffixes else "clang"
    run([linker, *flags, *objects, "-lm", "-o", options.stem])
    values = "whole" if os.environ.get("STAGG_FP") == "reassoc" or "-ffast-math" in flags else "rough"
    return remarks, run([*options.runner.split(), options.stem, values, *options.sizes.split()])


for number, flags in enumerate(options.flags or ["-O2", "-O3 -march=native"]):
    _, expected = build_and_run(flags.split(), [])
    plugin = [f"-fpass-plugin={os.environ['PLUGIN']}", "-g", "-Rpass=stagg", "-Rpass-missed=stagg"]
    remarks, actual = build_and_run(flags.split(), plugin)
    if number == 0:
        print(remarks + actual.stderr)
    for wanted, got in zip(expected.stdout.splitlines(), actual.stdout.splitlines(), strict=True):
        wrong = [position for position, (a, b) in enumerate(zip(wanted.split(), got.split(), strict=True)) if a != b]
        if wrong:
            sys.exit(
                f"with {flags} at {wanted.split()[0]}, these results differ, counting arrays from the last: {wrong}"
            )
    names = {name for source in options.sources for name in re.findall(r"\blifts_\w+", source.read_text())}
    idle = sorted(
        name for name in names if not re.search(rf"^stagg: .*\b{name}(?![a-z0-9]|_\w).*: kernel", actual.stderr, re.M)
    )
    if idle:
        sys.exit(f"with {flags}, no kernel ran in {idle}:\n{remarks}{actual.stderr}")
