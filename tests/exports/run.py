"""Usage: run.py FORMAT...   Exports the paper's 77 programs, runs the exports, and compares them with the C."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks/paper"))

import numpy as np
import original
import suite
import targets

FOLDER = suite.BUILD / "exports"
# The lines in which an export says how each argument relates to the source.
ARGUMENT = re.compile(
    r"^(?: {4}|// )(\w+): i(?:nt)?32(?:, shape \((.*)\), the source's (\w+)\[(.*)\](, updated)?)?$", re.M
)


def functions(text, format):
    """Each function's name, and its text."""
    pattern = r"(?://[^\n]*\n)+func.func @(\w+).*?\n}" if format == "mlir" else r"def (?!divide\()(\w+).*?(?=\ndef |\Z)"
    return [(found[1], found[0]) for found in re.finditer(pattern, text, re.S)]


def elements(shape, subscript, variables):
    if subscript == "i][j":
        return ...
    extents = eval(f"[{shape}]", {}, variables)
    return np.asarray(eval(subscript, {}, variables | dict(zip("ijkl", np.indices(extents), strict=False))))


def agrees(program, format):
    variables, expected, returned = original.call(program, FOLDER / f"{program.name}.{format}.so")
    command = [suite.BUILD / "stagg", "lift", program.source, "--emit", format, "--", *suite.FLAGS]
    text = subprocess.check_output(command, text=True)
    assert len(functions(text, format)) == len(program.expected), text
    for name, function in functions(text, format):
        described = ARGUMENT.findall(function)
        places = [
            (array, elements(shape, at, variables)) if array else (own, None) for own, shape, array, at, _ in described
        ]
        arguments = [variables[source] if at is None else np.array(variables[source][at]) for source, at in places]
        updated = [bool(each[-1]) for each in described]
        after, results = getattr(targets, format)(text, name, arguments, updated)
        for (source, at), value, is_updated in zip(places, after, updated, strict=True):
            if is_updated:
                variables[source][at] = value
        if results not in ([], [returned]):
            return False
    return all(np.array_equal(variables[name], value) for name, value in expected.items())


def check(program, format):
    try:
        problem = None if agrees(program, format) else "differs from the C"
    except Exception as error:
        problem = repr(error)
    if problem:
        print(f"{program.name} as {format}: {problem}", flush=True)
    return not problem


programs = suite.programs(FOLDER)
with ThreadPoolExecutor(2) as pool:
    counts = {format: sum(pool.map(check, programs, [format] * len(programs))) for format in sys.argv[1:]}
for format, count in counts.items():
    print(f"{format}: {count} of {len(programs)} agree with the C")
sys.exit(set(counts.values()) != {len(programs)})
