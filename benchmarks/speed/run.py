"""Times each kernel as clang, Polly, the plain loops, STAGG and a library run it, and checks the outputs."""

import argparse
import json
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean

import matplotlib.pyplot as plt
from tqdm import tqdm

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("BUILD", HERE.parent.parent / "target/release")).resolve()
PLUGIN = f"-fpass-plugin={BUILD / 'libstagg.so'}"
SIDES = {"small": 16, "medium": 200, "large": 1000}
# The sides of kernels with four loops, for about the same work.
DEEP_SIDES = {16: 8, 200: 54, 1000: 176}
# Each contender's extra flags and variables. Those marked exact must give clang's bits.
CONTENDERS: dict[str, tuple[list[str], dict[str, str], bool]] = {
    "clang": ([], {}, True),
    "Polly": (["-mllvm", "-polly"], {}, False),
    "Plain loops": ([PLUGIN], {"STAGG_BACKEND": "taco", "STAGG_REWRITE": "always"}, True),
    "STAGG": ([PLUGIN], {}, True),
    "OpenBLAS": (["-DWITH_BLAS", "-lopenblas"], {}, False),
    "Eigen": (["-DWITH_EIGEN", "eigen.o", "-lstdc++"], {}, False),
}
# Each runs the kernels that test for its macro.
LIBRARIES = {"OpenBLAS": "WITH_BLAS", "Eigen": "WITH_EIGEN"}
RUN_VARIABLES = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
RUN_VARIABLES |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
Times = dict[str, float]


def build(source: Path, contender: str, flags: list[str], out: Path) -> Path:
    extra, variables, _ = CONTENDERS[contender]
    program = out / f"{source.stem}.{contender}"
    command = [os.environ.get("CLANG", "clang-22"), *flags, "-w", str(source), str(out / "timer.o"), *extra, "-lm"]
    subprocess.run([*command, "-o", program], cwd=out, env=os.environ | variables, check=True)
    return program


def measure(name: str, programs: dict[str, Path], side: int) -> Times:
    """The best of three turns each; one turn for a program that takes over half a second."""
    best: Times = {}
    outputs = {}
    for _ in range(3):
        for contender, program in programs.items():
            if best.get(contender, 0) < 0.5:
                printed = subprocess.check_output([program, str(side), "0.05"], env=RUN_VARIABLES)
                bits, total, seconds, _ = printed.split()
                outputs[contender] = bits, float(total)
                best[contender] = min(float(seconds), best.get(contender, math.inf))
    for contender, (checksum, size) in outputs.items():
        is_exact = CONTENDERS[contender][2]
        if checksum != outputs["clang"][0] if is_exact else not math.isclose(size, outputs["clang"][1], rel_tol=1e-3):
            sys.exit(f"{contender} gives other results than clang for {name} at side {side}")
    return best


def table(size: str, rows: dict[str, Times], groups: dict[str, list[str]]) -> str:
    others = [contender for contender in CONTENDERS if contender != "clang"]
    lines = [f"### {size.title()}: side {SIDES[size]}\n", f"| kernel | clang, ms | {' | '.join(others)} |"]
    lines.append("| --- |" + " ---: |" * len(CONTENDERS))
    for name, times in rows.items():
        ratios = [f"{times['clang'] / times[other]:.2f}" if other in times else "" for other in others]
        lines.append(f"| {name} | {times['clang'] * 1e3:.3g} | {' | '.join(ratios)} |")
    own = [contender for contender in others if contender not in LIBRARIES]
    for group, names in groups.items():
        means = [geometric_mean(rows[name]["clang"] / rows[name][other] for name in names) for other in own]
        lines.append(f"| **geometric mean, {len(names)} {group}** | | {' | '.join(f'{m:.2f}' for m in means)} | | |")
    return "\n".join(lines) + "\n"


def draw(rows: dict[str, Times], file: Path) -> None:
    figure, axes = plt.subplots(figsize=(10, 4.2), layout="constrained")
    for nth, contender in enumerate(list(CONTENDERS)[1:]):
        offset = min(nth, 3) / 5  # No kernel has both libraries.
        bars = [(at + offset, t["clang"] / t[contender]) for at, t in enumerate(rows.values()) if contender in t]
        axes.bar([at for at, _ in bars], [ratio for _, ratio in bars], width=0.2, label=contender)
    axes.set_xticks([at + 0.3 for at in range(len(rows))], list(rows), rotation=45, ha="right")
    axes.set(yscale="log", ylabel="times as fast as clang")
    axes.axhline(1, color="black", linewidth=0.8)
    axes.legend(ncols=5)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", nargs="*", help="the default is all")
    parser.add_argument("--flags", default="-O3 -march=native")
    parser.add_argument("--sizes", nargs="+", default=list(SIDES), choices=SIDES)
    parser.add_argument("--out", type=Path, default=BUILD / "speed")
    options = parser.parse_args()
    options.out = options.out.resolve()
    options.out.mkdir(parents=True, exist_ok=True)
    subprocess.run(["clang-22", "-O2", "-c", HERE / "timer.c", "-o", options.out / "timer.o"], check=True)
    sources = [source for source in sorted(HERE.glob("*/*.c")) if source.stem in (options.kernels or [source.stem])]
    wanted = [(s, c) for s in sources for c in CONTENDERS if LIBRARIES.get(c, "") in s.read_text()]
    if any(contender == "Eigen" for _, contender in wanted):
        eigen = [*options.flags.split(), "-DNDEBUG", "-I/usr/include/eigen3", "-c", str(HERE / "sparse/eigen.cpp")]
        subprocess.run(["clang++-22", *eigen], cwd=options.out, check=True)
    with ThreadPoolExecutor(2) as pool:
        built = pool.map(lambda pair: build(pair[0], pair[1], options.flags.split(), options.out), wanted)
        programs = dict(zip(wanted, tqdm(built, "building", len(wanted), disable=None), strict=True))

    results: dict[str, dict[str, Times]] = {size: {} for size in options.sizes}
    for size, source in tqdm([(size, source) for size in options.sizes for source in sources], "timing", disable=None):
        side = DEEP_SIDES[SIDES[size]] if "cube()" in source.read_text() else SIDES[size]
        own = {contender: program for (of, contender), program in programs.items() if of == source}
        results[size][source.stem] = measure(source.stem, own, side)
    groups: dict[str, list[str]] = {}
    for source in sources:
        if source.parent.name != "products":
            groups.setdefault(source.parent.name, []).append(source.stem)
    print(f"Times as fast as clang {options.flags}, on one thread.\n")
    print("\n".join(table(size, rows, groups) for size, rows in results.items()))
    (options.out / "results.json").write_text(json.dumps({"version": 1, "flags": options.flags, "seconds": results}))
    draw(results[options.sizes[-1]], options.out / "speed.png")
    print(f"Wrote results.json and speed.png in {options.out}")


main()
