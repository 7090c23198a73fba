"""Makes arguments for a function of the suite, and calls it as compiled code."""

import ctypes
import json
import os
import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from cases import Case

CLANG = os.environ.get("CLANG", "clang-22")
FLANG = "flang-22" if CLANG == "clang-22" else "flang-new-19"
TYPES = {"short": np.int16, "int": np.int32, "long": np.int64, "float": np.float32, "double": np.float64}
# Larger than those of any proof, and ragged. All others are factors.
SIZES = {"m": 7, "n": 28, "k": 37, "lda": 41, "ldb": 30, "ldc": 33, "step_x": 3, "step_y": 2}
ELEMENTS = 2000
PRINTER = """#include <iostream>
template <class T> void show(T number) { std::cout << number; }
template <class T> void show(const vector<T> &all) {
    for (const T &each : all) std::cout << (&each == &all[0] ? '[' : ','), show(each);
    std::cout << ']';
}
"""


def element_type(declaration: str) -> Any:
    return next((TYPES[word] for word in re.findall(r"\w+", declaration) if word in TYPES), np.int32)


def arguments(case: Case) -> list[Any]:
    """Whole numbers of both signs, so that no order of a sum rounds."""
    random = np.random.default_rng(1)

    def make(declaration: str) -> Any:
        name = re.findall(r"\w+", declaration)[-1]
        if case.source.suffix == ".f90":
            declaration = "int" if name in SIZES else "double *"
        shape = {"Matrix": (5, 9), "vector": (9,), "*": (ELEMENTS,)}
        for mark, extents in shape.items():
            if mark in declaration:
                return random.integers(-9, 10, extents).astype(element_type(declaration))
        return element_type(declaration)(SIZES.get(name, -3))

    return [make(declaration) for declaration in case.parameters]


def call(case: Case, source: Path, values: list[Any], folder: Path) -> Any:
    """`source` is the case's own, or its export as C. Changes the arrays among `values`, and returns the result."""
    output = folder / f"{case.name}-{source.stem}"
    if source.suffix == ".cpp":
        texts = [json.dumps(value.tolist()).replace("[", "{").replace("]", "}") for value in values]
        main = f'#include "{source}"\n{PRINTER}int main() {{ show({case.name}({", ".join(texts)})); }}'
        subprocess.run([CLANG, "-xc++", "-", "-lstdc++", "-o", output], input=main, text=True, check=True)
        return np.array(json.loads(subprocess.check_output([output])))
    is_fortran = source.suffix == ".f90"
    subprocess.run(
        [FLANG if is_fortran else CLANG, "-O1", "-shared", "-fPIC", *case.flags, source, "-o", output], check=True
    )
    function = getattr(ctypes.CDLL(str(output)), case.name + "_" * is_fortran)
    result = element_type("double" if case.source.suffix == ".f90" else case.result)
    function.restype = None if case.result == "void" else np.ctypeslib.as_ctypes_type(result)

    def passed(value: Any) -> Any:
        if np.ndim(value):
            return ctypes.c_void_p(value.ctypes.data)
        number = np.ctypeslib.as_ctypes_type(value.dtype)(value)
        return ctypes.byref(number) if is_fortran else number

    return function(*map(passed, values))
