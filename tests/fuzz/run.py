"""Builds random loop nests with and without the plugin, compares every bit, and shrinks the first failure."""

import argparse
import itertools
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from choices import Choices
from compare import BUILD, MAX_NEST_SECONDS, build_driver, compare
from generate import FLAG_SETS, KINDS, generate

SHORT_RUN = 100

parser = argparse.ArgumentParser(
    description=__doc__,
    epilog=f"In a run of more than {SHORT_RUN} programs, a nest that takes over {MAX_NEST_SECONDS} s is a failure too.",
)
parser.add_argument("--count", type=int, default=5000)
parser.add_argument("--seed", type=int, default=0, help="that of the first program")
parser.add_argument("--all-flags", action="store_true", help="build each program in all nine ways, not in one of them")
parser.add_argument("--kind", choices=sorted(set(KINDS)), help="write only such programs")
parser.add_argument("--jobs", type=int, default=2)
parser.add_argument("--no-shrink", action="store_true", help="leave the first failure as it is")
parser.add_argument("--keep", type=Path, default=BUILD / "fuzz", help="the folder for failing programs")
options = parser.parse_args()


def keep(name, program, outcome):
    folder = options.keep / name
    folder.mkdir(parents=True, exist_ok=True)
    sizes = "  ".join(" ".join(map(str, sizes)) for sizes in program.sizes)
    notes = {"failure.txt": f"{outcome.problem}\nBuilt with: {program.way()}\nSizes: {sizes}\n"}
    for file, text in (program.sources | notes | ({"guesses.txt": outcome.guesses} if outcome.guesses else {})).items():
        (folder / file).write_text(text)
    return folder


def check(task):
    seed, flags = task
    program = generate(Choices(seed), flags, options.kind)
    outcome = compare(program, driver, is_timed=options.count > SHORT_RUN)
    if outcome.problem:
        keep(str(seed), program, outcome)
        print(f"seed {seed} with {program.way()}: {outcome.problem}", flush=True)
    return outcome


def shrink(task, outcome):
    """Zeroes ever shorter runs of choices, for as long as a failure stays."""
    seed, flags = task
    choose = Choices(seed)
    program, best = generate(choose, flags, options.kind), choose.made
    for length in (16, 4, 1):
        for start in range(0, len(best), length):
            simpler = best[:start] + [0] * length + best[start + length :]
            candidate = generate(Choices(given=simpler), flags, options.kind)
            if candidate != program and (result := compare(candidate, driver, options.count > SHORT_RUN)).problem:
                best, program, outcome = simpler, candidate, result
    return keep(f"{seed}-shrunk", program, outcome)


seeds = range(options.seed, options.seed + options.count)
tasks = list(itertools.product(seeds, FLAG_SETS if options.all_flags else [None]))
with tempfile.TemporaryDirectory() as driver_folder, ThreadPoolExecutor(options.jobs) as pool:
    driver = build_driver(driver_folder)
    results = list(zip(tasks, pool.map(check, tasks), strict=True))
    with_kernel = {seed for (seed, _), outcome in results if outcome.has_run_kernel}
    failures = [(task, outcome) for task, outcome in results if outcome.problem]
    print(f"{len(seeds)} programs, {len(with_kernel)} with a kernel that ran, {len(failures)} failures", flush=True)
    if failures:
        print(f"The failing programs are in {options.keep}", flush=True)
    if failures and not options.no_shrink:
        print(f"The first is shrunk in {shrink(*failures[0])}")
# A run in which few kernels ran has tested little.
sys.exit(bool(failures) or len(with_kernel) < len(seeds) // 2)
