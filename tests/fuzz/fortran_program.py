"""Writes a random reduction in Fortran, as loops or as an intrinsic, and its caller in C."""

from arithmetic import fill
from program import Program, caller
from sizes import choose_sizes

# The driver's integers are below 8, so that no sum of these terms overflows, nor does any ending.
TYPES = {"integer(4)": "ints", "real(8)": "doubles", "real(4)": "floats"}
COMPLEX_TYPES = {"complex(8)": "doubles", "complex(4)": "floats"}
COMPLEX_TERMS = ["{x} * {y}", "conjg({x}) * {y}", "{x} * conjg({y})", "({x} - {y}) * {y}"]
BOUNDS = ["1, k", "1, k", "max(1, i - 3), min(k, i + 40)", "max(1, j - n / 2), min(k, j + 1)", "1, min(k, i)"]
BOUNDS += ["max(1, i - n), min(k, i + n)", "j + 1, k"]

TERMS = ["{x} * {y}", "{x} * {y}", "abs({x} - {y})", "{x} / {y}", "{x}", "({x} - {y}) * {y}"]
TESTS = ["{x} > 0", "{x} < {y}", "{x} /= {y}"]
INTEGER_ENDINGS = ["min({x}, {limit})", "({x} / {limit})", "mod({x}, {limit})", "max({x}, {limit})", "abs({x})"]
INTEGER_ENDINGS += ["shifta({x}, {bits})", "iand({x}, {limit})", "merge(1, 0, {x} > {limit})"]
REAL_ENDINGS = ["({x} / {limit})", "abs({x})", "sqrt(abs({x}))", "({x} * {limit})", "({x} + c(i, j))"]
EXTENTS = {"i": "m", "j": "n", "p": "k"}


def reduction(choose, element, operands):
    """The statements that set c(i, j). `operands` gives the two operands at a subscript along the sum."""
    is_count, is_intrinsic = choose.one_in(3), choose.one_in(2)
    term = fill(choose, TESTS if is_count else TERMS, **operands(":" if is_intrinsic else "p"))
    total = "tally" if is_count else "total"
    if is_intrinsic:
        text, total = "", f"{'count' if is_count else 'sum'}({term})"
    else:
        step = f"if ({term}) tally = tally + 1" if is_count else f"total = total + {term}"
        text = f"{total} = 0\ndo p = {choose.pick(BOUNDS) if choose.one_in(3) else '1, k'}\n{step}\nend do\n"
    for _ in range(choose.pick([1, 0, 1, 2])):
        total = fill(choose, INTEGER_ENDINGS if is_count or "integer" in element else REAL_ENDINGS, x=total)
    return f"{text}c(i, j) = {total}\n"


def update(choose, element, operands):
    """The statements that add to c(i, j), as the BLAS do: in a band, or where a factor is not zero."""
    term = fill(choose, COMPLEX_TERMS if element in COMPLEX_TYPES else TERMS[:3], **operands("p"))
    test = fill(choose, ["", "if ({y} /= 0) ", "if ({x} /= 0) "], **operands("p"))
    return f"do p = {choose.pick(BOUNDS)}\n{test}c(i, j) = c(i, j) + {term}\nend do\n"


def skipped_column(choose, element, operands):
    """Loops over j and p, and a test on a factor around the loop over i."""
    term = fill(choose, COMPLEX_TERMS if element in COMPLEX_TYPES else TERMS[:3], **operands("p"))
    return f"if ({operands('p')['y']} /= 0) then\ndo i = 1, m\nc(i, j) = c(i, j) + {term}\nend do\nend if\n"


def fortran_program(choose):
    is_update = choose.one_in(2)
    makers = TYPES | COMPLEX_TYPES if is_update else TYPES
    element = choose.pick(list(makers))
    parts = 2 if element in COMPLEX_TYPES else 1

    indices = {"a": choose.pick(["ip", "pi"]), "b": choose.pick(["pj", "jp", "p"]), "c": "ij"}

    def operands(along):
        x, y = (f"{name}({', '.join(indices[name]).replace('p', along)})" for name in "ab")
        return {"x": x, "y": y}

    def declared(extent):
        return ", ".join(f"{name}({', '.join(map(extent, own))})" for name, own in indices.items())

    outer, inner = choose.pick(["ji", "ij"] + ["jp"] * is_update)
    body = (skipped_column if inner == "p" else update if is_update else reduction)(choose, element, operands)
    is_assumed_shape = not choose.one_in(3)
    # The caller passes whole arrays, or sections with room between their rows or their elements.
    step, room = choose.pick([(1, 0), (1, 0), (1, 3), (2, 0)]) if is_assumed_shape else (1, 0)

    def whole(index):
        return f"({step} * {EXTENTS[index]} + {room})"

    text = f"""subroutine nest(m, n, k, a, b, c)
integer{choose.pick([", value", ""])} :: m, n, k
{element} :: {declared((lambda _: ":") if is_assumed_shape else EXTENTS.get)}, total
integer :: i, j, p, tally
do {outer} = 1, {EXTENTS[outer]}
do {inner} = 1, {EXTENTS[inner]}
{body}end do
end do
end subroutine
"""
    entry = f"""subroutine enter(m, n, k, a, b, c) bind(c)
integer, value :: m, n, k
{element} :: {declared(whole)}
interface
{"".join(text.splitlines(keepends=True)[:3])}end subroutine
end interface
call nest(m, n, k, {declared(lambda index: f"1:{step} * {EXTENTS[index]}:{step}")})
end subroutine
"""
    setup = "".join(
        f"void *{name} = {makers[element]}({parts} * {' * '.join(map(whole, own))});\n" for name, own in indices.items()
    )
    main = '#include "harness.h"\nvoid enter(int, int, int, void *, void *, void *);\n'
    sources = {"nest.f90": text, "enter.f90": entry, "main.c": main + caller(setup, "enter(m, n, k, a, b, c)")}
    sizes = choose_sizes(choose, lambda m, n, k: m * n * k + 4 * parts * step**2 * (m * n + m * k + n * k))
    return Program(sources, sizes, ["-ffp-contract=off"])
