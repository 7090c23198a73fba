"""What the outermost loop of a nest does. Each outline returns the whole nest."""

import arithmetic
from arithmetic import assignment


def plain(statements):
    is_shallow = statements.policy.habit in ("skips", "packed", "local array")
    nest = statements.block([], [], statements.choose.pick([1] * 15 * is_shallow + [2] * 9 + [1] * 5 + [3]))
    return statements.loops.block_heads() + nest


def flat_counter(statements):
    """One counter stands for two or three, and may start and end inside a row."""
    choose, scope = statements.choose, []
    for extent in choose.pick([["m", "n"]] * 3 + [["n", "m"], ["m", "4"], ["3", "m", "n"]]):
        scope.append(statements.loops.upwards(scope, extent))
    sizes = [index.extent for index in scope]
    digits = ""
    for nth, index in enumerate(scope):
        quotient = f"flat / ({' * '.join(['1', *sizes[nth + 1 :]])})"
        digits += f"int {index.name} = {quotient}{f' % {index.extent}' * (nth > 0)};\n"
    low, high = choose.pick(["0", "0", "first"]), " * ".join(sizes) + choose.pick(["", "", " - first"])
    return f"for (int flat = {low}; flat < {high}; flat++) {{\n{digits}{statements.block(scope, [], 0)}}}\n"


def fills_rows(statements):
    """Each iteration fills scratch rows, and perhaps one more row of divisors, for the sums that follow."""
    policy, choose, accesses = statements.policy, statements.choose, statements.accesses
    outer = statements.loops.upwards([], "m")
    along = statements.loops.upwards([outer], "k")
    scope, fills = [outer, along], []

    def value():
        element = accesses.any(scope, scope)
        return arithmetic.binary(policy, element, statements.operand([along], [])) if choose.one_in(2) else element

    rows = []
    for _ in range(1 + choose.one_in(2)):
        filling = value()
        rows.append(accesses.add("w", policy.type, ["k"], is_written=True))
        fills.append(f"{rows[-1].element([along.name])} = {filling};\n")
    if policy.divides:
        grown = statements.growing_divisor = accesses.add("d", policy.type, ["m", "k"], is_divisor=True)
        fills.append(f"{grown.element([outer.name, along.name])} = {arithmetic.positive(policy, value())};\n")
    statements.scratch_rows = rows
    loops = [f"{along.head} {{\n{body}}}\n" for body in (fills if choose.one_in(2) else ["".join(fills)])]
    if choose.one_in(6):
        return f"{outer.head} {{\n{''.join(loops)}{statements.block([outer], [], 0)}}}\n"
    if policy.divides and not choose.one_in(5):
        # Only the rows that are filled by now.
        inner = statements.loops.upwards([outer], "m", high=f"{outer.name} + {choose.pick([1, 1, 0])}")
        inner.ceiling = outer.name
    else:
        inner = statements.loops.any([outer], choose.pick(["n"] * 4 + ["m"]))
    uses = f"{inner.head} {{\n{statements.block([outer, inner], [], 0)}}}\n"
    return f"{outer.head} {{\n{''.join(loops)}{uses}}}\n"


def folds_rows(statements):
    """The other rows of a matrix are folded into its first or last, which then looks like a peeled term."""
    policy, choose = statements.policy, statements.choose
    kept, low, high = choose.pick([("0", "1", "m")] * 4 + [("(m - 1)", "0", "m - 1"), ("0", "2", "m")])
    outer, text = statements.loops.upwards([], "m", low, high), ""
    matrix = statements.accesses.add("a", policy.type, ["m", "n"], is_roomy=True, is_written=True)
    # Parts of a row that do not meet.
    parts = sorted(["{}", "(2 * n - {})"], key=lambda _: choose.below(2))
    for part in parts[: choose.pick([2, 2, 1])]:
        along = statements.loops.any([outer], "n")
        target, term = (matrix.element([row, part.format(along.name)]) for row in (kept, outer.name))
        if choose.one_in(4):
            fold = f"{target} = {arithmetic.binary(policy, target, term)};\n"
        else:
            fold = assignment(policy, target, "+=", arithmetic.unary(policy, term) if choose.one_in(6) else term)
        text += f"{along.head}\n{fold}"
    if choose.one_in(3):
        text += statements.block([outer], [], choose.below(2))
    return f"{outer.head} {{\n{text}}}\n"


OUTLINES = {"plain": plain, "fills rows": fills_rows, "folds rows": folds_rows, "flat counter": flat_counter}
