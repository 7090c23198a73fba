"""Writes random loop nests in C, whose arithmetic is never undefined."""

import re
from dataclasses import dataclass, field

from arrays import FLOATS, TYPES, Array, allocations
from choices import Choices

SIZES = ["m", "n", "k"]
MAX_COST = 3e7


@dataclass
class Index:
    name: str
    # Its values lie from zero up to this.
    extent: str


@dataclass
class Program:
    choose: Choices
    type: str = ""
    arrays: list[Array] = field(default_factory=list)
    names: int = 0
    # Whether one subscript, test or operand is still to come out wrong for tensor algebra.
    owes_near_miss: bool = False
    # How often each loop runs, at most.
    trips: list[str] = field(default_factory=list)

    def misses(self, one_in):
        is_due = self.owes_near_miss and self.choose.one_in(one_in)
        self.owes_near_miss &= not is_due
        return is_due

    def fresh(self, stem):
        self.names += 1
        return f"{stem}{self.names}"

    def subscript(self, index, array, scope):
        if self.misses(10):
            peers = [other.name for other in scope if other.extent == index.extent]
            return self.choose.pick([*peers, "0", f"({index.name} / 2)", f"(({index.name} + 5) % {index.extent})"])
        forms = [index.name] * 12 + [f"({index.extent} - 1 - {index.name})"]
        if array.is_roomy:
            short = [other.name for other in scope if other.extent in ("3", "4", "9") and other is not index]
            forms += [f"({index.name} + {offset})" for offset in (1, 2, 7, *short, *short)] + [f"2 * {index.name}"] * 2
        return self.choose.pick(forms)

    def access(self, indices, scope, is_written=False, is_repeated=True):
        """Uses an array of the right shape again at times, which makes dependences."""
        indices = sorted(indices, key=lambda _: self.choose.below(3))[:3]
        extents = [index.extent for index in indices]
        fitting = [array for array in self.arrays if array.extents == extents and array.name.startswith("a")]
        # A float that an integer cannot hold has no defined conversion.
        fitting = [array for array in fitting if not is_written or (array.type in FLOATS) == (self.type in FLOATS)]
        written = [array for array in fitting if array.is_written]
        if written and self.misses(2):
            array = self.choose.pick(written)
        elif fitting and self.choose.one_in(3):
            array = self.choose.pick(fitting)
        elif scope and not is_repeated and self.choose.one_in(8):
            # A pointer that moves on through all the loops.
            self.arrays.append(Array(self.fresh("p"), self.type, [" * ".join(index.extent for index in scope)]))
            self.arrays[-1].is_written = is_written
            return f"(*{self.arrays[-1].name}++)"
        else:
            array = self.new_array(extents, is_written)
        array.is_written |= is_written
        return array.element([self.subscript(index, array, scope) for index in indices])

    def new_array(self, extents, is_written):
        element = self.choose.pick(list(TYPES)) if self.choose.one_in(12) and not is_written else self.type
        element = element if (element in FLOATS) <= (self.type in FLOATS) else self.type
        has_rows = element == "double" and len(extents) == 2 and self.choose.one_in(3)
        stride = self.choose.pick(["", "", "", "", "", "", "int", "long"]) if extents and not has_rows else ""
        self.arrays.append(Array(self.fresh("a"), element, extents, self.choose.one_in(3), has_rows, stride))
        return self.arrays[-1]

    def some(self, indices):
        return [index for index in indices if not self.choose.one_in(3)]

    def operand(self, scope, values):
        if scope and self.misses(12):
            return f"({self.type}){self.choose.pick(scope).name}"
        match self.choose.below(8):
            case 5 if values:
                return self.choose.pick(values)
            case 6:
                return "s"
            case 7:
                return f"({self.type}){self.choose.pick(['3', '0', '1', '2'])}"
        return self.access(self.some(scope), scope)

    def expression(self, scope, values, depth=2):
        if depth == 0 or not self.choose.below(3):
            return self.operand(scope, values)
        left, right = self.expression(scope, values, depth - 1), self.expression(scope, values, depth - 1)
        is_float = self.type in FLOATS
        others = (
            [f"({left} / {right})", f"(-{left})"] if is_float else [f"({left} ^ {right})", f"({left} / (1u | {right}))"]
        )
        wide = "" if is_float else "1u * "
        usual = [f"({wide}{left} * {right})", f"({left} + {wide}{right})", f"({wide}{left} - {right})"]
        return self.choose.pick(usual * 3 + others + [f"({left} > {right} ? {left} : {right})"])

    def term(self, free, summed, values):
        """Most often a product of a row operand and a column operand."""
        if self.choose.one_in(3):
            return self.expression(free + summed, values)
        cut = self.choose.below(len(free) + 1)
        left, right = (
            self.access(part + summed, free + summed, is_repeated=False) for part in (free[:cut], free[cut:])
        )
        left = left if self.type in FLOATS else f"1u * {left}"
        return self.choose.pick(
            [f"{left} * {right}"] * 3
            + [f"s * {left} * {right}", f"({left} - {right}) * {right}"][: 1 if "++" in right else 2]
        )

    def loop(self, scope):
        """The head of a loop, and its index."""
        used = [index.extent for index in scope]
        unused = [size for size in SIZES if size not in used] or ["3"]
        is_long = sum(extent in SIZES for extent in used) < 3
        extent = self.choose.pick(unused * 6 + (SIZES * 2 if is_long and used.count("k") < 1 else []) + ["3", "4", "9"])
        name, low, high = self.fresh("i"), "0", extent
        self.trips.append(" * ".join([*used, extent]))
        peers = [index.name for index in scope if index.extent == extent]
        match self.choose.below(10):
            case 5 | 6 | 7 if peers:
                peer = f"(int){self.choose.pick(peers)}"
                low, high = self.choose.pick([(low, peer), (low, f"{peer} + 1"), (peer, high), (f"{peer} + 1", high)])
            case 8:
                low = "1"
            case 9:
                high = f"{extent} - 1"
        heads = [f"for (int {name} = {low}; {name} < {high}; {name}++)"] * 6 + [
            f"for (long {name} = {low}; {name} <= {high} - 1; ++{name})",
            f"for (int {name} = {high} - 1; {name} >= {low}; {name}--)",
            f"for (size_t {name} = {low}; {name} < (size_t)({high}); {name}++)",
            f"if ({low} < {high}) for (unsigned {name} = {low}; {name} != {high}; {name}++)",
            f"for (int {name} = {low}; {name} < {high}; {name} += 2)",
        ]
        return self.choose.pick(heads), Index(name, extent)

    def test(self, scope):
        """Most often nothing. The limits lie beyond the sizes of a proof."""
        if not self.misses(3):
            return ""
        first, second = self.choose.pick(scope).name, self.choose.pick(scope).name
        tests = [f"{first} != 10", f"{first} < 11", f"{first} > 4", f"{first} != {second}", f"{first} + {second} < 20"]
        return self.choose.pick([f"if ({test}) " for test in tests] + [f"if ({first} == 10) break; else "])

    def loops(self, scope, count):
        heads, added = "", []
        for _ in range(count):
            head, index = self.loop(scope + added)
            heads, added = f"{heads}{head}\n", [*added, index]
        return heads, added

    def statement(self, scope, values):
        update = self.choose.pick(["+=", "+=", "+=", "-=", "="])
        kind = self.choose.below(7)
        if kind >= 5 or len(scope) > 3:
            free = self.some(scope) if self.choose.one_in(3) else scope
            test = f"if ({self.operand(scope, values)} > 0) " if self.choose.one_in(12) else self.test(scope)
            return f"{test}{self.access(free, scope, True)} {update} {self.expression(scope, values)};\n"
        heads, summed = self.loops(scope, 1 + self.choose.one_in(5))
        if kind >= 3:
            # The output's own loop may stand inside the sum.
            inner, more = self.loops(scope + summed, int(len(scope) < 3 and self.choose.one_in(2)))
            has_start = self.choose.one_in(2) and not more
            target = self.access(scope + more, scope if has_start else scope + summed + more, True, has_start)
            start = f"{target} = {self.expression(scope, values, 1)};\n" if has_start else ""
            inner += self.test(scope + summed + more)
            return f"{start}{heads}{inner}{target} {update} {self.term(scope + more, summed, values)};\n"
        total = self.fresh("t")
        if self.type in FLOATS and self.choose.one_in(10):
            return self.scaled_integer_sum(total, heads, scope, summed)
        kept_as = "double" if self.type == "float" and self.choose.one_in(6) else self.type
        start = self.expression(scope, values, 1) if self.choose.one_in(3) else "0"
        heads += self.test(scope + summed)
        text = f"{kept_as} {total} = {start};\n{heads}{total} {update} {self.term(scope, summed, values)};\n"
        values.append(total)
        if self.choose.one_in(10):
            text += f"result {self.choose.pick(['=', '+='])} {total};\n"
        finish = self.choose.pick(
            [total, total, f"{total} + {self.operand(scope, values)}", f"{total} > 0 ? {total} : 0"]
        )
        return f"{text}{self.access(scope, scope, True, False)} {self.choose.pick(['=', '+='])} {finish};\n"

    def scaled_integer_sum(self, total, heads, scope, summed):
        floating, self.type = self.type, "unsigned char"
        arrays = [self.new_array([index.extent for index in part], False) for part in (scope[:1] + summed, summed)]
        self.type = floating
        left, right = (
            array.element([index.name for index in scope[:1] + summed][-len(array.extents) :]) for array in arrays
        )
        stored = f"{total} * {self.operand(scope, [])} + {self.operand(scope, [])}"
        text = f"unsigned {total} = 0;\n{heads}{total} += 1u * {left} * {right};\n"
        return f"{text}{self.access(scope, scope, True)} = {stored};\n"

    def block(self, scope, values, depth):
        if depth == 0:
            return "".join(self.statement(scope, values) for _ in range(1 + self.choose.one_in(4)))
        head, index = self.loop(scope)
        inner, values = [*scope, index], list(values)
        before = self.block(inner, values, self.choose.below(depth)) if self.choose.one_in(6) else ""
        return f"{head} {{\n{before}{self.block(inner, values, depth - 1)}}}\n"


def generate(name, choose):
    """The function, and the statements that call it."""
    program = Program(choose, choose.pick([*TYPES, *FLOATS, *FLOATS]), owes_near_miss=choose.one_in(4))
    body = program.block([], [], choose.pick([2, 2, 2, 1, 1, 3]))
    is_restricted = choose.one_in(3)
    setup = allocations(program.arrays, choose, not is_restricted)
    parameters, arguments, sizes = ["int m, int n, int k"], ["m, n, k"], ""
    match choose.below(8):
        case 6:
            literals = ", ".join(f"{size} = {choose.pick([7, 5, 12, 13, 32, 33])}" for size in SIZES)
            body, sizes = f"enum {{ {literals} }};\n{body}", f"int {literals};\n"
            parameters, arguments = [], []
        case 7:
            body = re.sub(r"\b[mnk]\b", lambda size: f"sizes[{SIZES.index(size[0])}]", body)
            parameters, arguments = ["int *sizes"], ["(int[]){m, n, k}"]
    parameters += [f"{program.type} s", *(array.parameters("restrict " * is_restricted) for array in program.arrays)]
    arguments += ["3", *(array.arguments(choose) for array in program.arrays)]
    function = (
        f"{program.type} {name}({', '.join(parameters)}) {{\n{program.type} result = 0;\n{body}return result;\n}}\n"
    )
    # A program sits out the sizes at which it would be slow.
    elements = " + ".join(f"1. * {array.size()}" for array in program.arrays)
    is_cheap = f"{' + '.join(f'1. * {trips}' for trips in program.trips)} + 4 * ({elements}) < {MAX_COST}"
    call = f"note({name}({', '.join(arguments)}));"
    return function, f"{{\n{sizes}if ({is_cheap}) {{\n{setup}{call}\n}}\n}}\n"
