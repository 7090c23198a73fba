"""The 77 programs of the paper's suite, and how to lift one. TACO writes the ten artificial ones."""

import json
import os
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("BUILD", HERE.parent.parent / "target/release")).resolve()
# Without the last flag, LLVM turns a loop that stores zeros into `memset` before any pass sees it.
FLAGS = ["-O2", "-g", "-w", "-mllvm", "-disable-loop-idiom-all"]

# What TACO is given, and the nests that its output should lift to.
ARTIFICIAL = {
    "1_taco": ("a(i) = b(i) + c(i) - d(i)", ["a(i) = c(i) + b(i) - d(i)"]),
    "2_taco": ("a(i,j) = b(i,j) + c(i,j)", ["a(i,j) = c(i,j) + b(i,j)"]),
    "3_taco": ("a(i,j) = b(i,j) * c(j)", ["a(i,j) = b(i,j) * c(j)"]),
    "4_taco": ("a(i,j) = b(i,k) * c(k,j)", ["a(i) = 0", "a(i,j) = a(i,j) + b(i,k) * c(k,j)"]),
    "5_taco": ("a(i,j) = b(i)", ["a(i,j) = b(i)"]),
    "6_taco": ("a(i,j) = b(i,j) * c(j)", ["a(i,j) = b(i,j) * c(j)"]),
    "7_taco": ("a(i,j) = b(i,j,k) * c(k)", ["a(i,j) = b(i,j,k) * c(k)"]),
    "8_taco": ("a(i,j) = b(i,k,l) * c(l,j) * d(k,j)", ["a(i) = 0", "a(i,j) = a(i,j) + b(i,k,l) * c(l,j) * d(k,j)"]),
    "9_taco": ("a(i) = b(i) * c(i)", ["a(i) = c(i) * b(i)"]),
    "10_taco": ("a(i) = b(i) + c(i) + d(i) + e(i)", ["a(i) = c(i) + b(i) + d(i) + e(i)"]),
}
TENSOR_TYPE = "#include <stdint.h>\ntypedef struct {\n  int32_t *dimensions;\n  uint8_t *vals;\n} taco_tensor_t;\n"


@dataclass
class Program:
    name: str
    suite: str
    source: Path
    expected: list[str]


@dataclass
class Outcome:
    solved: bool
    seconds: float
    attempts: int
    expressions: list[str]


def taco() -> str:
    data = Path(os.environ.get("XDG_DATA_HOME", Path.home() / ".local/share"))
    return os.environ.get("STAGG_TACO") or str(Path(os.environ.get("STAGG_TOOLS", data / "stagg/tools")) / "bin/taco")


def programs(folder: Path) -> list[Program]:
    """Writes the artificial programs into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    found = []
    for name, (formula, expected) in ARTIFICIAL.items():
        types = [f"-t={tensor}:int" for tensor in re.findall(r"(\w)\(", formula)]
        command = [taco(), formula, *types, "-print-compute", "-print-nocolor"]
        code = subprocess.check_output(command, text=True, env=os.environ | {"TMPDIR": str(folder.resolve())})
        (folder / f"{name}.c").write_text(TENSOR_TYPE + code)
        found.append(Program(name, "artificial", folder / f"{name}.c", expected))
    for source in sorted(HERE.glob("programs/*/*.c")):
        expected = re.findall(r"^// expect: (.*)$", source.read_text(), re.M)
        found.append(Program(source.stem, source.parent.name, source, expected))
    return found


def lift(program: Program, settings: dict[str, str]) -> Outcome:
    """Compiles it with a cold cache. It is solved if each of its deepest nests is lifted whole and proved."""
    with tempfile.TemporaryDirectory() as folder:
        fixed = {"STAGG_REWRITE": "never", "STAGG_CACHE": "0", "STAGG_REPORT_DIR": folder}
        command = [os.environ.get("CLANG", "clang-22"), *FLAGS, f"-fpass-plugin={BUILD / 'libstagg.so'}"]
        start = time.monotonic()
        subprocess.run(
            [*command, "-c", program.source, "-o", os.devnull], env=os.environ | settings | fixed, check=True
        )
        seconds = time.monotonic() - start
        nests = json.loads(next(Path(folder).glob("*.json")).read_text())["nests"]
    deepest = [nest for nest in nests if nest["depth"] == max(other["depth"] for other in nests)]
    statements = [statement for nest in nests for version in nest["versions"] for statement in version["statements"]]
    solved = bool(deepest) and all(nest["status"] == "lifted" for nest in deepest)
    expressions = [re.sub(r"_vals?\b", "", statement["expression"]) for statement in statements]
    return Outcome(solved, seconds, sum(statement["attempts"] for statement in statements), expressions)


def lift_function(program: Program, settings: dict[str, str]) -> Outcome:
    """Lifts its one function as a black box, with a cold cache."""
    name = re.findall(r"^(?:int|void) (\w+)\(", program.source.read_text(), re.M)[0]
    command = [str(BUILD / "stagg"), "lift", str(program.source), "--function", name, "--emit", "json"]
    start = time.monotonic()
    result = subprocess.run(command, env=os.environ | settings | {"STAGG_CACHE": "0"}, stdout=subprocess.PIPE)
    seconds = time.monotonic() - start
    nest = json.loads(result.stdout)["nests"][0]
    statements = [statement for version in nest["versions"] for statement in version["statements"]]
    expressions = [re.sub(r"\.(vals|row)\b", "", statement["expression"]) for statement in statements]
    attempts = sum(statement["attempts"] for statement in statements)
    return Outcome(result.returncode == 0, seconds, attempts, expressions or [nest["reason"]])
