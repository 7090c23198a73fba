"""Times nests at many shapes with and without the plugin, and lists those that lose time or memory."""

import argparse
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import geometric_mean, median_low

from nests import Nest, benchmarks, fuzzed, tidy
from tqdm import tqdm

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("BUILD", HERE.parent.parent / "target/release")).resolve()
CLANG = os.environ.get("CLANG", "clang-22")
OUT = BUILD / "sweep"
# Each with the widest vectors that kernels may use.
FLAG_SETS = [(flags, bits) for bits in (512, 256) for flags in ("-O2", "-O3 -march=native")]
# The same loop may take twice as long at another address. These are bytes of padding before a nest's code, two for
# each place that a function can have in a cache line.
PLACEMENTS = [0, 80, 224, 432, 1152, 1808, 2528, 3376]
FLOOR = 0.85
MAX_EXTRA_MEGABYTES = 32
# In a shorter call the nest has no iteration at all.
LEAST_SECONDS = 1e-8
BOUNDS = [FLOOR, 0.95, 1.1, 2, 5, 10, math.inf]


@dataclass
class Result:
    label: str
    ratio: float
    extra_megabytes: float
    is_measured_again: bool


def build(nest: Nest, flags: str, bits: int) -> list[Path]:
    """The plain object file and the plugin's."""
    stem = f"{nest.name}{flags.split()[0]}-{bits}"
    source, objects = OUT / f"{stem}.c", [OUT / f"{stem}.plain.o", OUT / f"{stem}.stagg.o"]
    source.write_text(nest.text)
    for made, extra in zip(objects, [[], [f"-fpass-plugin={BUILD / 'libstagg.so'}"]], strict=True):
        command = [CLANG, *flags.split(), *extra, "-w", f"-I{HERE}", "-c", str(source), "-o", str(made)]
        subprocess.run(command, env=os.environ | {"STAGG_VECTOR_BITS": str(bits)}, check=True)
    return objects


def timer(padding: int) -> Path:
    return OUT / f"timer-{padding}.o"


@cache
def link(nest: Path, padding: int) -> Path:
    program = nest.with_suffix(f".{padding}")
    subprocess.run([CLANG, timer(padding), nest, "-lm", "-o", program], check=True)
    return program


def run(program: Path, shape: int, seconds: float) -> tuple[bytes, float, float]:
    """A checksum, the best time, and the peak megabytes."""
    bits, _, best, megabytes = subprocess.check_output([program, str(shape), str(seconds)]).split()
    return bits, float(best), float(megabytes)


def compare(objects: list[Path], shape: int, placements: list[int], turns: int, seconds: float) -> tuple[float, float]:
    """The plugin's speed over the plain build's, averaged over placements, and the megabytes that it adds."""
    runs = ([run(link(nest, padding), shape, seconds) for nest in objects] for padding in placements * turns)
    plain, lifted = zip(*runs, strict=True)
    if plain[0][0] != lifted[0][0]:
        sys.exit(f"{objects[1]} gives other bits at shape {shape}")

    # On a shared machine, one lucky run can be far faster than all others.
    def usual(times: list[float]) -> float:
        return geometric_mean(median_low(times[nth :: len(placements)]) for nth in range(len(placements)))

    return usual([each[1] for each in plain]) / usual([each[1] for each in lifted]), lifted[0][2] - plain[0][2]


def measure(objects: list[Path], shape: int, label: str) -> Result:
    ratio, megabytes = compare(objects, shape, PLACEMENTS[:1], 2, 0.003)
    is_slow = ratio < FLOOR
    for turns in (1, 7):
        if ratio < FLOOR:
            ratio, megabytes = compare(objects, shape, PLACEMENTS, turns, 0.01)
    return Result(label, ratio, megabytes, is_slow)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="how many random nests of each sort")
    parser.add_argument("--seed", type=int, default=0, help="that of the first nest")
    options = parser.parse_args()
    OUT.mkdir(exist_ok=True)
    for padding in PLACEMENTS:
        subprocess.run(
            [CLANG, "-O2", f'-DPADDING="{padding}"', "-c", HERE / "timer.c", "-o", timer(padding)], check=True
        )
    seeds = range(options.seed, options.seed + options.count)
    builds = [(kind(seed), *FLAG_SETS[seed % len(FLAG_SETS)]) for kind in (tidy, fuzzed) for seed in seeds]
    builds += [(nest, *way) for nest in benchmarks() for way in FLAG_SETS[1:3]]
    with ThreadPoolExecutor(2) as pool:
        built = list(tqdm(pool.map(lambda each: build(*each), builds), "building", len(builds), disable=None))
    # Programs that run in turn would land on different cores, of which one may be busier than the other.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    # A nest that the plugin leaves alone would show only the noise.
    results = [
        measure(objects, number, f"{nest.name} at {flags} and {bits} bits, {shape}")
        for (nest, flags, bits), objects in tqdm(list(zip(builds, built, strict=True)), "timing", disable=None)
        if objects[0].read_bytes() != objects[1].read_bytes()
        for shape, number in nest.shapes.items()
        if run(link(objects[0], 0), number, 0.001)[1] >= LEAST_SECONDS
    ]
    print("| Times as fast as clang | Pairs of nest and shape |\n| --- | ---: |")
    for low, high in zip([0, *BOUNDS], BOUNDS, strict=False):
        print(f"| {low} to {high} | {sum(low <= result.ratio < high for result in results)} |")
    print(f"\nOf {len(results)} pairs, {sum(result.is_measured_again for result in results)} were measured again.")
    print(f"The most memory added is {max(result.extra_megabytes for result in results):.0f} MB.")
    short = [result for result in results if result.ratio < FLOOR or result.extra_megabytes > MAX_EXTRA_MEGABYTES]
    for result in short:
        print(f"{result.label}: {result.ratio:.2f} times as fast, {result.extra_megabytes:.0f} MB more")
    print(f"The nests are in {OUT}")
    sys.exit(bool(short))


if __name__ == "__main__":
    main()
