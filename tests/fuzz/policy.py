"""What one program leans towards. Shapes that need several rare choices at once are common under their policy."""

from arrays import FLOATS, TYPES

HABITS = ["skips", "skips", "windows", "windows", "clips", "blocks", "extremes", "complex", "packed", "local array"]
HABITS += ["scatters"]


class Policy:
    def __init__(self, choose):
        self.choose = choose
        # What the outermost loop does besides ordinary statements.
        self.outline = choose.pick(["plain"] * 12 + ["fills rows", "fills rows", "folds rows", "flat counter"])
        self.divides = choose.one_in(2 if self.outline == "fills rows" else 5)
        self.type = choose.pick([*TYPES, *FLOATS * 2 * (self.outline == "plain"), "int", "unsigned"])
        self.is_float = self.type in FLOATS
        self.reorders_sums = self.is_float and not self.divides and choose.one_in(6)
        self.may_round = self.is_float and not self.reorders_sums
        self.calls_math = self.may_round and choose.one_in(5)
        self.uses_errno = self.calls_math and choose.one_in(2)
        self.has_extremes = self.may_round and (choose.one_in(3) or self.uses_errno)
        # Whether loops, subscripts and layouts take odd forms, which hide other shapes and make proofs slow.
        self.is_untidy = choose.one_in(3 if self.outline == "plain" else 4)
        self.tests_data = choose.one_in(6)
        self.has_narrow_sums = self.outline == "plain" and choose.one_in(10 if self.is_float else 2)
        self.has_long_endings = choose.one_in(2) or self.has_narrow_sums
        # What keeps its loops from being clean, if anything.
        self.habit = choose.pick([""] * 7 + HABITS) if self.outline == "plain" else ""
        if self.habit == "complex" and not self.may_round:
            self.habit = "windows"
        # Whether one subscript, test or operand is still to come out wrong for tensor algebra.
        self.owes_near_miss = self.is_untidy and choose.one_in(2)

    def misses(self, one_in):
        is_due = self.owes_near_miss and self.choose.one_in(one_in)
        self.owes_near_miss &= not is_due
        return is_due
