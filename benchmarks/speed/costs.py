"""Measures how a product's rate holds up with size and threads, and what the plugin adds to a compilation.

Arguments are more files to compile, in which there should be nothing to lift.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import mean, median

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("BUILD", HERE.parent.parent / "target/release")).resolve()
CLANG = os.environ.get("CLANG", "clang-22")
PLUGIN = f"-fpass-plugin={BUILD / 'libstagg.so'}"
OUT = BUILD / "speed"
# Ordinary code: branches, calls, a pointer chase, and nests that the pass must look at and refuse.
FUNCTION = """
int scan@(struct node *list, const char *text, int n, int *table, int *index, float *grid) {
    int state = @;
    for (; list; list = list->next)
        state += list->key > n ? visit(list->key) : list->key * @;
    for (int at = 0; text[at]; at++)
        switch (text[at]) {
        case 'a': state = state * 31 + visit(at); break;
        case 'b': state ^= table[state & 255]; break;
        default: state++;
        }
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++)
            table[index[i * n + j]] += state;
    for (int i = 1; i < n; i++)
        for (int j = 1; j < n; j++)
            grid[i * n + j] = (grid[i * n + j - 1] + grid[(i - 1) * n + j]) * @;
    return state;
}
"""
LOOPS = "for (long i = 1; i < n; i++) for (long j = 1; j < n; j++) "
GAINS = LOOPS + "r[i] += p[i * n + j] * @;\n"
RECURS = LOOPS + "r[j * n + i] += r[j * n + i - 1] * p[j * n - n + i] + r[j * n - n + i + 1] * @;\n"
Measure = Callable[[], float]


def best_in_turn(turns: int, *measures: Measure) -> list[float]:
    rounds = [[measure() for measure in measures] for _ in range(turns)]
    return [min(times) for times in zip(*rounds, strict=True)]


def compiling(*arguments: str | Path, **variables: str) -> Measure:
    def measure() -> float:
        start = time.monotonic()
        subprocess.run([CLANG, "-w", *arguments], env=os.environ | variables, check=True)
        return time.monotonic() - start

    return measure


def product_rate() -> None:
    sources, program = [HERE / "products/sgemm_ijk.c", HERE / "timer.c"], OUT / "threaded"
    compiling("-O3", "-march=native", "-fopenmp", PLUGIN, *sources, "-o", program, STAGG_THREADS="1")()

    def seconds(side: int, threads: int) -> Measure:
        variables = os.environ | {"OMP_NUM_THREADS": str(threads)}
        return lambda: float(subprocess.check_output([program, str(side), "0.5"], env=variables).split()[2])

    small, large, one, two = best_in_turn(4, seconds(1000, 1), seconds(4000, 1), seconds(2000, 1), seconds(2000, 2))
    print(f"A product of side 4000 keeps {64 * small / large:.0%} of the rate at side 1000.")
    print(f"At side 2000, two threads are {one / two:.2f} times as fast as one.")


def profile_cost(name: str, side: int) -> None:
    sources = [HERE / f"classic/{name}.c", HERE / "timer.c"]

    def seconds(**variables: str) -> Measure:
        program = OUT / f"profiled{len(variables)}"
        compiling("-O3", "-march=native", PLUGIN, *sources, "-o", program, **variables)()
        return lambda: float(subprocess.check_output([program, str(side), "0.2"]).split()[2])

    plain, profiled = best_in_turn(12, seconds(), seconds(STAGG_PROFILE="1", STAGG_REPORT_DIR=str(OUT / "reports")))
    print(f"A profile adds {profiled / plain - 1:.1%} to {name} at side {side}, a call of {plain * 1e6:.1f} us.")


def generated_file() -> Path:
    source, head = OUT / "large.c", "struct node { struct node *next; int key; };\nint visit(int);\n"
    source.write_text(head + "".join(FUNCTION.replace("@", str(nth + 2)) for nth in range(200)))
    return source


def traced(source: Path, **variables: str) -> tuple[float, float]:
    """The time of the plugin's passes, and of the rest. Two runs' times differ by more than the passes take."""
    compiling("-O2", "-c", source, "-o", os.devnull, PLUGIN, f"-ftime-trace={OUT / 'trace.json'}", **variables)()
    events = json.loads((OUT / "trace.json").read_text())["traceEvents"]
    totals: dict[str, float] = {event["name"]: event["dur"] for event in events if "dur" in event}
    passes = sum(time for name, time in totals.items() if name.startswith("Total stagg"))
    return passes, totals["Total ExecuteCompiler"] - passes


def nothing_to_lift(source: Path) -> None:
    share = median(passes / rest for passes, rest in (traced(source) for _ in range(5)))
    print(f"The plugin's passes add {share:.1%} to compiling {source.name}.")


def one_nest(flags: list[str]) -> None:
    added = []
    for source in sorted(HERE.glob("*/*.c")):
        command: list[str | Path] = [*flags, "-c", source, "-o", os.devnull]
        remarks = subprocess.run([CLANG, *command, PLUGIN, "-Rpass=stagg"], capture_output=True, text=True).stderr
        nests = len({line.partition(": remark: ")[0] for line in remarks.splitlines() if ": remark: " in line})
        uncached = compiling(*command, PLUGIN, STAGG_CACHE="0")
        [cold] = best_in_turn(3, uncached)
        plain, warm = best_in_turn(10, compiling(*command), compiling(*command, PLUGIN))
        added.append([((time - plain) / nests, source.stem) for time in (cold, warm)])
    for state, times in zip(("cold", "warm"), zip(*added, strict=True), strict=True):
        usual, (most, slowest) = mean(time for time, _ in times), max(times)
        print(f"With {' '.join(flags)} and a {state} cache, a nest adds {usual:.2f} s; in {slowest}, {most:.2f} s.")


def growth(is_one_function: bool) -> None:
    """Every tenth nest is rewritten, with a kernel of its own. The others are refused late, by the dependence test."""

    def seconds(count: int) -> float:
        head = "void run@(long n, float *p, float *r) {"
        nests = [(GAINS if nth % 10 == 0 else RECURS).replace("@", str(nth + 2)) for nth in range(count)]
        bodies = ["visit();".join(nests)] if is_one_function else nests
        source = OUT / f"nests{count}.c"
        functions = (f"{head.replace('@', str(nth))}{body}}}\n" for nth, body in enumerate(bodies))
        source.write_text("void visit(void);\n" + "".join(functions))
        return traced(source, STAGG_CACHE="0")[0]

    few, many = seconds(100), seconds(1000)
    where = "one function" if is_one_function else "a function each"
    print(f"With {where}, the passes take {many / few:.1f} times as long for 1000 nests as for 100.")


OUT.mkdir(parents=True, exist_ok=True)
product_rate()
for kernel, length in [("gemm", 16), ("gemm", 40), ("gemm", 400), ("mvt", 100), ("mvt", 1000)]:
    profile_cost(kernel, length)
for file in [generated_file(), *map(Path, sys.argv[1:])]:
    nothing_to_lift(file)
one_nest(["-O2"])
one_nest(["-O3", "-march=native"])
growth(is_one_function=False)
growth(is_one_function=True)
