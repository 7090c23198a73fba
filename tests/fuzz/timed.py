"""Usage: timed.py SEED SHAPES   Prints a random C program for `make bench-sweep`, with the shapes that suit it."""

import itertools
import json
import sys

from c_program import c_program
from choices import Choices

MAX_COST = 3e7


def takes_its_sizes(program):
    return "nest(int m, int n, int k, " in program.sources["nest.c"]


choose, shapes = Choices(int(sys.argv[1])), json.loads(sys.argv[2])
program = next(filter(takes_its_sizes, (c_program(choose, False) for _ in itertools.count())))
text = program.sources["nest.c"].replace("begin_call();", "while (another_run())").replace("end_call();", "")
print(json.dumps({"text": text, "shapes": [name for name, sizes in shapes.items() if program.cost(*sizes) < MAX_COST]}))
