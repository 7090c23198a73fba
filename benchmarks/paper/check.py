"""Checks that the dataflow guide lifts each of the 77 programs to its expected expression."""

import sys
from concurrent.futures import ThreadPoolExecutor

import suite

programs = suite.programs(suite.BUILD / "paper")
with ThreadPoolExecutor(2) as pool:
    outcomes = list(pool.map(lambda program: suite.lift(program, {}), programs))
wrong = [(p, o) for p, o in zip(programs, outcomes, strict=True) if not o.solved or o.expressions != p.expected]
for program, outcome in wrong:
    print(f"{program.name}: expected {program.expected}, found {outcome.expressions}")
print(f"{len(programs) - len(wrong)} of {len(programs)} as expected")
sys.exit(bool(wrong))
