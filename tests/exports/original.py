"""Runs a program of the paper's suite as compiled C, on random integers of both signs."""

import ctypes
import os
import re
import subprocess

import numpy as np
import suite

INDICES = {"i": 4, "j": 5, "k": 3, "l": 6}
ELEMENTS = 256


class Table(ctypes.Structure):
    _fields_ = [("rows", ctypes.c_int), ("columns", ctypes.c_int), ("row", ctypes.c_void_p)]


def pointers(addresses):
    return (ctypes.c_void_p * len(addresses))(*addresses)


def call(program, library):
    """The variables before the call and after it, by their names in the source, and what the call returned."""
    clang = os.environ.get("CLANG", "clang-22")
    subprocess.run([clang, "-O1", "-w", "-shared", "-fPIC", program.source, "-o", library], check=True)
    name, parameters = re.search(r"^(?:int|void) (\w+)\((.*?)\)", program.source.read_text(), re.M | re.S).groups()
    random, sizes = np.random.default_rng(1), iter([7, 5, 4, 6, 3])
    variables, arguments, alive = {}, [], []

    def fill(variable, shape=ELEMENTS):
        # No zeros, because some programs divide.
        variables[variable] = (random.integers(1, 10, shape) * random.choice([-1, 1], shape)).astype(np.int32)
        return variables[variable].ctypes.data

    for parameter in parameters.split(","):
        variable = re.search(r"\w+$", parameter)[0]
        if "taco_tensor_t" in parameter:
            indices = re.search(rf"{variable}\((.*?)\)", suite.ARTIFICIAL[program.name][0])[1].split(",")
            alive.append(np.array([INDICES[index] for index in indices], np.int32))
            variables |= {f"{variable}{nth + 1}_dimension": INDICES[index] for nth, index in enumerate(indices)}
            arguments.append(pointers([alive[-1].ctypes.data, fill(f"{variable}_vals")]))
        elif "struct table" in parameter:
            fill(variable, (4, 5))
            alive.append(pointers([row.ctypes.data for row in variables[variable]]))
            arguments.append(Table(4, 5, ctypes.addressof(alive[-1])))
        elif "*" in parameter:
            arguments.append(ctypes.c_void_p(fill(variable)))
        else:
            is_value = variable in ("s", "gain", "total")
            variables[variable] = -3 if is_value else 9 if variable.startswith("stride") else next(sizes)
            arguments.append(variables[variable])
    before = {variable: np.copy(value) if np.ndim(value) else value for variable, value in variables.items()}
    return before, variables, getattr(ctypes.CDLL(library), name)(*arguments)
