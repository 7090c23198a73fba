"""The nests of the sweep, each with the shapes to time it at."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from random import Random

HERE = Path(__file__).resolve().parent
Shapes = dict[str, tuple[int, int, int]]
OF_THREE_SIZES: Shapes = {
    "square": (160, 160, 160),
    "small": (41, 41, 41),
    "smaller": (21, 21, 21),
    "tiny": (4, 4, 4),
    "tall": (20000, 9, 12),
    "flat": (9, 20000, 12),
    "deep": (7, 9, 20000),
    "shallow": (600, 600, 4),
    "one row": (1, 700, 700),
    "one column": (700, 1, 700),
    "thin": (5, 33, 3000),
    "narrow": (3000, 7, 33),
}
OF_TWO_SIZES: Shapes = {
    "square": (1000, 1000, 1),
    "small": (257, 257, 1),
    "smaller": (91, 91, 1),
    "tiny": (4, 4, 1),
    "tall": (30000, 33, 1),
    "taller": (200000, 4, 1),
    "flat": (33, 30000, 1),
    "flatter": (4, 200000, 1),
    "thin": (4000, 17, 1),
    "narrow": (17, 4000, 1),
}
SIZES = {"i": "m", "j": "n", "p": "k"}
TERMS = ["{0} * {1}"] * 5 + ["2 * {0} * {1}", "({0} - {1}) * ({0} - {1})", "{0} > {1} ? {0} : {1}"]
FLOAT_TERMS = ["{0} / (1 + {1})", "exp({0}) * {1}", "{0} * sqrt({1})"]


@dataclass
class Nest:
    name: str
    text: str
    # What its `run` is given, for each shape.
    shapes: dict[str, int]


class Writer:
    def __init__(self, seed: int) -> None:
        self.random = Random(seed)
        self.type = self.random.choice(["float", "double", "double", "unsigned"])
        self.has_row_pointers = self.random.random() < 0.15
        self.parameters: list[str] = []
        self.arguments: list[str] = []
        # Gives both sides of a triangle the smaller of their sizes.
        self.squaring = ""

    def array(self, subscripts: list[str], lengths: list[str]) -> str:
        """An element of a new array."""
        name = f"a{len(self.parameters)}"
        elements = f"array((long){' * '.join(lengths)}, {int(self.type == 'double')})"
        if self.has_row_pointers and len(lengths) == 2:
            self.parameters.append(f"{self.type} **{name}")
            self.arguments.append(f"ROWS({self.type}, {elements}, {lengths[0]}, {lengths[1]})")
            return f"{name}[{subscripts[0]}][{subscripts[1]}]"
        self.parameters.append(f"{self.type} *{name}")
        self.arguments.append(elements)
        offset = subscripts[0]
        for subscript, length in zip(subscripts[1:], lengths[1:], strict=True):
            offset = f"({offset}) * {length} + {subscript}"
        return f"{name}[{offset}]"

    def tensor(self, axes: str) -> str:
        order = axes[::-1] if self.random.random() < 0.3 else axes
        return self.array(list(order), [SIZES[axis] for axis in order])

    def term(self, left: str, right: str) -> str:
        return self.random.choice(TERMS + FLOAT_TERMS * (self.type != "unsigned")).format(left, right)

    def loops(self, order: list[str]) -> list[str]:
        ends = [SIZES[axis] for axis in order]
        if self.random.random() < 0.25:
            inner = self.random.randrange(1, len(order))
            outer = self.random.choice(order[:inner])
            ends[inner], own, other = f"{outer} + 1", ends[inner], SIZES[outer]
            self.squaring = f"{own} = {other} = {own} < {other} ? {own} : {other};"
        return [f"for (long {axis} = 0; {axis} < {end}; {axis}++) " for axis, end in zip(order, ends, strict=True)]

    def sums(self, axes: str, summed: str, terms: dict[str, str]) -> str:
        """Adds each term to its output, in any order of the loops."""
        order = self.random.sample(axes, len(axes))
        *outer, inner = self.loops(order)
        if order[-1] != summed or self.random.random() < 0.3:
            return f"{''.join(outer)}{inner}{{ {' '.join(f'{out} += {term};' for out, term in terms.items())} }}"
        starts = "".join(f"{self.type} s{nth} = 0; " for nth in range(len(terms)))
        steps = "".join(f"s{nth} += {term}; " for nth, term in enumerate(terms.values()))
        stores = "".join(f"{out} = s{nth}; " for nth, out in enumerate(terms))
        return f"{''.join(outer)}{{ {starts}{inner}{{ {steps}}} {stores}}}"

    def product(self) -> tuple[str, Shapes]:
        return self.sums(
            "ijp", "p", {self.tensor("ij"): self.term(self.tensor("ip"), self.tensor("pj"))}
        ), OF_THREE_SIZES

    def by_vectors(self) -> tuple[str, Shapes]:
        matrix, count = self.tensor("ij"), self.random.choice([1, 1, 2, 4])
        terms = {self.tensor("i"): self.term(matrix, self.tensor("j")) for _ in range(count)}
        return self.sums("ij", "j", terms), OF_TWO_SIZES

    def elementwise(self) -> tuple[str, Shapes]:
        value = self.term(self.tensor("ij"), self.tensor(self.random.choice(["ij", "i", "j"])))
        return f"{''.join(self.loops(self.random.sample('ij', 2)))}{self.tensor('ij')} = {value};", OF_TWO_SIZES

    def window(self) -> tuple[str, Shapes]:
        stride = self.random.choice([1, 1, 2])
        signal = self.array([f"{stride} * i + j"], [f"({stride} * m + n)"])
        return self.sums("ij", "j", {self.tensor("i"): self.term(signal, self.tensor("j"))}), OF_TWO_SIZES

    def records(self) -> tuple[str, Shapes]:
        """Sums of integers over a length that the compiler unrolls."""
        length = str(self.random.choice([3, 4, 8, 16]))
        self.type = self.random.choice(["unsigned char", "unsigned char", "short", "unsigned"])
        layouts = [(["j", "p"], ["n", length]), (["j + p"], [f"(n + {length})"]), (["i", "j", "p"], ["m", "n", length])]
        left, right = self.array(["i", "p"], ["m", length]), self.array(*self.random.choice(layouts))
        term = self.random.choice([f"{left} * {right}", f"__builtin_abs({left} - {right})", right])
        self.type = "unsigned"
        steps = f"unsigned s = 0; for (long p = 0; p < {length}; p++) s += {term};"
        return f"{''.join(self.loops(['i', 'j']))}{{ {steps} {self.tensor('ij')} = s; }}", OF_TWO_SIZES


def runner(shapes: Shapes, body: str) -> str:
    table = ", ".join(f"{{{m}, {n}, {k}}}" for m, n, k in shapes.values())
    return f"""__attribute__((optnone)) void run(int shape) {{
    static const int shapes[][3] = {{{table}}};
    int m = shapes[shape][0], n = shapes[shape][1], k = shapes[shape][2];
    {body}
}}
"""


def numbered(shapes: Shapes) -> dict[str, int]:
    return {name: number for number, name in enumerate(shapes)}


def benchmarks() -> list[Nest]:
    files = sorted(HERE.glob("*/*.c"))
    sides = {"tiny": 4, "smaller": 13, "small": 41, "square": 100}
    return [Nest(file.stem, f'#include "{file}"\n', sides) for file in files]


def fuzzed(seed: int) -> Nest:
    """One of the fuzzer's, at the shapes at which it takes little time."""
    shapes = OF_THREE_SIZES | {
        f"{name} matrix": (m, n, 3) for name, (m, n, _) in OF_TWO_SIZES.items() if "square" in name or "small" in name
    }
    printed = subprocess.check_output(
        [sys.executable, HERE.parent.parent / "tests/fuzz/timed.py", str(seed), json.dumps(shapes)]
    )
    nest = json.loads(printed)
    shapes = {name: shapes[name] for name in nest["shapes"]}
    return Nest(f"fuzzed{seed}", nest["text"] + runner(shapes, "test(m, n, k);"), numbered(shapes))


def tidy(seed: int) -> Nest:
    """A product, some sums over one matrix, an elementwise nest, a filter or sums over short records."""
    writer = Writer(seed)
    kinds = [writer.product] * 4 + [writer.by_vectors] * 2 + [writer.elementwise, writer.window, writer.records]
    body, shapes = writer.random.choice(kinds)()
    kernel = f"KERNEL(long m, long n, long k, {', '.join(writer.parameters)}) {{\n    {body}\n}}\n"
    calls = f"{writer.squaring}while (another_run()) kernel(m, n, k, {', '.join(writer.arguments)});"
    return Nest(f"tidy{seed}", f'#include "bench.h"\n{kernel}{runner(shapes, calls)}', numbered(shapes))
