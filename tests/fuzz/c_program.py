"""Makes a nest into a function of C or C++, and writes its caller."""

import re

from arrays import TYPES, allocations
from habits import MACROS
from loops import SIZES
from outlines import OUTLINES
from policy import Policy
from program import Program, caller
from sizes import choose_sizes
from statements import Statements

# The C++ library's <math.h> would take most of the build's time.
CPP_FLAGS = ["-nostdinc++", "-Wno-c++11-narrowing"]
VIEW = "template <class T> struct View {\nT *data;\nT &operator[](long at) const { return data[at]; }\n};\n"


def cost_function(statements):
    arrays = statements.accesses.arrays
    terms = [*statements.loops.trips, *(f"4 * {array.size()}" for array in arrays)]
    # Each row is a mapping of its own, and a process may have only so many.
    terms += [f"400 * {array.dimension(0)}" for array in arrays if array.has_row_pointers]
    # Sums of products read the same in C and in Python.
    return eval(f"lambda m, n, k: {' + '.join(terms)}")


def passed_sizes(choose, sizes, cost):
    """How the function learns its sizes: its parameters, its first lines, the arguments, and the sizes that fit."""
    match choose.below(10):
        case 7:
            m, n, k = choose.pick([size for size in sizes if min(size) > 2] or sizes)
            return [], f"enum {{ m = {m}, n = {n}, k = {k} }};\n", [], [(m, n, k)]
        case 8:
            return ["int *sizes"], "", ["(int[]){m, n, k}"], sizes
        case 9:
            factors = [choose.pick([2, 1, 3, 8, 20]) for _ in SIZES]
            fitted = [tuple(max(size // by, 1) * by for size, by in zip(at, factors, strict=True)) for at in sizes]
            pairs = list(zip(SIZES, factors, strict=True))
            products = "".join(f"int {size} = {by} * {size}_part;\n" for size, by in pairs)
            arguments = [f"{size} / {by}" for size, by in pairs]
            fitted = [at for at in fitted if cost(*at) <= max(cost(*old) for old in sizes)] or fitted[:1]
            return [f"int {size}_part" for size in SIZES], products, arguments, fitted
    return [f"int {size}" for size in SIZES], "", SIZES, sizes


def as_class(policy, parameters, body):
    """Sizes and arrays are members, and plain arrays are reached through an operator."""
    members = "".join(f"{member};\n" for member in ", ".join(parameters).split(", "))
    members = re.sub(r"^(.*\w) \*(a\d+);", r"View<\1> \2;", members, flags=re.M)
    method = f"__attribute__((noinline)) {policy.type} nest() {{\n{body}}}\n"
    return f"{VIEW}struct Problem {{\n{members}{method}}};\n"


def c_program(choose, is_cpp):
    policy = Policy(choose)
    statements = Statements(policy)
    nest = OUTLINES[policy.outline](statements)
    arrays, cost = statements.accesses.arrays, cost_function(statements)
    sizes = choose_sizes(choose, cost, sum(TYPES[row.type].bytes for row in statements.scratch_rows))
    parameters, prologue, arguments, sizes = passed_sizes(choose, sizes, cost)
    if parameters == ["int *sizes"]:
        nest = re.sub(r"\b[mnk]\b", lambda size: f"sizes[{SIZES.index(size[0])}]", nest)
    is_restricted = choose.one_in(3) and not is_cpp
    parameters = [*parameters, "int first", f"{policy.type} s"]
    parameters += [array.parameters("restrict " * is_restricted) for array in arrays]
    arguments = ", ".join([*arguments, "first, 3", *(array.arguments(choose, policy.is_untidy) for array in arrays)])
    body = f"{prologue}{policy.type} result = 0;\n{nest}return result;\n"

    text = f'#include "harness.h"\n{MACROS}'
    setup = "int first = (m + n + k) % 5;\n" + allocations(arrays, choose, policy.is_untidy and not is_restricted)
    if policy.has_extremes:
        setup += "".join(array.extremes(choose) for array in arrays)
    setup += "".join(array.planted_zeros() for array in arrays)
    if divisors := [array for array in arrays if array.is_divisor]:
        declared = ", ".join(["int m, int n, int k, int first", *(array.parameters("") for array in divisors)])
        text += f"NOT_LIFTED void prepare({declared}) {{\n{statements.accesses.preparation}}}\n"
        setup += f"prepare(m, n, k, first, {', '.join(array.name for array in divisors)});\n"
    if is_cpp:
        text += as_class(policy, parameters, body) + caller(setup, f"note(Problem{{{arguments}}}.nest())")
    else:
        text += f"{policy.type} nest({', '.join(parameters)}) {{\n{body}}}\n" + caller(
            setup, f"note(nest({arguments}))"
        )
    settings = {"FP": "reassoc"} if policy.reorders_sums else {}
    return Program({"nest.cpp" if is_cpp else "nest.c": text}, sizes, CPP_FLAGS * is_cpp, settings, cost=cost)
