"""The arrays of a random program: how it declares and indexes them, and how its caller lays them out."""

from dataclasses import dataclass


@dataclass
class Type:
    # The driver's function that makes its arrays.
    maker: str
    bytes: int


TYPES = {
    "float": Type("floats", 4),
    "unsigned": Type("words", 4),
    "double": Type("doubles", 8),
    "unsigned char": Type("bytes", 1),
    "signed char": Type("bytes", 1),
    "short": Type("shorts", 2),
    "int": Type("ints", 4),
    "unsigned long": Type("longs", 8),
}
FLOATS = ("float", "double")


@dataclass
class Array:
    name: str
    type: str
    extents: list[str]
    # Room in each dimension for shifted, doubled and sliding subscripts.
    is_roomy: bool = False
    has_row_pointers: bool = False
    # The type of the parameter that gives its first dimension's stride, if it has one.
    stride_type: str = ""
    is_written: bool = False
    # It starts as zeros, and shares no memory.
    is_divisor: bool = False
    # How many of its elements in a hundred are zero.
    zeros: int = 0

    def dimension(self, nth):
        return f"(2 * {self.extents[nth]} + 9)" if self.is_roomy else self.extents[nth]

    def row(self):
        return " * ".join(["1", *map(self.dimension, range(1, len(self.extents)))])

    def size(self):
        return f"{self.dimension(0)} * ({self.row()} + {3 * bool(self.stride_type)})" if self.extents else "1"

    def element(self, subscripts):
        if self.has_row_pointers:
            return f"{self.name}[{subscripts[0]}][{subscripts[1]}]"
        first = int(bool(self.stride_type))
        offset = subscripts[first] if subscripts[first:] else "0"
        for nth in range(first + 1, len(subscripts)):
            offset = f"({offset}) * {self.dimension(nth)} + {subscripts[nth]}"
        if self.stride_type == "long":
            # An unsigned counter would make a negative offset wrap.
            return f"{self.name}[(long)({subscripts[0]}) * {self.name}_stride + (long)({offset})]"
        return f"{self.name}[{f'{subscripts[0]} * {self.name}_stride + ' if first else ''}{offset}]"

    def parameters(self, qualifier):
        stride = f", {self.stride_type} {self.name}_stride" if self.stride_type else ""
        return f"{self.type} {'**' if self.has_row_pointers else '*'}{qualifier}{self.name}{stride}"

    def arguments(self, choose, is_untidy):
        """Its rows touch or lie apart. Untidy ones may also overlap, coincide or run backwards."""
        if not self.stride_type:
            return self.name
        row = self.row()
        strides = [row, f"{row} + 3"] * 2 + [f"{row} - 1", "0"] * is_untidy
        forwards = [f"{self.name}, {stride}" for stride in strides]
        backwards = f"{self.name} + ({self.dimension(0)} - 1) * {row}, -{row}"
        return choose.pick(forwards + [backwards] * (is_untidy and self.stride_type == "long"))

    def planted_zeros(self):
        if not self.zeros or self.has_row_pointers:
            return ""
        is_picked = f"at * at * 7919 % 1009 < {10 * self.zeros}"
        return f"for (long at = 1; at < {self.size()}; at++) if ({is_picked}) {self.name}[at] = 0;\n"

    def extremes(self, choose):
        """A call that makes its elements positive, but for a few of one kind."""
        if self.type not in FLOATS or self.has_row_pointers or self.is_divisor:
            return ""
        extreme = choose.pick(["1", "-1", "INFINITY", "0", "1e30" if self.type == "float" else "1e300"])
        return f"plant_in_{TYPES[self.type].maker}({self.name}, {self.size()}, {extreme});\n"


def allocations(arrays, choose, may_overlap):
    """Separate arrays, or at times one that starts inside another."""
    text = ""
    for nth, array in enumerate(arrays):
        name, make = array.name, f"({array.type} *){TYPES[array.type].maker}"
        hosts = [
            other
            for other in arrays[:nth]
            if other.type == array.type and (other.is_written or array.is_written)
            if not other.has_row_pointers and not other.is_divisor
        ]
        if array.has_row_pointers:
            text += f"double **{name} = rows_of_doubles({array.dimension(0)}, {array.dimension(1)});\n"
            text += f"{name}[0] = {name}[{array.dimension(0)} - 1];\n" if may_overlap and choose.one_in(5) else ""
        elif array.is_divisor:
            text += f"{array.type} *{name} = {make}({array.size()});\n"
            text += f"memset({name}, 0, sizeof *{name} * {array.size()});\n"
        elif hosts and may_overlap and choose.one_in(7):
            host = choose.pick(hosts)
            shift = choose.pick(["0", "1", f"{host.size()} - 1", host.size()])
            text += f"{array.type} *{name} = {make}(2 * {host.size()} + {array.size()} + 1);\n"
            text += f"{host.name} = {name}, {name} += {shift};\n"
        else:
            text += f"{array.type} *{name} = {make}({array.size()});\n"
    return text
