"""Usage: timed.py SEED SHAPES   Prints a random C program for `make bench-sweep`, with the shapes that suit it."""

import json
import sys

from c_program import c_program
from choices import Choices

MAX_COST = 3e7

choose, shapes = Choices(int(sys.argv[1])), json.loads(sys.argv[2])
while (
    "int m, int n, int k, int first, "
    not in (text := (program := c_program(choose, False)).sources["nest.c"]).split("nest(")[1]
):
    pass
text = text.replace("begin_call();", "while (another_run())").replace("end_call();", "")
print(json.dumps({"text": text, "shapes": [name for name, sizes in shapes.items() if program.cost(*sizes) < MAX_COST]}))
