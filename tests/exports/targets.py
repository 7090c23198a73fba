"""Calls one exported function. Each runner returns the arguments after the call, and the results."""

import json
import re
import subprocess

import numpy as np

LOWERING = "--convert-linalg-to-loops --expand-strided-metadata --lower-affine --convert-scf-to-cf --convert-to-llvm"


def define(text, name):
    namespace = {}
    exec(text, namespace)
    return namespace[name]


def numpy(text, name, arguments, updated):
    result = define(text, name)(*arguments)
    return arguments, [] if result is None else [int(result)]


def torch(text, name, arguments, updated):
    from torch import from_numpy

    result = define(text, name)(*(from_numpy(each) if np.ndim(each) else each for each in arguments))
    return arguments, [] if result is None else [int(result)]


def jax(text, name, arguments, updated):
    from jax.numpy import asarray

    returned = define(text, name)(*map(asarray, arguments))
    returned = list(returned) if isinstance(returned, tuple) else [returned]
    after = [returned.pop(0) if is_updated else each for each, is_updated in zip(arguments, updated, strict=True)]
    return after, list(map(int, returned))


def mlir(text, name, arguments, updated):
    parameters, result = re.search(rf"func.func @{name}\((.*)\) -> \((.*)\)", text).groups()
    types = re.split(r"(?:^|, )%\w+: ", parameters)[1:]
    top, body, prints = ["func.func private @printMemrefI32(memref<*xi32>)"], [], []
    for nth, (value, wanted) in enumerate(zip(arguments, types, strict=True)):
        if wanted == "i32":
            body.append(f"%a{nth} = arith.constant {value} : i32")
            continue
        dense = f"memref<{''.join(f'{extent}x' for extent in value.shape)}i32>"
        top.append(f"memref.global @g{nth} : {dense} = dense<{value.tolist()}>")
        body.append(f"%g{nth} = memref.get_global @g{nth} : {dense}")
        body.append(f"%a{nth} = memref.cast %g{nth} : {dense} to {wanted}")
        prints.append((f"%g{nth}", dense))
    operands = ", ".join(f"%a{nth}" for nth in range(len(types)))
    body.append(f"{'%r = ' * bool(result)}call @{name}({operands}) : ({', '.join(types)}) -> ({result})")
    if result:
        body += ["%cell = memref.alloca() : memref<i32>", "memref.store %r, %cell[] : memref<i32>"]
        prints.append(("%cell", "memref<i32>"))
    for value, dense in prints:
        body.append(f"{value}.any = memref.cast {value} : {dense} to memref<*xi32>")
        body.append(f"call @printMemrefI32({value}.any) : (memref<*xi32>) -> ()")
    module = "\n".join([text, *top, "func.func @main() {", *body, "return }"])
    lower = ["mlir-opt-22", *LOWERING.split(), "--reconcile-unrealized-casts"]
    libraries = subprocess.check_output(["llvm-config-22", "--libdir"], text=True).strip()
    run = ["mlir-runner-22", "--entry-point-result=void", f"--shared-libs={libraries}/libmlir_runner_utils.so"]
    output = subprocess.check_output(run, input=subprocess.check_output(lower, input=module, text=True), text=True)
    printed = iter(np.array(json.loads(data)) for data in re.split(r"Unranked Memref.*data = ", output)[1:])
    pairs = zip(arguments, types, strict=True)
    after = [each if wanted == "i32" else next(printed).reshape(each.shape) for each, wanted in pairs]
    return after, [cell.item() for cell in printed]
