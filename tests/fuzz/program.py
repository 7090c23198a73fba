"""A random program, with all that it takes to build and run it."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Program:
    # By file name. The nest is in the first.
    sources: dict[str, str]
    sizes: list[tuple[int, int, int]]
    flags: list[str] = field(default_factory=list)
    # STAGG's variables, without their prefix.
    settings: dict[str, str] = field(default_factory=dict)
    # If the guesses are to be near misses, the seed that chooses them.
    guess_seed: int | None = None
    # About how many iterations a run at m, n and k takes.
    cost: Callable[[int, int, int], int] | None = None

    def reorders_sums(self):
        return self.settings.get("FP") == "reassoc"

    def way(self):
        settings = [f"STAGG_{name}={value}" for name, value in self.settings.items()]
        return " ".join([*self.flags, *settings, *["and near misses as guesses"] * (self.guess_seed is not None)])


def caller(setup, call):
    return f"TEST {{\n{setup}begin_call();\n{call};\nend_call();\n}}\n"
