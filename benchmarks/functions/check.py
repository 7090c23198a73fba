"""Usage: check.py [numpy|torch|jax|c|mlir]...   Lifts each function of the suite, and runs its exports beside it."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import compiled
import numpy as np
from cases import Case, cases

CONVERTERS = {"numpy": "numpy", "torch": "torch", "jax": "jax.numpy"}


def verdict_problem(case: Case) -> str | None:
    status, nest = case.report()
    found = nest["reason"] or "; ".join(each["expression"] for each in nest["versions"][0]["statements"])
    if not case.lifts:
        return None if status == 1 and nest["reason"] and case.expected in found else found
    guard = [] if status else nest["versions"][0]["guard"]
    return None if found == case.expected and case.needs in ["", *guard] else f"{found} {guard}"


def run_python(case: Case, text: str, target: str, values: list[Any]) -> Any:
    namespace: dict[str, Any] = {}
    exec(text, namespace)
    convert = import_module(CONVERTERS[target]).asarray
    return namespace[case.name](*(convert(value) if np.ndim(value) else value.item() for value in values))


def export_problem(case: Case, target: str, folder: Path) -> str | None:
    export = case.lift(target)
    if export.returncode or case.name not in export.stdout:
        return export.stderr
    # MLIR's own verifier has read that one. The C of a vector has other parameters.
    if target == "mlir" or (target == "c" and case.source.suffix == ".cpp"):
        return None
    own, exported = compiled.arguments(case), compiled.arguments(case)
    expected = compiled.call(case, case.source, own, folder)
    if target == "c":
        (folder / f"{case.name}.c").write_text(export.stdout)
        result = compiled.call(case, folder / f"{case.name}.c", exported, folder)
    else:
        result = run_python(case, export.stdout, target, exported)
    if target == "jax" and expected is None:
        # It returns the elements that it would have changed.
        changed = np.concatenate([new[new != old] for new, old in zip(own, exported, strict=True) if np.ndim(new)])
        returned = np.concatenate([np.ravel(each) for each in (result if isinstance(result, tuple) else [result])])
        return None if np.isin(changed, returned).all() else "differs"
    pairs = [*zip(own, exported, strict=True), *[(expected, result)] * (expected is not None)]
    return None if all(np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-12, 0) for a, b in pairs) else "differs"


def check(case: Case) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        problems = {"verdict": verdict_problem(case)}
        for target in sys.argv[1:] if case.lifts and not problems["verdict"] else []:
            problems[target] = export_problem(case, target, Path(folder))
    for what, problem in problems.items():
        if problem is not None:
            print(f"{case.name}, {what}: {problem}", flush=True)
    return all(problem is None for problem in problems.values())


if "jax" in sys.argv:
    import_module("jax").config.update("jax_enable_x64", True)
suite = cases()
with ThreadPoolExecutor(2) as pool:
    passed = sum(pool.map(check, suite))
print(f"{passed} of {len(suite)} whole functions as expected, {sum(not case.lifts for case in suite)} of them refusals")
sys.exit(passed < len(suite) or not suite)
