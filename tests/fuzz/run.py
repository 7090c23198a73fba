"""Builds random loop nests with and without the plugin, compares every bit, and shrinks any failure."""

import argparse
import itertools
import os
import random
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from choices import Choices
from generate import generate

ROOT = Path(__file__).resolve().parent.parent.parent
BUILD = Path(os.environ.get("BUILD", ROOT / "target/release")).resolve()
CLANG = os.environ.get("CLANG", "clang-22")
SUPPORT = ROOT / "lit/support"
FLAG_SETS = [[level, *machine] for level in ("-O1", "-O2", "-O3") for machine in ([], ["-march=native"])]
# Around the edges of tiles (6, 12; 8 to 128), of row blocks (8), of depth blocks (256), of the cost model and threads.
SIZES = "1 1 1  2 3 1  5 7 4  6 8 3  12 32 9  13 33 31  7 129 8  25 17 32  11 9 257  67 70 61"
# Each batch takes one of these too, in one order: past a band of scratch rows; past the buffered rows, the deepest
# block and a block of columns; past a strip.
LARGE = [(1100, 1000, 2), (790, 9, 1030), (7, 300, 1030), (2100, 9, 8), (1540, 8, 520)]
# Their number shares no factor with that of the flag sets, so all pairs come up.
SETTINGS = ["", "VECTOR_BITS=256", "REWRITE=profitable", "", "VECTOR_BITS=128", "THREADS=1", "BACKEND=taco"]
BATCH = 10

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--count", type=int, default=5000)
parser.add_argument("--seed", type=int, default=0, help="that of the first program")
parser.add_argument("--all-flags", action="store_true", help="build each program in all six ways, not in one of them")
parser.add_argument("--jobs", type=int, default=2)
options = parser.parse_args()


def source(programs):
    calls = "".join(call for _, call in programs)
    return '#include "driver.h"\n' + "".join(function for function, _ in programs) + f"TEST {{\n{calls}}}\n"


def compare(programs, way):
    """What went wrong, if anything did, and the functions in which a kernel ran."""
    flags, setting, large = way
    variables = os.environ | {"STAGG_TRACE": "1", "STAGG_REWRITE": "always", "OMP_NUM_THREADS": "2"}
    variables |= [f"STAGG_{setting}".split("=")] if setting else []
    sizes = [*SIZES.split(), *map(str, large)]
    libraries = ["-lm", *["-Wl,--no-as-needed", "-l:libgomp.so.1"] * setting.startswith("THREADS")]
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "nests.c").write_text(source(programs))
        for plugin in ([], [f"-fpass-plugin={BUILD / 'libstagg.so'}", "-Rpass-missed=stagg", "-fno-caret-diagnostics"]):
            command = [CLANG, *flags, *plugin, "-w", f"-I{SUPPORT}", "nests.c", BUILD / "fuzz-driver.o", *libraries]
            built = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
            # A proof that the clock ends would make the object depend on the machine.
            said = [line for line in built.stderr.splitlines() if "remark:" not in line or "no answer" in line]
            if built.returncode or said:
                return f"the build said: {' '.join(said)[:600]}", set()
            runs.append(
                subprocess.run(["./a.out", "rough", *sizes], cwd=folder, env=variables, capture_output=True, text=True)
            )
    expected, actual = runs
    if expected.returncode:
        return "the generator wrote a program that crashes by itself", set()
    problem = (
        f"exit status {actual.returncode}" if actual.returncode else "other bits" * (actual.stdout != expected.stdout)
    )
    return problem, set(re.findall(r"^stagg: (\w+): kernel", actual.stderr, re.M))


def shrink(seed, way):
    """Zeroes ever shorter runs of choices, for as long as the failure stays."""
    choose = Choices(seed)
    generate("nest", choose)
    best = choose.made
    for length in (16, 4, 1):
        for start in range(0, len(best), length):
            simpler = best[:start] + [0] * length + best[start + length :]
            if any(best[start : start + length]) and compare([generate("nest", Choices(given=simpler))], way)[0]:
                best = simpler
    return source([generate("nest", Choices(given=best))])


def check(task):
    seeds, flags = task
    turn = seeds[0] // BATCH
    way = (flags, SETTINGS[turn % len(SETTINGS)], random.Random(turn).sample(LARGE[turn % len(LARGE)], 3))
    programs = {seed: generate(f"nest{seed}", Choices(seed)) for seed in seeds}
    problem, ran = compare(list(programs.values()), way)
    alone = [(seed, compare([program], way)[0]) for seed, program in programs.items()] if problem else []
    failures = [failure for failure in alone if failure[1]] or [(seeds[0], f"in its batch, {problem}")] * bool(problem)
    for seed, what in failures:
        print(f"seed {seed} with {' '.join(flags)} {way[1]} up to {way[2]}: {what}", flush=True)
    return ran, [(seed, way) for seed, _ in failures]


subprocess.run([CLANG, "-O2", "-c", SUPPORT / "driver.c", "-o", BUILD / "fuzz-driver.o"], check=True)
seeds = range(options.seed, options.seed + options.count)
batches = [seeds[start : start + BATCH] for start in range(0, len(seeds), BATCH)]
in_turn = [(batch, FLAG_SETS[batch[0] // BATCH % len(FLAG_SETS)]) for batch in batches]
with ThreadPoolExecutor(options.jobs) as pool:
    results = list(pool.map(check, itertools.product(batches, FLAG_SETS) if options.all_flags else in_turn))
with_kernel = set().union(*(ran for ran, _ in results))
failures = [failure for _, found in results for failure in found]
print(f"{len(seeds)} programs, {len(with_kernel)} with a kernel that ran, {len(failures)} failures", flush=True)
if failures:
    seed, way = failures[0]
    (BUILD / f"fuzz-{seed}.c").write_text(shrink(seed, way))
    print(f"The first is shrunk in {BUILD}/fuzz-{seed}.c")
sys.exit(bool(failures) or 2 * len(with_kernel) < len(seeds))
