"""Usage: guard_mutants.py FOLDER SOURCE FLAGS...   Drops each clause of each guard in turn, and runs the program.

Fails unless the program then crashes or prints something else, or z3 shows that the other clauses imply that one.
The program is built once, by a clang that puts each clause behind a switch.
"""

import ast
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

SUPPORT = Path(__file__).resolve().parent
SWITCH = """#include <stdlib.h>
#include <string.h>
int keeps(const char *clause) { return strcmp(clause, getenv("DROPPED")); }
"""
GUARD = re.compile(r"\w+_version\([^\n]*{$.*?^return result;$", re.M | re.S)
TEST = re.compile(r"if \((.*)\) (return \d;)")
COMPARISON = re.compile(r"if \(!\((.*)\)\) return \d;")

LISTING = re.compile(r"(list_range\([^,]*, [^,]*),.*")


def add_switches(log):
    """Edits the C that the plugin has written in this folder."""

    def switch(text, context=""):
        name = hashlib.sha256(f"{context}{text}".encode()).hexdigest()[:12]
        print(json.dumps([name, text, context]), file=log)
        return f'keeps("{name}")'

    def in_guard(guard):
        def switched(line):
            if test := TEST.fullmatch(line):
                return f"if (({test[1]}) && {switch(line, guard[0])}) {test[2]}"
            if entry := LISTING.fullmatch(line):
                return f"if ({switch(line, guard[0])}) {line} else {entry[1]}, 0, 0, 0, 0, 0);"
            return line

        return "\n".join(map(switched, guard[0].splitlines()))

    def in_runtime(update):
        return f"{update[1]} |= {' || '.join(f'(({part}) && {switch(part)})' for part in update[2].split(' || '))};"

    # The trace then tells of every call, not only of the first that takes each path.
    source = Path("kernel.c").read_text().replace("static char said;", "char said = 0;")
    source = GUARD.sub(in_guard, source)
    source = re.sub(r"(is_written|is_mixed) \|= (.*);", in_runtime, source)
    source = re.sub(r"CHECKED\((__builtin_\w+),", lambda use: f"CHECKED(!!{switch(use[1])} & {use[1]},", source)
    Path("kernel.c").write_text(f"int keeps(const char *);\n{source}")


def formula(line):
    """The condition under which a clause passes, in SMT-LIB. `None` unless it only compares sizes and addresses."""

    def convert(node):
        match node:
            case ast.BoolOp(op, parts):
                return f"({type(op).__name__.lower()} {' '.join(map(convert, parts))})"
            case ast.Compare(left, [op], [right]):
                return f"({'=' if isinstance(op, ast.Eq) else '>='} {convert(left)} {convert(right)})"
            case ast.Call(ast.Name(name), [left, right, _]):
                return f"({'+' if name == 'checked_add' else '*'} {convert(left)} {convert(right)})"
        return ast.unparse(node)

    if clause := COMPARISON.fullmatch(line):
        python = re.sub(r"\(i64\)|(?<=\d)ll", "", clause[1]).replace("||", "or").replace("&&", "and")
        return convert(ast.parse(python, mode="eval").body)
    return None


def is_implied(line, guard):
    if not formula(line):
        return False
    script = [
        f"(declare-const {name} Int)"
        for name in set(re.findall(r"\b(?:[np]|exact|errno_at|are_apart)(?:_\d+)?\b", guard))
    ]
    script += [f"(assert {formula(other)})" for other in guard.splitlines() if other != line and formula(other)]
    script.append(f"(assert (not {formula(line)})) (check-sat)")
    return subprocess.check_output(["z3", "-in", "rlimit=1000000"], input="\n".join(script), text=True) == "unsat\n"


def build(folder, source, flags):
    """Returns each clause's name, with its text and that of its guard."""
    folder.mkdir(parents=True, exist_ok=True)
    log, clang = folder / "clauses", folder / "clang"
    log.write_text("")
    edit = shlex.join([sys.executable, __file__, "--edit", str(log)])
    clang.write_text(f'#!/bin/sh\n{edit} && exec clang "$@"\n')
    clang.chmod(0o755)
    (folder / "switch.c").write_text(SWITCH)
    compile_only = ["clang", "-O1", f"-fpass-plugin={os.environ['PLUGIN']}", f"-I{SUPPORT}", "-c", source]
    subprocess.run(compile_only + ["-o", folder / "test.o"], env=os.environ | {"STAGG_CLANG": str(clang)}, check=True)
    parts = [folder / "test.o", folder / "switch.c", SUPPORT / "driver.c"]
    subprocess.run(["clang", *parts, *flags, "-o", folder / "test"], check=True)
    return {name: rest for name, *rest in map(json.loads, log.read_text().splitlines())}


def main(folder, source, *flags):
    def run(dropped):
        command = ["timeout", "5", Path(folder, "test"), "rough", "20", "24", "28"]
        done = subprocess.run(command, env=os.environ | {"DROPPED": dropped}, capture_output=True)
        return (done.returncode, done.stdout), done.stderr

    os.environ["STAGG_TRACE"] = "1"
    clauses = build(Path(folder), source, flags)
    results, trace = run("")
    assert results[0] == 0 and run("") == (results, trace)
    counts = dict.fromkeys(["change a result", "change the path taken", "are implied", "survive"], 0)
    for name, (line, guard) in clauses.items():
        mutated_results, mutated_trace = run(name)
        if mutated_results != results:
            counts["change a result"] += 1
        elif mutated_trace != trace:
            counts["change the path taken"] += 1
        elif is_implied(line, guard):
            counts["are implied"] += 1
        else:
            counts["survive"] += 1
            print(f"No call needs {line} in:\n{guard}\n")
    print(f"Of {len(clauses)} clauses, {', '.join(f'{count} {fate}' for fate, count in counts.items())}.")
    return counts["survive"]


if sys.argv[1] == "--edit":
    with open(sys.argv[2], "a") as appended:
        add_switches(appended)
else:
    sys.exit(main(*sys.argv[1:]) > 0)
