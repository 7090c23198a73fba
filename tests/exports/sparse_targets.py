"""Calls one exported function on NumPy's arrays and SciPy's matrices, given by name.

Each runner gets the whole export and the function's own part of it, and returns the arguments that are updated. Of a
sparse one it returns the values.
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.sparse import issparse
from targets import define

TOOLS = (
    os.environ.get("STAGG_TOOLS")
    or Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "stagg/tools"
)


def values_of(argument, dense=None):
    """With `dense`, its elements at the places of the argument."""
    if not issparse(argument):
        return argument if dense is None else dense
    return argument.data if dense is None else dense[argument.tocoo().coords]


def scipy(text, own, name, arguments, updated):
    define(text, name)(**arguments)
    return {key: values_of(arguments[key]) for key in updated}


def torch(text, own, name, arguments, updated):
    import torch

    def convert(argument):
        if not issparse(argument):
            return torch.from_numpy(argument) if np.ndim(argument) else argument
        values = torch.from_numpy(argument.data)
        if argument.format == "coo":
            return torch.sparse_coo_tensor(np.array(argument.coords), values, argument.shape, check_invariants=True)
        kind = torch.sparse_csr_tensor if argument.format == "csr" else torch.sparse_csc_tensor
        return kind(argument.indptr, argument.indices, values, argument.shape, check_invariants=True)

    with warnings.catch_warnings(action="ignore"):
        tensors = {key: convert(argument) for key, argument in arguments.items()}
        define(text, name)(**tensors)
    return {key: (tensors[key].values() if issparse(arguments[key]) else tensors[key]).numpy() for key in updated}


def write_tensor(file, argument, values):
    places = argument.tocoo().coords if issparse(argument) else np.indices(argument.shape).reshape(argument.ndim, -1)
    np.savetxt(file, np.column_stack([np.array(places).T + 1, np.ravel(values)]), fmt="%d")


def taco(text, own, name, arguments, updated):
    program = shutil.which("taco", path=f"{TOOLS}/bin:{os.environ['PATH']}")
    # Its command line reads no scalar from a file.
    for key in [key for key, argument in arguments.items() if not np.ndim(argument)]:
        own = re.sub(rf"\b{key}\b", str(arguments[key]), own.replace(f"-t={key}:double", ""))
    results = {key: values_of(argument) for key, argument in arguments.items()}
    for flags, formula in re.findall(r"^# flags: (.*)\n(.*)", own, re.M):
        output = re.match(r"\w+", formula)[0]
        inputs = [tensor for tensor in re.findall(r"-t=(\w+):", flags) if tensor != output]
        arguments = {output: arguments[updated[0]]} | arguments
        with tempfile.TemporaryDirectory() as folder:
            for tensor in inputs:
                key = re.sub(r"(Old|Ones)$", "", tensor)
                values = np.ones_like(results[key]) if tensor.endswith("Ones") else results[key]
                write_tensor(Path(folder, f"{tensor}.tns"), arguments[key], values)
            files = [f"-i={tensor}:{tensor}.tns" for tensor in inputs] + [f"-o={output}:result.tns"]
            subprocess.run(
                [program, formula, *flags.split(), *files], cwd=folder, check=True, stdout=subprocess.DEVNULL
            )
            listed, dense = np.loadtxt(Path(folder, "result.tns"), ndmin=2), np.zeros(arguments[output].shape)
        dense[tuple(listed[:, :-1].T.astype(int) - 1)] = listed[:, -1]
        results[output] = values_of(arguments[output], dense)
    return results


def mlir(text, own, name, arguments, updated):
    parameters, returned = re.search(rf"func.func @{name}\((.*(?:>|f64))\) -> \((.*)\) {{$", own, re.M).groups()
    types = dict(re.findall(r"%(\w+): (.*?)(?=, %|$)", parameters))
    body = []
    for key, wanted in types.items():
        if wanted == "f64":
            body.append(f"%{key} = arith.constant {arguments[key]} : f64")
            continue
        dense = arguments[key].toarray() if issparse(arguments[key]) else arguments[key]
        fixed, operation = f"tensor<{''.join(f'{extent}x' for extent in dense.shape)}f64>", "tensor.cast"
        body.append(f"%{key}.all = arith.constant dense<{dense.tolist()}> : {fixed}")
        operation = "sparse_tensor.convert" if issparse(arguments[key]) else operation
        if wanted.startswith("memref"):
            # The caller gathers rows, so such a nest's export is dense.
            plain = fixed.replace("tensor", "memref")
            body.append(f"%{key}.given = bufferization.to_buffer %{key}.all read_only : {fixed} to {plain}")
            body.append(f"%{key}.own = memref.alloc() : {plain}")
            body.append(f"memref.copy %{key}.given, %{key}.own : {plain} to {plain}")
            body.append(f"%{key} = memref.cast %{key}.own : {plain} to {wanted}")
        else:
            body.append(f"%{key} = {operation} %{key}.all : {fixed} to {wanted}")
    operands, results = ", ".join(f"%{key}" for key in types), ", ".join(f"%{key}.new" for key in updated)
    body.append(
        f"{f'{results} = ' * bool(returned)}call @{name}({operands}) : ({', '.join(types.values())}) -> ({returned})"
    )
    for key in updated:
        dense = f"tensor<{'?x' * arguments[key].ndim}f64>"
        if returned:
            body.append(f"%{key}.dense = sparse_tensor.convert %{key}.new : {types[key]} to {dense}")
        else:
            body.append(f"%{key}.dense = bufferization.to_tensor %{key} restrict : {types[key]} to {dense}")
        body.append(f"%{key}.any = tensor.cast %{key}.dense : {dense} to tensor<*xf64>")
        body.append(f"call @printMemrefF64(%{key}.any) : (tensor<*xf64>) -> ()")
    function = own[own.index("func.func") : own.rindex("}") + 1]
    module = "\n".join(
        [function, "func.func private @printMemrefF64(tensor<*xf64>)", "func.func @main() {", *body, "return }"]
    )
    lowered = subprocess.check_output(["mlir-opt-22", "--sparsifier"], input=module, text=True)
    folder = subprocess.check_output(["llvm-config-22", "--libdir"], text=True).strip()
    libraries = f"--shared-libs={folder}/libmlir_runner_utils.so,{folder}/libmlir_c_runner_utils.so"
    output = subprocess.check_output(
        ["mlir-runner-22", "--entry-point-result=void", libraries], input=lowered, text=True
    )
    printed = [np.array(json.loads(data)) for data in re.split(r"Unranked Memref.*data = ", output)[1:]]
    return {key: values_of(arguments[key], dense) for key, dense in zip(updated, printed, strict=True)}
