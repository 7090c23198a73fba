"""Usage: sparse.py FORMAT...   Exports the nests of sparse.c, runs the exports, and compares them with the C."""

import ctypes
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
import sparse_targets

SOURCE = Path(__file__).with_suffix(".c")
BUILD = Path(os.environ.get("BUILD", SOURCE.parents[2] / "target/release")).resolve()
SIZES = {"m": 6, "k": 7, "n": 3, "rows": 6, "columns": 7}
# The lines in which an export says how each argument relates to the source.
ARGUMENT = re.compile(
    r"^(?: {4}|// |# )(\w+): (?:float64|f64|double)"
    r"(?:, shape \((.*)\), (?:the source's (\w+)\[(.*)\]|in (\w+): (?:the source's (\w+)|ones) at .*?)(, updated)?)?$",
    re.M,
)


def variables_for(parameters, is_canonical):
    """Whole numbers, on which the order of a sum does not matter. Some rows and columns are empty."""
    random = np.random.default_rng(1)
    pairs = {(int(random.choice([0, 2, 3, 5])), int(random.choice([1, 2, 4, 6]))) for _ in range(20)}
    pairs = sorted(pairs | {(5, 6)})
    if not is_canonical:
        pairs = [pairs[at] for at in random.integers(0, len(pairs), 25)]
    major = 1 if "top" in parameters else 0
    if is_canonical or "count" not in parameters:
        pairs.sort(key=lambda pair: pair[major])
    row, column = np.array(pairs, np.int32).T.copy()
    start, top = (
        np.searchsorted(np.sort(of), range(SIZES[size] + 1)).astype(np.int32)
        for of, size in [(row, "m"), (column, "k")]
    )
    indices = {"row": row, "column": column, "start": start, "top": top, "start1": start + 1, "column1": column + 1}
    dense = {name: random.integers(1, 9, 64) * random.choice([-1.0, 1.0], 64) for name in "abcxy"}
    stored = {name: random.integers(1, 9, len(pairs)).astype(float) for name in ("value", "out")}
    pick = random.integers(0, 5, SIZES["m"]).astype(np.int32)
    return SIZES | indices | dense | stored | {"pick": pick, "count": len(pairs), "w": 3.0}


def matrix(format, values, variables):
    shape = SIZES["m"], SIZES["k"]
    if format == "COO":
        return scipy.sparse.coo_array((values, (variables["row"], variables["column"])), shape)
    kind, indices, starts = (
        (scipy.sparse.csr_array, "column", "start") if format == "CSR" else (scipy.sparse.csc_array, "row", "top")
    )
    return kind((values, variables[indices].copy(), variables[starts].copy()), shape)


def compiled(code, folder):
    command = [os.environ.get("CLANG", "clang-22"), "-O1", "-shared", "-fPIC", "-xc", "-", "-o", f"{folder}/nests.so"]
    subprocess.run(command, input=code, text=True, check=True)
    return ctypes.CDLL(f"{folder}/nests.so")


def call(library, name, parameters, variables):
    after = {key: np.copy(value) if np.ndim(value) else value for key, value in variables.items()}
    convert = {np.ndarray: lambda array: ctypes.c_void_p(array.ctypes.data), float: ctypes.c_double, int: int}
    getattr(library, name)(*(convert[type(after[key])](after[key]) for key in parameters))
    return after


def run_c(text, name, variables):
    with tempfile.TemporaryDirectory() as folder:
        parameters = re.findall(r"(\w+)(?:,|$)", re.search(rf"^void {name}\((.*)\)", text, re.M)[1])
        variables |= call(compiled(text, folder), name, parameters, variables)


def run_export(format, text, name, line, variables):
    """Leaves the results in `variables`."""
    if format == "c":
        return run_c(text, name, variables)
    own = re.search(rf"sparse\.c:{line}\b.*?(?=sparse\.c:|\Z)", text, re.S)[0]
    arguments, places = {}, {}
    for argument, shape, array, subscript, storage, values, updated in ARGUMENT.findall(own):
        if storage:
            source, at = values, ...
            data = variables[values].copy() if values else np.ones(variables["count"])
            arguments[argument] = matrix(storage, data, variables)
        elif array:
            axes = dict(zip("ijk", np.indices(eval(f"[{shape}]", {}, variables)), strict=False))
            source, at = array, eval(subscript, {}, variables | {axis: axes[axis] for axis in "ij" if axis in axes})
            arguments[argument] = variables[array][at]
        else:
            arguments[argument] = variables[argument]
        if updated:
            places[argument] = source, at
    assert places, own
    results = getattr(sparse_targets, format)(text, own, name, arguments, list(places))
    for argument, (source, at) in places.items():
        variables[source][at] = results[argument]


def check(format, library):
    text = subprocess.check_output([BUILD / "stagg", "lift", SOURCE, "--emit", format], text=True)
    code, failures = SOURCE.read_text(), 0
    functions = list(re.finditer(r"^void (\w+)\((.*?)\)", code, re.M))
    for found in functions:
        name, parameters, line = found[1], re.findall(r"(\w+)(?:,|$)", found[2]), code.count("\n", 0, found.end()) + 2
        # Only these take entries that repeat or are out of order.
        for is_canonical in [True, False] if format in ("scipy", "c") else [True]:
            variables = variables_for(parameters, is_canonical)
            expected = call(library, name, parameters, variables)
            assert any(not np.array_equal(variables[key], expected[key]) for key in parameters)
            try:
                run_export(format, text, name, line, variables)
                problem = (
                    not all(np.array_equal(variables[key], expected[key]) for key in parameters)
                    and "differs from the C"
                )
            except Exception as error:
                problem = repr(error)
            if problem:
                print(f"{name} as {format}: {problem}", flush=True)
                failures += 1
                break
    print(f"{format}: {len(functions) - failures} of {len(functions)} sparse nests agree with the C")
    return not failures


with tempfile.TemporaryDirectory() as folder:
    original = compiled(SOURCE.read_text(), folder)
    sys.exit(not all([check(format, original) for format in sys.argv[1:]]))
