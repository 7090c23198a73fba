"""Writes random loop nests in C. A program follows from a list of choices, and smaller choices make simpler ones."""

import random
from dataclasses import dataclass, field

# Each C type, with the driver's maker of its arrays. Arithmetic on them is never undefined.
TYPES = {"float": "floats", "unsigned": "words", "double": "doubles", "unsigned char": "bytes"}
SIZES = ["m", "n", "k"]


class Choices:
    """Replays `given`, then draws from `seed`, or takes zeros if that is None."""

    def __init__(self, seed=None, given=()):
        self.random, self.given, self.made = seed is not None and random.Random(seed), list(given), []

    def below(self, count):
        fresh = self.random.randrange(count) if self.random else 0
        self.made.append(self.given[len(self.made)] % count if len(self.made) < len(self.given) else fresh)
        return self.made[-1]

    def pick(self, options):
        return options[self.below(len(options))]

    def one_in(self, count):
        return self.below(count) == count - 1


@dataclass
class Index:
    name: str
    # Its values lie from zero up to this.
    extent: str


@dataclass
class Array:
    name: str
    type: str
    extents: list[str]
    # Room in each dimension for shifted, doubled and sliding subscripts.
    is_roomy: bool
    has_row_pointers: bool
    is_written: bool = False

    def dimension(self, nth):
        return f"(2 * {self.extents[nth]} + 9)" if self.is_roomy else self.extents[nth]

    def size(self):
        return " * ".join(["1", *map(self.dimension, range(len(self.extents)))])


@dataclass
class Program:
    choose: Choices
    type: str = ""
    arrays: list[Array] = field(default_factory=list)
    names: int = 0

    def fresh(self, stem):
        self.names += 1
        return f"{stem}{self.names}"

    def subscript(self, index, array, scope):
        forms = [index.name] * 12 + [f"({index.extent} - 1 - {index.name})"]
        if array.is_roomy:
            short = [other.name for other in scope if other.extent in ("3", "4", "9") and other is not index]
            forms += [f"({index.name} + {offset})" for offset in (1, 2, 7, *short, *short)] + [f"2 * {index.name}"] * 2
        return self.choose.pick(forms)

    def access(self, indices, scope, is_written=False):
        """Uses an array of the right shape again at times, which makes dependences."""
        indices = sorted(indices, key=lambda _: self.choose.below(3))[:3]
        extents = [index.extent for index in indices]
        fitting = [array for array in self.arrays if array.extents == extents]
        if fitting and self.choose.one_in(3):
            array = self.choose.pick(fitting)
        else:
            element = self.choose.pick(list(TYPES)) if self.choose.one_in(12) and not is_written else self.type
            element = element if (element in ("float", "double")) <= (self.type in ("float", "double")) else self.type
            has_rows = element == "double" and len(extents) == 2 and self.choose.one_in(3)
            array = Array(self.fresh("a"), element, extents, self.choose.one_in(3), has_rows)
            self.arrays.append(array)
        array.is_written |= is_written
        subscripts = [self.subscript(index, array, scope) for index in indices]
        if array.has_row_pointers:
            return f"{array.name}[{subscripts[0]}][{subscripts[1]}]"
        offset = subscripts[0] if subscripts else "0"
        for nth in range(1, len(subscripts)):
            offset = f"({offset}) * {array.dimension(nth)} + {subscripts[nth]}"
        return f"{array.name}[{offset}]"

    def some(self, indices):
        return [index for index in indices if not self.choose.one_in(3)]

    def operand(self, scope, values):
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
        is_float = self.type in ("float", "double")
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
        left, right = (self.access(part + summed, free + summed) for part in (free[:cut], free[cut:]))
        left = left if self.type in ("float", "double") else f"1u * {left}"
        return self.choose.pick([f"{left} * {right}"] * 3 + [f"s * {left} * {right}", f"({left} - {right}) * {right}"])

    def loop(self, scope):
        """The head of a loop, and its index."""
        used = [index.extent for index in scope]
        unused = [size for size in SIZES if size not in used] or ["3"]
        is_long = sum(extent in SIZES for extent in used) < 3
        extent = self.choose.pick(unused * 6 + (SIZES * 2 if is_long and used.count("k") < 1 else []) + ["3", "4", "9"])
        name, low, high = self.fresh("i"), "0", extent
        peers = [index.name for index in scope if index.extent == extent]
        match self.choose.below(10):
            case 5 | 6 | 7 if peers:
                peer = self.choose.pick(peers)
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
            test = f"if ({self.operand(scope, values)} > 0) " if self.choose.one_in(12) else ""
            return f"{test}{self.access(free, scope, True)} {update} {self.expression(scope, values)};\n"
        heads, summed = self.loops(scope, 1 + self.choose.one_in(5))
        if kind >= 3:
            # The output's own loop may stand inside the sum.
            inner, more = self.loops(scope + summed, int(len(scope) < 3 and self.choose.one_in(2)))
            has_start = self.choose.one_in(2) and not more
            target = self.access(scope + more, scope if has_start else scope + summed + more, True)
            start = f"{target} = {self.expression(scope, values, 1)};\n" if has_start else ""
            return f"{start}{heads}{inner}{target} {update} {self.term(scope + more, summed, values)};\n"
        total = self.fresh("t")
        kept_as = "double" if self.type == "float" and self.choose.one_in(6) else self.type
        start = self.expression(scope, values, 1) if self.choose.one_in(3) else "0"
        text = f"{kept_as} {total} = {start};\n{heads}{total} {update} {self.term(scope, summed, values)};\n"
        values.append(total)
        if self.choose.one_in(10):
            text += f"result {self.choose.pick(['=', '+='])} {total};\n"
        finish = self.choose.pick(
            [total, total, f"{total} + {self.operand(scope, values)}", f"{total} > 0 ? {total} : 0"]
        )
        return f"{text}{self.access(scope, scope, True)} {self.choose.pick(['=', '+='])} {finish};\n"

    def block(self, scope, values, depth):
        if depth == 0:
            return "".join(self.statement(scope, values) for _ in range(1 + self.choose.one_in(4)))
        head, index = self.loop(scope)
        inner, values = [*scope, index], list(values)
        before = self.block(inner, values, self.choose.below(depth)) if self.choose.one_in(6) else ""
        return f"{head} {{\n{before}{self.block(inner, values, depth - 1)}}}\n"

    def arguments(self):
        """Separate arrays, or at times one that starts inside another."""
        setup, passed = "", []
        for array in self.arrays:
            hosts = [
                a
                for a in self.arrays[: len(passed)]
                if a.type == array.type and not a.has_row_pointers and a.is_written != array.is_written
            ]
            if array.has_row_pointers:
                setup += f"double **{array.name} = rows_of_doubles({array.dimension(0)}, {array.dimension(1)});\n"
                setup += (
                    f"{array.name}[0] = {array.name}[{array.dimension(0)} - 1];\n" if self.choose.one_in(10) else ""
                )
            elif hosts and self.choose.one_in(14):
                host = self.choose.pick(hosts)
                shift = self.choose.pick(["0", "1", f"{host.size()} - 1", host.size()])
                setup += f"{array.type} *{array.name} = {TYPES[array.type]}(2 * {host.size()} + {array.size()} + 1);\n"
                setup += f"{host.name} = {array.name}, {array.name} += {shift};\n"
            else:
                setup += f"{array.type} *{array.name} = {TYPES[array.type]}({array.size()});\n"
            passed.append(array.name)
        return setup, passed


def generate(name, choose):
    """The function, and the statements that call it."""
    program = Program(choose, choose.pick(list(TYPES) + ["float", "double"]))
    body = program.block([], [], choose.pick([2, 2, 2, 1, 1, 3]))
    setup, passed = program.arguments()
    declared = "".join(f", {a.type} {'**' if a.has_row_pointers else '*'}{a.name}" for a in program.arrays)
    head = f"{program.type} {name}(int m, int n, int k, {program.type} s{declared})"
    call = f"{{\n{setup}note({name}({', '.join(['m, n, k, 3', *passed])}));\n}}\n"
    return f"{head} {{\n{program.type} result = 0;\n{body}return result;\n}}\n", call
