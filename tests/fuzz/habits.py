"""Statements as real programs have them: with tests on data, padded windows, complex numbers and packed storage."""

import arithmetic
from arithmetic import assignment
from loops import heads

MACROS = """#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define INSIDE(at, length) ((at) >= 0 && (at) < (length))
#define CLAMP(at, length) ((at) < 0 ? 0 : (at) >= (length) ? (length) - 1 : (at))
"""


def names(indices):
    return [index.name for index in indices]


def extents(indices):
    return [index.extent for index in indices]


def skipped_terms(statements, scope, values):
    """A test on one factor stands around some of the loops that use it."""
    policy, choose, accesses = statements.policy, statements.choose, statements.accesses
    summed = statements.loops.any(scope)
    inner = [statements.loops.any([*scope, summed]) for _ in range(len(scope) < 2)]
    free, everything = scope + inner, [*scope, summed, *inner]
    tested = accesses.shuffled([*(scope[:1] if choose.below(4) else statements.some(scope)), summed])
    array = accesses.new_array(extents(tested), policy.type)
    array.zeros, factor = choose.pick([1, 1, 10, 20, 90]), array.element(names(tested))
    other = accesses.any([summed, *free[1:]], everything)
    tests = [f"{factor} != 0"] * 4 + [f"!({factor} == 0)", f"{factor} > 0", f"{factor} != 0 && first < 4"]
    tests += [f"{factor} != 0 || {accesses.any(tested, everything)} != 0"]
    term = f"1u * {factor} * {other}" if not policy.is_float else f"{choose.pick(['', 's * '])}{factor} * {other}"
    term = arithmetic.binary(policy, factor, arithmetic.unary(policy, other)) if choose.one_in(4) else term
    target = accesses.any(free, everything, True)
    step = assignment(policy, target, statements.update(), term)
    return f"{summed.head}\nif ({choose.pick(tests)}) {{\n{heads(inner)}{step}}}\n"


def padded_window(statements, scope, values):
    """A window slides over the edges of an array, which it skips, clamps or takes as a constant."""
    policy, choose, accesses = statements.policy, statements.choose, statements.accesses
    sliding = scope[-choose.pick([1, 1, 2]) :]
    summed = []
    for _ in range(len(sliding) + (len(scope) + len(sliding) < 4 and choose.one_in(2))):
        extent = choose.pick(["3", "9"] if "k" in extents(summed) else ["k", "k", "k", "9"])
        summed.append(statements.loops.upwards(scope + summed, extent))
    channels = summed[len(sliding) :]
    summed = choose.pick([summed, channels + summed[: len(sliding)]])
    taps = [index for index in summed if index not in channels]
    margin, form = choose.pick(["first", "first", "1", "4"]), choose.pick(["{} + {}"] * 4 + ["{} - {}", "2 * {} + {}"])
    form = "{} + 2 * {}" if choose.one_in(12) else form
    places = [f"({form.format(f'(int){x.name}', tap.name)} - {margin})" for x, tap in zip(sliding, taps, strict=True)]
    pairs = list(zip(places, extents(sliding), strict=True))
    image = accesses.new_array(extents(channels + sliding), policy.type)
    is_inside = " && ".join(f"INSIDE({place}, {extent})" for place, extent in pairs)
    element, test = image.element(names(channels) + places), ""
    match choose.below(4):
        case 0 | 1:
            test = choose.pick([f"if ({is_inside}) ", f"if (!({is_inside})) continue; else "])
        case 2:
            element = f"({is_inside} ? {element} : {choose.pick(['0', 's'])})"
        case 3:
            element = image.element(names(channels) + [f"CLAMP({place}, {extent})" for place, extent in pairs])
    weight = accesses.any([index for index in scope if index not in sliding] + summed, scope + summed)
    term = f"{'1u * ' * (not policy.is_float)}{element} * {weight}"
    term = arithmetic.binary(policy, element, weight) if choose.one_in(4) else term
    if choose.one_in(3):
        return heads(summed) + test + assignment(policy, accesses.any(scope, scope + summed, True), "+=", term)
    total = f"t{summed[0].name}"
    text = f"{policy.type} {total} = 0;\n{heads(summed)}{test}{assignment(policy, total, '+=', term)}"
    return text + statements.store(scope, statements.ending(total, scope, values))


def scattered_sum(statements, scope, values):
    """Each product is added where the sum or the difference of two counters points."""
    policy, choose, accesses = statements.policy, statements.choose, statements.accesses
    row, tap = scope[-1], statements.loops.any(scope)
    output = accesses.add("c", policy.type, [*extents(scope[:-1]), f"({row.extent} + {tap.extent})"], is_written=True)
    place = choose.pick([f"({row.name} + {tap.name})"] * 2 + [f"({tap.extent} + {row.name} - {tap.name})"])
    term = arithmetic.binary(policy, accesses.any(scope, [*scope, tap]), accesses.any([tap], [*scope, tap]))
    return heads([tap]) + assignment(policy, output.element([*names(scope[:-1]), place]), statements.update(), term)


def extreme(statements, scope, values):
    """A minimum or maximum in memory, or one in a variable with its position."""
    policy, choose, accesses = statements.policy, statements.choose, statements.accesses
    summed, sign = [statements.loops.any(scope)], choose.pick(["<", "<", ">", "<="])
    best, place, value = (f"{stem}{summed[0].name}" for stem in ("best", "place", "value"))
    inner = [statements.loops.any(scope + summed)] if len(scope) < 2 and choose.one_in(2) else []
    term = statements.term(scope + summed[: len(inner)], inner or summed, values)
    computing = f"{policy.type} {value} = 0;\n{heads(inner)}{assignment(policy, value, '+=' if inner else '=', term)}"
    if choose.one_in(3):
        target = accesses.any(scope, scope + summed, True)
        return f"{heads(summed)}{{\n{computing}if ({value} {sign} {target}) {target} = {value};\n}}\n"
    text = f"{policy.type} {best} = {statements.operand(scope, values)};\nint {place} = -1;\n{heads(summed)}{{\n"
    text += f"{computing}if ({value} {sign} {best}) {best} = {value}, {place} = {summed[0].name};\n}}\n"
    text += f"{accesses.add('e', 'int', extents(scope), is_written=True).element(names(scope))} = {place};\n"
    return text + (statements.store(scope, best) if choose.one_in(2) else "")


def complex_product(statements, scope, values):
    policy, choose = statements.policy, statements.choose
    summed, kind = [statements.loops.any(scope)], f"_Complex {policy.type}"

    def element(indices, is_written=False):
        array = statements.accesses.add("z", policy.type, [*extents(indices), "2"], is_written=is_written)
        return f"(*({kind} *)&{array.element([*names(indices), '0'])})"

    left, right = (element(side) for side in statements.sides(scope, summed))
    conjugate = "__builtin_conjf" if policy.type == "float" else "__builtin_conj"
    term = f"{choose.pick(['', '', conjugate])}({left}) * {right}"
    output, total, scale = element(scope, True), f"t{summed[0].name}", element([])
    if choose.one_in(3):
        return f"{heads(summed)}{output} {choose.pick(['+=', '-='])} {choose.pick(['', f'{scale} * '])}{term};\n"
    ending = choose.pick([total, f"{scale} * {total}", f"{total} + {scale} * {output}"])
    return f"{kind} {total} = 0;\n{heads(summed)}{total} += {term};\n{output} = {ending};\n"


def packed_triangle(statements, scope, values):
    """The outputs or one factor lie row by row with no gaps. A few offsets let the rows overlap."""
    policy, choose, accesses = statements.policy, statements.choose, statements.accesses
    row = scope[-1]
    i, n = f"(long){row.name}", row.extent
    is_lower, is_strict = choose.one_in(2), choose.one_in(3)
    bounds = ("0", f"{i} + {int(not is_strict)}") if is_lower else (f"{i} + {int(is_strict)}", n)
    column = statements.loops.upwards(scope, n, *bounds)
    start = f"{i} * ({i} {'-' if is_strict else '+'} 1) / 2" if is_lower else f"{i} * (2 * {n} - {i} - 1) / 2"
    start = f"{i} * ({i} - 1) / 2" if choose.one_in(8) else start
    is_output, is_counted = choose.one_in(2), choose.one_in(2) and len(scope) == 1
    array = accesses.add("p", policy.type, [n, f"({n} + 1)"], is_written=is_output)
    element = f"(*{array.name}++)" if is_counted else f"{array.name}[{start} + {column.name}]"
    inner = [statements.loops.any([*scope, column])] if len(scope) < 2 else []
    value = f"v{column.name}"
    if is_output:
        term = statements.term([*scope, column], inner, values)
        body = f"{policy.type} {value} = 0;\n{heads(inner)}{assignment(policy, value, '+=', term)}"
        body += assignment(policy, element, choose.pick(["=", "+="]), value)
    else:
        term = arithmetic.binary(policy, value, accesses.any([column, *inner], [*scope, column, *inner]))
        target = accesses.any(scope + inner, [*scope, column, *inner], True)
        body = f"{policy.type} {value} = {element};\n{heads(inner)}{assignment(policy, target, '+=', term)}"
    return f"{column.head} {{\n{body}}}\n"


def sums_in_a_local_array(statements, scope, values):
    policy, loops = statements.policy, statements.loops
    extent = statements.choose.pick(["9", "4", "k" if "n" in extents(scope) else "n"])
    summed, lane = [loops.any(scope)], loops.upwards(scope, extent)
    sums = f"sums{lane.name}"
    step = assignment(policy, f"{sums}[{lane.name}]", "+=", statements.term([*scope, lane], summed, values))
    text = f"{policy.type} {sums}[{extent if extent.isdigit() else 1 << 14}];\n{lane.head} {sums}[{lane.name}] = 0;\n"
    loops.counter([*scope, *summed], extent)
    return f"{text}{heads([*summed, lane])}{step}{lane.head} {statements.store([*scope, lane], f'{sums}[{lane.name}]')}"


STATEMENTS = {
    "skips": skipped_terms,
    "windows": padded_window,
    "scatters": scattered_sum,
    "extremes": extreme,
    "complex": complex_product,
    "packed": packed_triangle,
    "local array": sums_in_a_local_array,
}
