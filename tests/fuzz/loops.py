"""The heads of random loops, and tests on their counters."""

from dataclasses import dataclass

SIZES = ["m", "n", "k"]
SHORT_EXTENTS = ["3", "4", "9"]


@dataclass
class Index:
    name: str
    # Its values lie from zero up to this.
    extent: str
    head: str
    # The counter that it never exceeds, if there is one.
    ceiling: str = ""
    # The head of the loop over its blocks, if there is one.
    block_head: str = ""


def heads(indices):
    return "".join(f"{index.head}\n" for index in indices)


class Loops:
    def __init__(self, policy):
        self.policy, self.choose = policy, policy.choose
        # How often each loop runs, at most.
        self.trips = []
        # The counters of the loops around each, and the indices whose blocks stand around the whole nest.
        self.scopes, self.blocked_indices = [], []

    def counter(self, scope, extent):
        self.trips.append(" * ".join([*(index.extent for index in scope), extent]))
        self.scopes.append([*(index.name for index in scope), f"i{len(self.trips)}"])
        return self.scopes[-1][-1]

    def block_heads(self):
        """Each also repeats all the loops that are not its own."""
        for nth, scope in enumerate(self.scopes):
            others = [index for index in self.blocked_indices if index.name not in scope]
            self.trips[nth] += "".join(f" * ({index.extent} // 2 + 1)" for index in others)
        return "".join(index.block_head for index in self.blocked_indices)

    def upwards(self, scope, extent, low="0", high=None):
        name = self.counter(scope, extent)
        return Index(name, extent, f"for (int {name} = {low}; {name} < {high or extent}; {name}++)")

    def any(self, scope, extent=None):
        used = [index.extent for index in scope]
        unused = [size for size in SIZES if size not in used] or ["3"]
        is_long = sum(extent in SIZES for extent in used) < 3 and "k" not in used
        extent = extent or self.choose.pick(unused * 6 + SIZES * 2 * is_long + SHORT_EXTENTS * self.policy.is_untidy)
        name, low, high, ceiling = self.counter(scope, extent), "0", extent, ""
        peers = [index.name for index in scope if index.extent == extent]
        match self.choose.below(12 if self.policy.is_untidy else 8):
            case 1 | 2 | 3 | 4 | 5 if peers:
                ceiling = self.choose.pick(peers)
                high = f"(int){ceiling} + {self.choose.below(2)}"
            case 6 | 7 if peers:
                low = f"(int){self.choose.pick(peers)} + {self.choose.below(2)}"
            case 9:
                low = "1"
            case 10:
                high = f"{extent} - 1"
            case 11:
                low = "first"
        if self.policy.habit == "clips" and scope and not self.choose.one_in(3):
            return Index(name, extent, self.clipped(name, low, high, self.choose.pick(scope).name), ceiling)
        if self.policy.habit == "blocks" and not self.choose.one_in(4):
            return self.blocked(name, low, high, extent)
        forms = [f"for (int {name} = {low}; {name} < {high}; {name}++)"] * 8 + [
            f"for (long {name} = {low}; {name} <= {high} - 1; ++{name})",
            f"for (int {name} = {high} - 1; {name} >= {low}; {name}--)",
            f"for (size_t {name} = {low}; {name} < (size_t)({high}); {name}++)",
            f"if ({low} < {high}) for (unsigned {name} = {low}; {name} != {high}; {name}++)",
            f"for (int {name} = {low}; {name} < {high}; {name} += 2)",
        ]
        return Index(name, extent, self.choose.pick(forms) if self.policy.is_untidy else forms[0], ceiling)

    def clipped(self, name, low, high, outer):
        """A band, a causal filter, a trapezoid, or all but the diagonal."""
        margin = self.choose.pick(["first", "first", "2", "11"])
        start = self.choose.pick([f"MAX({low}, (int){outer} - {margin})"] * 2 + [low])
        end = f"MIN({high}, (int){outer} + {self.choose.pick([f'{margin} + 1', '1', '0'])})"
        return self.choose.pick(
            [f"for (int {name} = {start}; {name} < {end}; {name}++)"] * 4
            + [
                f"for (int {name} = {end} - 1; {name} >= {start}; {name}--)",
                f"for (int {name} = {low}; {name} < {high} && {name} <= {outer}; {name}++)",
                f"for (int {name} = {low}; {name} < {high}; {name}++) if ({name} != {outer})",
                f"for (int {name} = {low}; {name} < {high} - (int){outer}; {name}++)",
            ]
        )

    def blocked(self, name, low, high, extent):
        block, size = f"b{name}", self.choose.pick(["(first + 2)", "(first + 2)", "12", "32"])
        block_head = f"for (int {block} = 0; {block} < {extent}; {block} += {size})\n"
        start = block if low == "0" else f"MAX({low}, {block})"
        head = f"for (int {name} = {start}; {name} < MIN({block} + {size}, {high}); {name}++)"
        self.blocked_indices.append(Index(name, extent, head, block_head=block_head))
        return self.blocked_indices[-1]

    def test(self, scope):
        """Most often nothing. The limits lie beyond the sizes of a proof."""
        if not self.policy.misses(3):
            return ""
        one, other = self.choose.pick(scope).name, self.choose.pick(scope).name
        tests = [f"{one} != 10", f"{one} < 11", f"{one} > 4", f"{one} != {other}", f"{one} + {other} < 20"]
        return self.choose.pick([f"if ({test}) " for test in tests] + [f"if ({one} == 10) break; else "])
