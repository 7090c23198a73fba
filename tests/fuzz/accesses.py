"""Chooses the array and the subscripts of each access."""

from arrays import FLOATS, TYPES, Array
from loops import SHORT_EXTENTS, heads


class Accesses:
    def __init__(self, policy):
        self.policy, self.choose, self.arrays = policy, policy.choose, []
        # Loops that make the divisors positive wherever the nest looks at them.
        self.preparation = ""

    def add(self, stem, element, extents, **layout):
        self.arrays.append(Array(f"{stem}{len(self.arrays)}", element, extents, **layout))
        return self.arrays[-1]

    def new_array(self, extents, element):
        has_rows = element == "double" and len(extents) == 2 and self.choose.one_in(3)
        stride = self.choose.pick([""] * 6 + ["int", "long"]) if extents and not has_rows else ""
        is_roomy = self.policy.is_untidy and self.choose.one_in(3)
        return self.add("a", element, extents, is_roomy=is_roomy, has_row_pointers=has_rows, stride_type=stride)

    def subscript(self, index, array, scope):
        if self.policy.misses(10):
            peers = [other.name for other in scope if other.extent == index.extent]
            return self.choose.pick([*peers, "0", f"({index.name} / 2)", f"(({index.name} + 5) % {index.extent})"])
        if not self.policy.is_untidy:
            return index.name
        forms = [index.name] * 12 + [f"({index.extent} - 1 - {index.name})"]
        if array.is_roomy:
            short = [other.name for other in scope if other.extent in SHORT_EXTENTS and other is not index]
            forms += [f"({index.name} + {offset})" for offset in (1, 2, 7, *short, *short)] + [f"2 * {index.name}"] * 2
        return self.choose.pick(forms)

    def shuffled(self, indices):
        return sorted(indices, key=lambda _: self.choose.below(3))[:3]

    def element(self, array, indices, scope):
        return array.element([self.subscript(index, array, scope) for index in indices])

    def any(self, indices, scope, is_written=False, is_repeated=True):
        """Uses an array of the right shape again at times, which makes dependences."""
        policy, indices = self.policy, self.shuffled(indices)
        extents = [index.extent for index in indices]
        fitting = [array for array in self.arrays if array.extents == extents and array.name[0] in "aw"]
        # A float that an integer cannot hold has no defined conversion.
        fitting = [array for array in fitting if not is_written or (array.type in FLOATS) == policy.is_float]
        written = [array for array in fitting if array.is_written]
        if written and policy.misses(2):
            array = self.choose.pick(written)
        elif fitting and self.choose.one_in(6 if is_written else 3):
            array = self.choose.pick(fitting)
        elif scope and policy.is_untidy and not is_repeated and policy.habit != "blocks" and self.choose.one_in(8):
            # A pointer that moves on through all the loops.
            array = self.add("p", policy.type, [" * ".join(index.extent for index in scope)], is_written=is_written)
            return f"(*{array.name}++)"
        else:
            others = [element for element in TYPES if policy.is_float or element not in FLOATS]
            is_mixed = self.choose.one_in(12) and not is_written
            array = self.new_array(extents, self.choose.pick(others) if is_mixed else policy.type)
        array.is_written |= is_written
        return f"({policy.type})" * (policy.is_float and array.type not in FLOATS) + self.element(array, indices, scope)

    def byte(self, indices, scope):
        indices, element = self.shuffled(indices), self.choose.pick(["unsigned char", "unsigned char", "signed char"])
        array = self.new_array([index.extent for index in indices], element)
        return self.element(array, indices, scope)

    def divisor(self, indices, scope):
        """Positive where the loops of `scope` look, and zero elsewhere."""
        indices = self.shuffled(indices)
        extents = [index.extent for index in indices]
        array = self.add("d", self.policy.type, extents, is_roomy=self.choose.one_in(3), is_divisor=True)
        element, position = self.element(array, indices, scope), " + ".join(["0", *(index.name for index in indices)])
        outside_in = sorted(scope, key=lambda index: int(index.name[1:]))
        self.preparation += "".join(index.block_head for index in outside_in)
        self.preparation += f"{heads(outside_in)}{element} = (({position}) & 7) + 1;\n"
        return element
