"""Writes the body of a random loop nest in C, whose arithmetic is never undefined."""

from functools import partial

import arithmetic
import habits
from accesses import Accesses
from arithmetic import assignment
from loops import Loops, heads


class Statements:
    def __init__(self, policy):
        self.policy, self.choose = policy, policy.choose
        self.loops, self.accesses = Loops(policy), Accesses(policy)
        # What the outermost loop fills on each iteration, before its other statements.
        self.scratch_rows, self.growing_divisor = [], None

    def some(self, indices):
        return [index for index in indices if not self.choose.one_in(3)]

    def operand(self, scope, values):
        if scope and self.policy.misses(12):
            return f"({self.policy.type}){self.choose.pick(scope).name}"
        match self.choose.below(8):
            case 5 if values:
                return self.choose.pick(values)
            case 6:
                return "s"
            case 7:
                return f"({self.policy.type}){self.choose.pick(['3', '0', '1', '2'])}"
        return self.accesses.any(self.some(scope), scope)

    def expression(self, scope, values, depth=2):
        if depth == 0 or not self.choose.below(3):
            return self.operand(scope, values)
        left = self.expression(scope, values, depth - 1)
        if self.choose.one_in(2 if self.policy.calls_math else 8):
            return arithmetic.unary(self.policy, left)
        if self.policy.divides and self.choose.one_in(3):
            return arithmetic.quotient(self.policy, left, self.accesses.divisor(self.some(scope), scope))
        combine = arithmetic.tested if self.policy.tests_data and self.choose.one_in(2) else arithmetic.binary
        return combine(self.policy, left, self.expression(scope, values, depth - 1))

    def factor(self, indices, scope, is_repeated):
        if self.scratch_rows and indices[0] is scope[0] and indices[-1].extent == self.scratch_rows[0].extents[0]:
            elements = [row.element([indices[-1].name]) for row in self.scratch_rows]
            return elements[0] if len(elements) == 1 else arithmetic.binary(self.policy, *elements)
        return self.accesses.any(indices, scope, is_repeated=is_repeated)

    def divisor(self, indices, scope):
        grown = self.growing_divisor
        filled = [index for index in indices if scope[0].name in (index.name, index.ceiling)]
        if grown and filled and indices[-1].extent == grown.extents[1]:
            return grown.element([filled[-1].name, indices[-1].name])
        return self.accesses.divisor(indices, scope)

    def sides(self, free, summed):
        """The indices of a row operand and of a column operand."""
        cut = 1 if self.scratch_rows else self.choose.pick([1, 1, *range(len(free) + 1)])
        return free[:cut] + summed, free[cut:] + summed

    def term(self, free, summed, values):
        """Most often a product of a row operand and a column operand."""
        policy, scope = self.policy, free + summed
        if self.choose.one_in(8 if self.scratch_rows else 4):
            return self.expression(scope, values)
        rows, columns = self.sides(free, summed)
        if policy.divides and not self.choose.one_in(5):
            return arithmetic.quotient(policy, self.factor(rows, scope, False), self.divisor(columns, scope))
        is_product = not (policy.tests_data or policy.calls_math or self.choose.one_in(4))
        left, right = (self.factor(side, scope, not is_product) for side in (rows, columns))
        if is_product:
            return f"{'1u * ' * (not policy.is_float)}{'s * ' * self.choose.one_in(4)}{left} * {right}"
        if policy.tests_data:
            return arithmetic.tested(policy, left, right)
        is_wrapped = policy.calls_math or self.choose.one_in(2)
        return arithmetic.binary(policy, left, arithmetic.unary(policy, right) if is_wrapped else right)

    def ending(self, total, scope, values):
        """What becomes of a sum before it is stored."""
        for _ in range(self.choose.pick([1, 1, 1, 2, 3] if self.policy.has_long_endings else [0, 0, 1])):
            if self.choose.one_in(4):
                total = arithmetic.binary(self.policy, total, self.operand(scope, values))
            else:
                total = arithmetic.unary(self.policy, total)
        return total

    def store(self, scope, value):
        target = self.accesses.any(scope, scope, True, False)
        return assignment(self.policy, target, self.choose.pick(["=", "=", "+="]), value)

    def summed_loops(self, scope):
        summed = [self.loops.any(scope, self.scratch_rows[0].extents[0] if self.scratch_rows else None)]
        # Deeper nests cost long proofs, and reach no other kernel.
        return summed + [self.loops.any(scope + summed)] if len(scope) < 3 and self.choose.one_in(10) else summed

    def update(self):
        return self.choose.pick(["+="] * 6 + ["-=", "-=", "="])

    def elementwise(self, scope, values):
        free = self.some(scope) if self.choose.one_in(3) else scope
        test = f"if ({self.operand(scope, values)} > 0) " if self.choose.one_in(12) else self.loops.test(scope)
        target = self.accesses.any(free, scope, True)
        return test + assignment(self.policy, target, self.update(), self.expression(scope, values))

    def sum_in_memory(self, scope, values):
        summed = self.summed_loops(scope)
        # The output's own loop may stand inside the sum.
        more = [self.loops.any(scope + summed)] if len(scope + summed) < 4 and self.choose.one_in(3) else []
        has_start, everything = self.choose.one_in(2) and not more, scope + summed + more
        target = self.accesses.any(scope + more, scope if has_start else everything, True, has_start)
        text = f"{target} = {self.expression(scope, values, 1)};\n" if has_start else ""
        text += heads(summed + more) + self.loops.test(everything)
        text += assignment(self.policy, target, self.update(), self.term(scope + more, summed, values))
        is_finished = has_start and self.policy.has_long_endings
        return text + (f"{target} = {self.ending(target, scope, values)};\n" if is_finished else "")

    def sum_in_variable(self, scope, values):
        policy, summed = self.policy, self.summed_loops(scope)
        total = f"t{summed[0].name}"
        other_types = ["double", "float"] if policy.is_float else [*arithmetic.NARROW_TYPES, "int", "unsigned long"]
        kept_as = self.choose.pick(other_types) if self.choose.one_in(5) else policy.type
        start = self.expression(scope, values, 1) if self.choose.one_in(3) else "0"
        text = f"{kept_as} {total} = {start};\n{heads(summed)}{self.loops.test(scope + summed)}"
        text += assignment(policy, total, self.update(), self.term(scope, summed, values))
        values.append(total)
        if self.choose.one_in(10):
            text += assignment(policy, "result", self.choose.pick(["=", "+="]), total)
        return text + self.store(scope, self.ending(total, scope, values))

    def sums_with_a_shared_term(self, scope, values):
        """Each output takes one or two of them, and at times the old value of the other output."""
        policy, summed = self.policy, self.summed_loops(scope)
        shared, *totals = (f"{stem}{summed[0].name}" for stem in ["u", "v", "w", "x"][: self.choose.pick([3, 3, 4])])
        text = f"{policy.type} {', '.join(f'{total} = 0' for total in totals)};\n{heads(summed)}{{\n"
        text += f"{policy.type} {shared} = {self.term(scope, summed, values)};\n"
        for total in totals:
            term = arithmetic.binary(policy, shared, self.operand(summed, [shared])) if self.choose.below(3) else shared
            text += assignment(policy, total, "+=", term)
        outputs = [self.accesses.any(scope, scope, True) for _ in range(2)]
        text += f"}}\n{policy.type} old{shared} = {outputs[0]};\n"
        for output in outputs:
            other = self.choose.pick([*totals, f"old{shared}", outputs[1]])
            text += assignment(policy, output, "=", arithmetic.binary(policy, self.choose.pick(totals), other))
        return text

    def call_before_a_test(self, scope, values):
        """The call sets `errno` even where its value is dropped."""
        operand, name = self.expression(scope, values, 1), f"c{len(self.accesses.arrays)}_{self.choose.below(999)}"
        text = f"double {name} = {arithmetic.fill(self.choose, arithmetic.MATH, x=operand)};\n"
        return text + self.store(scope, f"({operand} > 0 ? {name} : 0)")

    def sum_of_bytes(self, scope, values):
        """Signed arithmetic, on terms so small that it cannot overflow."""
        summed = [self.loops.any(scope)]
        total, kept_as = f"t{summed[0].name}", self.choose.pick(["int"] * 5 + ["unsigned", *arithmetic.NARROW_TYPES])
        x, y = (self.accesses.byte(side, scope + summed) for side in self.sides(scope, summed))
        term = arithmetic.fill(self.choose, arithmetic.BYTE_TERMS, x=x, y=y)
        text = f"{kept_as} {total} = 0;\n{heads(summed)}{total} += {term};\n"
        value = f"({self.policy.type}){total}" if self.policy.is_float else total
        return text + self.store(scope, self.ending(value, scope, values))

    def errno_use(self, scope):
        seen = self.accesses.add("e", "int", [index.extent for index in scope], is_written=True)
        read = f"{seen.element([index.name for index in scope])} = errno;\n"
        return self.choose.pick([read, read, f"{read}errno = 0;\n", "errno = 0;\n", "result += errno == EDOM;\n"])

    def statement(self, scope, values):
        kinds = [self.sum_in_variable] * 4 + [self.sum_in_memory] * 2 + [self.elementwise, self.sums_with_a_shared_term]
        kinds += [self.call_before_a_test] * 2 * self.policy.calls_math
        kinds += [self.sum_of_bytes] * 21 * self.policy.has_narrow_sums
        if self.policy.habit in habits.STATEMENTS and not self.choose.one_in(8):
            kinds = [partial(habits.STATEMENTS[self.policy.habit], self)]
        text = self.choose.pick(kinds)(scope, values)
        return text + self.errno_use(scope) if self.policy.uses_errno and not self.choose.one_in(4) else text

    def block(self, scope, values, depth):
        if depth == 0:
            return "".join(self.statement(scope, values) for _ in range(1 + self.choose.one_in(8)))
        index = self.loops.any(scope)
        inner, values = [*scope, index], list(values)
        before = self.block(inner, values, self.choose.below(depth)) if self.choose.one_in(12) else ""
        return f"{index.head} {{\n{before}{self.block(inner, values, depth - 1)}}}\n"
