"""Writes nests over a sparse matrix of m rows and k columns, with a dense axis of length n.

Indices are in no order and repeat. Rows may be empty, overlap or run backwards, and arrays may be one.
"""

from program import Program, caller

VALUES = {"double": ("doubles", "real(8)"), "float": ("floats", "real(4)"), "unsigned": ("words", None)}
# Each with its type in Fortran, and the most columns that it can number.
INDICES = {"int": ("integer(4)", 1 << 20), "long": ("integer(8)", 1 << 20), "short": ("integer(2)", 30000)}
INDICES |= {"unsigned": (None, 1 << 20), "size_t": (None, 1 << 20), "unsigned short": (None, 60000)}
INDICES |= {"unsigned char": (None, 254)}
STRUCTURES = ["starts"] * 6 + ["ends", "lengths", "width", "list", "list", "picked"]
# Around the blocks of vectors, and past the least work for two threads.
SIZES = [(1, 1, 1), (2, 3, 1), (5, 7, 4), (9, 15, 3), (13, 33, 31), (7, 127, 300), (67, 70, 61), (900, 65, 40000)]


class Writer:
    def __init__(self, choose):
        self.choose, self.is_fortran = choose, choose.one_in(5)
        self.type = choose.pick(["double", "double", "float"] + ["unsigned"] * (not self.is_fortran))
        known = [name for name, (kind, _) in INDICES.items() if kind or not self.is_fortran]
        self.column_type = choose.pick(["int"] * 3 + known)
        self.start_type = choose.pick(["int"] * 2 + [name for name in known if INDICES[name][1] > 60000])
        self.first = int(self.is_fortran or choose.one_in(4))
        self.structure = choose.pick(STRUCTURES)
        # By name: its type in C, and the expression that makes it.
        self.arrays = {}

    def indices(self, name, kind, source, count, first):
        self.arrays[name] = kind, f"INDICES({kind}, {source}, {count}, {first})"
        return lambda at: self.element(name, at)

    def element(self, name, at):
        return f"{name}({at} + 1)" if self.is_fortran else f"{name}[{at}]"

    def vector(self, name, count):
        self.arrays[name] = self.type, f"{VALUES[self.type][0]}({count})"
        return lambda at: self.element(name, at)

    def matrix(self, name, rows):
        """Of n columns. Returns the function that gives its elements."""
        layouts = ["rows"] * 4 + ["columns", "padded"] + ["pointers"] * (self.type == "double" and not self.is_fortran)
        match self.choose.pick(layouts):
            case "pointers":
                self.arrays[name] = "double *", f"rows_of_doubles({rows}, n)"
                return lambda row, column: f"{name}[{row}][{column}]"
            case "columns":
                flat = self.vector(name, "(m + k + 6) * n")
                return lambda row, column: flat(f"{column} * {rows} + ({row})")
            case layout:
                length = "(n + 3)" if layout == "padded" else "n"
                flat = self.vector(name, f"{rows} * {length}")
                return lambda row, column: flat(f"({row}) * {length} + {column}")

    def loop(self, counter, low, high, body):
        if self.is_fortran:
            return f"do {counter} = {low}, {high} - 1\n{body}end do\n"
        kind = self.start_type if counter == "p" and self.structure in ("starts", "ends") else "int"
        test = "!=" if kind != "int" and self.structure == "starts" and self.choose.one_in(3) else "<"
        self.may_run_backwards &= test == "<" and kind in ("int", "long")
        return f"for ({kind} {counter} = {low}; {counter} {test} {high}; {counter}++) {{\n{body}}}\n"

    def set(self, target, value):
        return f"{target} = {value}{'' if self.is_fortran else ';'}\n"

    def when(self, test, body):
        return (
            f"if ({test.replace('!=', '/=')}) then\n{body}end if\n"
            if self.is_fortran
            else f"if ({test}) {{\n{body}}}\n"
        )

    def entries(self):
        """The loop over a row's entries, the position of one, its row and its column. A list has no loop over rows."""
        self.may_run_backwards, self.length = self.structure == "starts", "3"
        less = " - 1" * self.first
        count = "m * 6" if self.structure in ("lengths", "width") else "a.count"
        source = "full.column" if count != "a.count" else "a.column"
        column = self.indices("column", self.column_type, source, count, self.first)
        self.count, position, row = count, "p", "i"
        match self.structure:
            case "starts" | "picked" | "ends":
                start = self.indices("start", self.start_type, "a.start", "m + 1", self.first)
                at = "i" if self.structure != "picked" else self.indices("pick", "int", "picks", "m", 0)("i")
                end = (
                    self.indices("finish", self.start_type, "ends", "m", self.first)("i")
                    if self.structure == "ends"
                    else start(f"{at} + 1")
                )
                span, position, self.length = (start(at), end), f"p{less}", f"({end} - {start(at)})"
            case "lengths":
                span, position = ("0", self.indices("length", self.start_type, "lengths", "m", 0)("i")), "i * width + p"
            case "width":
                span, position = ("0", "width"), "i * width + p"
            case _:
                span, row = ("0", "count"), self.indices("row", "int", "a.row", count, self.first)("p") + less
        return (lambda body: self.loop("p", *span, body)), position, row, column(position) + less

    def rows(self, body):
        return body if self.structure == "list" else self.loop("i", "0", "m", body)

    def finished(self, total, old):
        endings = [total] * 3 + [f"w * {total} + {old}", f"{old} - {total}", f"{total} * {total}"]
        if self.type != "unsigned":
            endings += [f"{total} / ({self.length} + 1)", f"sqrt({total} * {total})", f"{total} / w"]
        if not self.is_fortran:
            endings += [f"{total} > 1 ? {total} : 1", f"{self.length} > 0 ? {total} / {self.length} : 0"]
        return self.choose.pick(endings)

    def step(self, total, weight, operand, coordinates):
        match self.choose.below(12):
            case 0 if not self.is_fortran:
                return self.when(f"{operand} > {total}", self.set(total, operand))
            case 1:
                return self.when(" != ".join(coordinates), self.set(total, f"{total} + {weight} * {operand}"))
            case 2:
                return self.when(f"{weight} != 0", self.set(total, f"{total} + {weight} * {operand}"))
            case 3:
                return self.set(total, f"{total} + {operand}")
            case 4:
                return self.set(total, f"{total} - w * {weight} * {operand}")
        return self.set(total, f"{total} + {weight} * {operand}")


def product(w):
    """The matrix or its transpose, times a dense matrix or a vector."""
    choose, (entries, position, row, column) = w.choose, w.entries()
    weight, is_transposed, j = w.vector("value", w.count)(position), choose.one_in(4), choose.pick(["j"] * 5 + ["0"])
    b, c = w.matrix("b", "m" if is_transposed else "k"), w.matrix("c", "k" if is_transposed else "m")
    if w.structure != "list" and not is_transposed and choose.one_in(6):
        row = w.indices("to", "int", "picks", "m", 0)("i")
    operand, output = (b(row, j), c(column, j)) if is_transposed else (b(column, j), c(row, j))
    # How deep the loop over the dense axis lies.
    depth = choose.below(3)

    def dense(at, body):
        return w.loop("j", "0", "n", body) if depth == at and j == "j" else body

    if is_transposed or w.structure == "list":
        return dense(0, w.rows(dense(1, entries(dense(2, w.step(output, weight, operand, (row, column)))))))
    if depth < 2 and choose.below(3):
        steps = entries(w.step("s", weight, operand, (row, column)))
        body = w.set("s", choose.pick(["0", "0", output])) + steps + w.set(output, w.finished("s", output))
    else:
        start = dense(2, w.set(output, choose.pick(["0", f"w * {output}"]))) * choose.below(2)
        end = dense(2, w.set(output, w.finished(output, "w"))) * choose.one_in(3)
        body = start + entries(dense(2, w.step(output, weight, operand, (row, column)))) + end
    return dense(0, w.rows(dense(1, body)))


def sampled(w):
    """A product of two dense matrices, at the entries of the sparse one."""
    entries, position, row, column = w.entries()
    weight, output = w.vector("value", w.count)(position), w.vector("c", w.count)(position)
    steps = w.loop("j", "0", "n", w.set("s", f"s + {w.matrix('u', 'm')(row, 'j')} * {w.matrix('b', 'k')(column, 'j')}"))
    value = w.choose.pick([f"{weight} * s", f"{weight} - s", w.finished("s", output)])
    return w.rows(entries(w.set("s", "0") + steps + w.set(output, value)))


def gathered(w):
    """A dense product, with some of its axes through lists."""
    w.may_run_backwards, w.length, choose = False, "3", w.choose
    pick = w.indices("pick", w.start_type, "picks", "m", 0)
    i_in, i_out = (pick("i") if choose.below(odds) else "i" for odds in (4, 2))
    p = w.indices("inner", w.column_type, "full.column", "width", 0)("p") if choose.one_in(3) else "p"
    a, b, c = w.vector("value", "m * (k + width)"), w.matrix("b", "(k + width)"), w.matrix("c", "m")
    w.structure, left, output = "width", a(f"{i_in} * (k + width) + {p}"), c(i_out, "j")
    if choose.one_in(2):
        steps = w.loop("p", "0", "width", w.set("s", f"s + {left} * {b(p, 'j')}"))
        return w.rows(w.loop("j", "0", "n", w.set("s", "0") + steps + w.set(output, w.finished("s", output))))
    order = choose.pick([("j", "p"), ("p", "j")])
    inner = w.loop(order[1], "0", {"j": "n", "p": "width"}[order[1]], w.set(output, f"{output} + {left} * {b(p, 'j')}"))
    return w.rows(w.loop(order[0], "0", {"j": "n", "p": "width"}[order[0]], inner))


def in_fortran(w, nest):
    kinds = {name: (VALUES.get(kind) or (None, INDICES[kind][0]))[1] for name, (kind, _) in w.arrays.items()}
    real, arrays = VALUES[w.type][1], "".join(f"{kind} :: {name}(*)\n" for name, kind in kinds.items())
    head = f"subroutine nest(m, n, k, width, count, w, {', '.join(w.arrays)}) bind(c)\n"
    head += f"integer, value :: m, n, k, width, count\n{real}, value :: w\n"
    return f"{head}{arrays}{real} :: s\ninteger :: i, j, p\n{nest}end subroutine\n"


def set_up(w):
    columns = f"k < {INDICES[w.column_type][1]} ? k : {INDICES[w.column_type][1]}"
    text = f"struct pattern a = sparse(m, {columns}, {w.choose.pick([1, 4, 4, 12])}), "
    text += f"full = sparse(40 * m, {columns}, 4);\n"
    text += "long *picks = longs(m), *ends = longs(m), *lengths = longs(m), width = 6;\n"
    text += "for (int i = 0; i < m; i++) {\npicks[i] = full.column[i] * 7 % m, lengths[i] = full.column[i + m] % 7;\n"
    text += "ends[i] = a.start[i] + lengths[i] < a.count ? a.start[i] + lengths[i] : a.count;\n}\n"
    if w.may_run_backwards and w.choose.one_in(5):
        text += "if (m == 9 || m == 67) a.start[3] = a.count;\n"
    text += "".join(f"{kind} *{name} = {maker};\n" for name, (kind, maker) in w.arrays.items())
    if w.arrays["b"][0] == w.arrays["c"][0] == w.type and w.choose.one_in(5):
        shared = f"{VALUES[w.type][0]}((m + k + 6) * (n + 3) * 2 + a.count + 6 * m)"
        text += f"if (m % 2) b = {shared}, c = b + {w.choose.pick(['0', 'n', 'k * n - 1', 'k * n'])};\n" * (
            not w.is_fortran
        )
    return text


def sparse_program(choose):
    w = Writer(choose)
    nest = choose.pick([product] * 4 + [sampled, gathered])(w)
    restrict = "restrict " * choose.one_in(4)
    setup = set_up(w)
    arrays = ", ".join(f"{kind} *{restrict * ('c = b' not in setup)}{name}" for name, (kind, _) in w.arrays.items())
    head = f"void nest(int m, int n, int k, int width, int count, {w.type} w, {arrays})"
    test = caller(setup, f"nest(m, n, k, width, a.count, 3, {', '.join(w.arrays)})")
    # Each row behind a pointer is a mapping of its own.
    sizes = SIZES[:-1] if "rows_of_doubles" in setup or choose.below(4) else SIZES
    if w.is_fortran:
        sources = {"nest.f90": in_fortran(w, nest), "caller.c": f'#include "harness.h"\n{head};\n{test}'}
        return Program(sources, sizes, ["-ffp-contract=off"])
    settings = (
        {"FP": "reassoc"}
        if w.type != "unsigned" and "/" not in nest and "sqrt" not in nest and choose.one_in(6)
        else {}
    )
    return Program({"nest.c": f'#include "harness.h"\n{head} {{\n{w.type} s;\n{nest}}}\n{test}'}, sizes, [], settings)
