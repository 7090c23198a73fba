"""Chooses a program's language, its flags and STAGG's options."""

from c_program import c_program
from fortran_program import fortran_program
from recurrences import recurrence_program
from sparse import sparse_program

KINDS = ["C"] * 13 + ["C++", "C++", "Fortran"] + ["recurrence"] * 3 + ["sparse"] * 4
MACHINES = [[], ["-march=native"], ["-march=native", "-ffp-contract=off"]]
FLAG_SETS = [[level, *machine] for level in ("-O2", "-O1", "-O3") for machine in MACHINES]
SETTINGS = [{}, {}, {"VECTOR_BITS": "256"}, {"VECTOR_BITS": "128"}, {"REWRITE": "profitable"}, {"BACKEND": "taco"}]


def generate(choose, flags=None, kind=None):
    """`flags` and `kind` replace those that the program would have drawn."""
    match kind or choose.pick(KINDS):
        case "Fortran":
            program = fortran_program(choose)
        case "recurrence":
            program = recurrence_program(choose)
        case "sparse":
            program = sparse_program(choose)
        case language:
            program = c_program(choose, language == "C++")
    drawn = choose.pick(FLAG_SETS)
    program.flags += flags or drawn
    # Other threads' exception flags are lost, and reordered sums are compared only where those show no rounding.
    program.settings |= choose.pick(SETTINGS + [{"THREADS": "1"}] * (not program.reorders_sums()))
    if choose.one_in(10):
        program.guess_seed = choose.below(1000)
        program.settings |= choose.pick([{"SEARCH": "guesses-only"}, {}])
    if choose.one_in(8):
        program.settings |= {"CHECK": "1", "PROFILE": "1"}
    return program
