"""Writes nests in which later iterations read what earlier ones wrote: solves, factorisations, sweeps and closures.

Some have one slip in a subscript or a bound, which makes other dependences. Counters start from zero in both languages.
"""

from dataclasses import dataclass

from program import Program, caller
from sizes import choose_sizes

TYPES = {"double": "real(8)", "float": "real(4)", "_Complex double": "complex(8)", "_Complex float": "complex(4)"}
MAKERS = {"double": "doubles", "float": "floats", "unsigned": "words"}
# Around the edges of the short and the long blocks of times.
SIZES = [(9, 17, 1), (3, 33, 1), (20, 97, 1), (70, 115, 1), (4, 200, 1)]


@dataclass
class Matrix:
    name: str
    rows: str
    columns: str
    is_transposed: bool
    has_row_pointers: bool
    padding: int

    def extents(self):
        return (self.columns, self.rows) if self.is_transposed else (self.rows, self.columns)


class Writer:
    def __init__(self, choose, needs_order):
        self.choose, self.matrices = choose, []
        self.is_fortran = choose.one_in(5)
        self.type = choose.pick(["double", "double", "float"] + ["unsigned"] * (not self.is_fortran))
        if self.is_fortran and not needs_order and choose.one_in(2):
            self.type = f"_Complex {self.type}"
        self.is_float = self.type != "unsigned"
        self.may_slip = self.owes_slip = choose.one_in(3)

    def slipped(self, text, one_in):
        # Fortran rejects a constant subscript that is out of bounds.
        if not self.owes_slip or self.is_fortran and text == "0" or not self.choose.one_in(one_in):
            return text
        self.owes_slip = False
        return f"({text} {self.choose.pick('+-')} 1)"

    def matrix(self, rows, columns):
        """Returns the function that gives its elements."""
        has_rows = self.type == "double" and not self.is_fortran and not self.may_slip and self.choose.one_in(5)
        is_transposed = self.choose.one_in(2) and "1" not in (rows, columns)
        matrix = Matrix(f"a{len(self.matrices)}", rows, columns, is_transposed, has_rows, self.choose.pick([0, 0, 3]))
        self.matrices.append(matrix)
        return lambda row, column: self.element(matrix, self.slipped(row, 12), self.slipped(column, 12))

    def element(self, matrix, row, column, in_c=False):
        row, column = (column, row) if matrix.is_transposed else (row, column)
        if self.is_fortran and not in_c:
            return f"{matrix.name}({column} + 1, {row} + 1)"
        if matrix.has_row_pointers:
            return f"{matrix.name}[{row}][{column}]"
        return f"{matrix.name}[({row}) * ({matrix.extents()[1]} + {matrix.padding}) + {column}]"

    def loop(self, counter, low, high, body, falls=False):
        """Over the values from `low` up to but not including `high`."""
        low, high = self.slipped(low, 12), self.slipped(high, 12)
        if self.is_fortran:
            bounds = f"{high} - 1, {low}, -1" if falls else f"{low}, {high} - 1"
            return f"do {counter} = {bounds}\n{body}end do\n"
        rest = f"{high} - 1; {counter} >= {low}; {counter}--" if falls else f"{low}; {counter} < {high}; {counter}++"
        return f"for (int {counter} = {rest}) {{\n{body}}}\n"

    def set(self, target, value):
        return f"{target} = {value}{'' if self.is_fortran else ';'}\n"

    def when(self, test, body):
        if self.is_fortran:
            return f"if ({test.replace('!=', '/=')}) then\n{body}end if\n"
        return f"if ({test}) {{\n{body}}}\n"

    def over(self, value, pivot):
        return f"({value}) {'/' if self.is_float else '*'} {pivot}"

    def root(self, value):
        name = "sqrtf" if self.type == "float" and not self.is_fortran else "sqrt"
        return f"{name}({value})" if self.is_float else f"({value}) * 3"

    def summed(self, output, start, steps, term, finish):
        """`steps` puts a loop around its argument. The sum lies in the output or in a local."""
        match self.choose.below(3):
            case 0:
                first = self.set(output, start) * (start != output)
                return first + steps(self.set(output, f"{output} - {term}")) + self.set(output, finish(output))
            case 1:
                return self.set("s", start) + steps(self.set("s", f"s - {term}")) + self.set(output, finish("s"))
        return self.set("s", "0") + steps(self.set("s", f"s + {term}")) + self.set(output, finish(f"{start} - s"))


def solve(w):
    choose, a, x = w.choose, w.matrix("n", "n"), w.matrix("n", "m")
    falls, is_unit, j = choose.one_in(2), choose.one_in(4), choose.pick(["j"] * 5 + ["0"])
    done, left = (("i + 1", "n"), ("0", "i"))[:: 1 if falls else -1]
    # How deep the loop over right-hand sides lies.
    depth = choose.below(3)

    def sides(at, body):
        return w.loop("j", "0", "m", body) if depth == at and j == "j" else body

    def finish(value):
        return value if is_unit else w.over(value, a("i", "i"))

    def steps(span, body):
        return w.loop("p", *span, body, falls=choose.one_in(3))

    if choose.one_in(2):
        update = sides(2, w.set(x("p", j), f"{x('p', j)} - {x('i', j)} * {a('p', 'i')}"))
        update = w.when(f"{a('p', 'i')} != 0", update) if choose.one_in(5) else update
        body = sides(2, w.set(x("i", j), finish(x("i", j)))) + steps(left, update)
        body = w.when(f"{x('i', j)} != 0", body) if depth < 2 and choose.one_in(2) else body
    elif depth == 2:
        update = sides(2, w.set(x("i", j), f"{x('i', j)} - {a('i', 'p')} * {x('p', j)}"))
        update = w.when(f"{a('i', 'p')} != 0", update) if choose.one_in(3) else update
        body = steps(done, update) + sides(2, w.set(x("i", j), finish(x("i", j))))
    else:
        start = w.matrix("n", "m")("i", j) if choose.one_in(3) else x("i", j)
        body = w.summed(x("i", j), start, lambda step: steps(done, step), f"{a('i', 'p')} * {x('p', j)}", finish)
    return sides(0, w.loop("i", "0", "n", sides(1, body), falls))


def inverse(w):
    a, x = w.matrix("n", "n"), w.matrix("n", "n")

    def steps(step):
        return w.loop("p", "j", "i", step)

    entry = w.summed(x("i", "j"), "0", steps, f"{a('i', 'p')} * {x('p', 'j')}", lambda s: w.over(s, a("i", "i")))
    by_columns = w.loop("j", "0", "n", w.set(x("j", "j"), w.over("1", a("j", "j"))) + w.loop("i", "j + 1", "n", entry))
    by_rows = w.loop("i", "0", "n", w.loop("j", "0", "i", entry) + w.set(x("i", "i"), w.over("1", a("i", "i"))))
    return w.choose.pick([by_columns, by_rows])


def cholesky(w):
    choose, a = w.choose, w.matrix("n", "n")
    if choose.one_in(3):
        update = w.set(a("i", "j"), f"{a('i', 'j')} - {a('i', 'p')} * {a('j', 'p')}")
        by_rows, by_columns = (w.loop("j", "p + 1", "i + 1", update), "i"), (w.loop("i", "j", "n", update), "j")
        inner, outer = choose.pick([by_rows, by_columns])
        scale = w.loop("i", "p + 1", "n", w.set(a("i", "p"), w.over(a("i", "p"), a("p", "p"))))
        pivot = w.set(a("p", "p"), w.root(a("p", "p")))
        return w.loop("p", "0", "n", pivot + scale + w.loop(outer, "p + 1", "n", inner))
    factor = w.matrix("n", "n") if choose.one_in(3) else a
    is_scaled, falls = choose.one_in(3), choose.one_in(8)

    def entry(i, j):
        term = f"{factor(i, 'p')} * {factor(j, 'p')}" + f" * {factor('p', 'p')}" * is_scaled
        finish = (lambda s: w.over(s, factor(j, j))) if i != j else (lambda s: s) if is_scaled else w.root
        return w.summed(factor(i, j), a(i, j), lambda step: w.loop("p", "0", j, step, falls), term, finish)

    if choose.one_in(4) and not w.is_fortran:
        # One store for both cases, of a value that may be wider than the element.
        step = w.set("s", f"s - {factor('i', 'p')} * {factor('j', 'p')}")
        steps = w.set("s", a("i", "j")) + w.loop("p", "0", "j", step)
        quotient = w.over("1.0 * s" if w.is_float else "s", factor("j", "j"))
        value = f"i == j ? {w.root('s').replace('sqrtf', 'sqrt')} : {quotient}"
        return w.loop("i", "0", "n", w.loop("j", "0", "i + 1", steps + w.set(factor("i", "j"), value)))
    if choose.one_in(2):
        return w.loop("i", "0", "n", w.loop("j", "0", "i", entry("i", "j")) + entry("i", "i"))
    return w.loop("j", "0", "n", entry("j", "j") + w.loop("i", "j + 1", "n", entry("i", "j")))


def elimination(w):
    choose, a = w.choose, w.matrix("n", "n")

    def entry(last, finish):
        term = f"{a('i', 'p')} * {a('p', 'j')}"
        return w.summed(a("i", "j"), a("i", "j"), lambda step: w.loop("p", "0", last, step), term, finish)

    if choose.one_in(2):
        upper, lower = entry("i", lambda s: s), entry("j", lambda s: w.over(s, a("j", "j")))
        by_rows = w.loop("i", "0", "n", w.loop("j", "0", "i", lower) + w.loop("j", "i", "n", upper))
        by_columns = w.loop("j", "0", "n", w.loop("i", "0", "j + 1", upper) + w.loop("i", "j + 1", "n", lower))
        return choose.pick([by_rows, by_columns])
    factor = choose.pick(["s", a("i", "p")])
    update = w.set(a("i", "j"), f"{a('i', 'j')} - {factor} * {a('p', 'j')}")
    body = w.set(factor, w.over(a("i", "p"), a("p", "p"))) + w.loop("j", choose.pick(["p", "p + 1"]), "n", update)
    if choose.one_in(3):
        b = w.matrix("1", "n")
        body += w.set(b("0", "i"), f"{b('0', 'i')} - {factor} * {b('0', 'p')}")
    body = w.when(f"{factor} != 0", body) if factor != "s" and choose.one_in(6) else body
    by_pivots = w.loop("p", "0", choose.pick(["n", "n - 1"]), w.loop("i", "p + 1", "n", body))
    every_row = w.loop("p", "0", "n", w.loop("i", "0", "n", w.when("i != p", body)))
    return choose.pick([by_pivots, by_pivots, w.loop("i", "0", "n", w.loop("p", "0", "i", body)), every_row])


def sweep(w):
    choose, x = w.choose, w.matrix("m", "n")
    y = w.matrix("m", "n") if choose.one_in(2) else x
    lanes_outside = not choose.one_in(4)

    def along(low, high, body, falls=False):
        return w.loop("i", low, high, body if lanes_outside else w.loop("j", "0", "m", body), falls)

    def damped(value):
        return choose.pick([w.over(value, "4"), f"({value}) * 0.25" if w.is_float else value])

    match choose.below(3) if lanes_outside else 0:
        case 0:
            earlier = y("j", "i - 1") + f" - {y('j', 'i - 2')}" * (first := choose.below(2))
            text = along(f"{1 + first}", "n", w.set(y("j", "i"), f"{x('j', 'i')} + {damped(earlier)}"))
        case 1:
            value = w.set("u", f"{x('j', 'i')} + {damped('s - t')}")
            value += w.when("u > 1", w.set("u", w.over("1", "u"))) * choose.one_in(3)
            shifts = w.set("t", "s") + w.set("s", "u")
            text = w.set("s", "0") + w.set("t", "0") + along("0", "n", value + shifts + w.set(y("j", "i"), "u"))
        case _:
            own, shared = w.matrix("m", "n"), w.matrix("1", "n")
            c = own if choose.one_in(2) else lambda _, i: shared("0", i)
            step = w.set("s", f"9 - {c('j', 'i - 1')}") + w.set(c("j", "i"), w.over("2", "s"))
            step += w.set(y("j", "i"), w.over(f"{x('j', 'i')} - {y('j', 'i - 1')}", "s"))
            # Without its first element, a shared array carries values from lane to lane.
            text = w.set(c("j", "0"), "1") * (not choose.one_in(4)) + along("1", "n", step)
    if choose.one_in(2):
        text += along("0", "n - 1", w.set(y("j", "i"), f"{y('j', 'i')} - {damped(y('j', 'i + 1'))}"), falls=True)
    return w.loop("j", "0", "m", text) if lanes_outside else text


def closure(w):
    d = w.matrix("n", "n")
    through = f"{d('i', 'p')} + {d('p', 'j')}"
    step = w.when(f"{through} < {d('i', 'j')}", w.set(d("i", "j"), through))
    if not w.is_float and w.choose.one_in(2):
        step = w.set(d("i", "j"), f"{d('i', 'j')} + {d('i', 'p')} * {d('p', 'j')}")
    for counter in w.choose.pick(["jip", "jip", "ijp", "pji", "jpi"]):
        step = w.loop(counter, "0", "n", step)
    return step


def setup(w, matrix):
    """Makes a matrix with a heavy diagonal and a few zeros. A slip may reach two rows beyond it."""
    (rows, columns), name = matrix.extents(), matrix.name
    if matrix.has_row_pointers:
        text = f"double **{name} = rows_of_doubles({rows}, {columns});\n"
    else:
        row = f"({columns} + {matrix.padding})"
        margin = f"{2 * w.may_slip} * ({row} + 1)"
        *parts, real = w.type.split()
        elements = f"{MAKERS[real]}({1 + len(parts)} * ({rows} * {row} + 2 * {margin}))"
        text = f"{w.type} *{name} = ({w.type} *){elements} + {margin};\n"
    element = w.element(matrix, "i", "j", in_c=True)
    change = f"if ((i * 7 + j * j * 3) % 101 < {w.choose.pick([0, 0, 2, 60])}) {element} = 0;\n"
    change += f"if (i == j) {element} = 40 * n;\n" * (matrix.rows == matrix.columns and not w.choose.one_in(8))
    return f"{text}for (int i = 0; i < {matrix.rows}; i++) for (int j = 0; j < {matrix.columns}; j++) {{\n{change}}}\n"


def recurrence_program(choose):
    kind = choose.pick([solve] * 3 + [cholesky, elimination, sweep] * 2 + [inverse, closure])
    w = Writer(choose, needs_order=kind in (sweep, closure))
    nest, names = kind(w), ", ".join(matrix.name for matrix in w.matrices)
    main = caller("".join(setup(w, matrix) for matrix in w.matrices), f"nest(m, n, {names})")
    parameters = ", ".join(f"{w.type} *{'*' * matrix.has_row_pointers}{matrix.name}" for matrix in w.matrices)
    head = f'#include "harness.h"\nvoid nest(int m, int n, {parameters})'

    def cost(m, n, _):
        return 12 * (m + n) * n + {sweep: 0, solve: m * n * n}.get(kind, n**3)

    sizes = choose_sizes(choose, cost) + [choose.pick(SIZES), choose.pick(SIZES)]
    if not w.is_fortran:
        return Program({"nest.c": f"{head} {{\n{w.type} s, t, u;\n{nest}}}\n{main}"}, sizes, cost=cost)
    shapes = ", ".join(f"{matrix.name}({matrix.extents()[1]} + {matrix.padding}, *)" for matrix in w.matrices)
    declared = f"integer, value :: m, n\n{TYPES[w.type]} :: {shapes}, s, t, u\ninteger :: i, j, p\n"
    text = f"subroutine nest(m, n, {names}) bind(c)\n{declared}{nest}end subroutine\n"
    return Program({"nest.f90": text, "main.c": f"{head};\n{main}"}, sizes, ["-ffp-contract=off"], cost=cost)
