"""Builds one program with and without the plugin, runs both, and says how they differ."""

import json
import os
import re
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from choices import Choices
from guesses import near_misses

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
# A proof that the clock ends would make the object depend on the machine. A judge that refuses has found a bug.
BAD_REMARK = re.compile("no answer|failed the check|its kernel differ")
BUILD = Path(os.environ.get("BUILD", ROOT / "target/release")).resolve()
CLANG = os.environ.get("CLANG", "clang-22")
FLANG = os.environ.get("FLANG", CLANG.replace("clang", "flang").replace("flang-19", "flang-new-19"))
INCLUDES = [f"-I{HERE}", f"-I{ROOT / 'lit/support'}"]
LIBRARY = "libprogram.so"
MAX_NEST_SECONDS = 10
# Far beyond any honest run, and counted in processor time, which the machine's load does not stretch.
RUN_LIMIT = ["prlimit", "--cpu=60", "--core=0"]


class Failure(Exception):
    pass


@dataclass
class Outcome:
    problem: str = ""
    has_run_kernel: bool = False
    guesses: str = ""


def build_driver(folder):
    """Builds the driver, once. It loads each program as a library, which is much quicker to link."""
    sources = [ROOT / "lit/support/driver.c", HERE / "harness.c"]
    stand_in = [CLANG, "-shared", "-xc", "-", "-o", LIBRARY]
    subprocess.run(stand_in, input=b"void test(void) {}", cwd=folder, check=True)
    libraries = ["-rdynamic", "-L.", f"-l:{LIBRARY}", "-lm"]
    subprocess.run([CLANG, "-O2", *INCLUDES, *sources, *libraries, "-o", "driver"], cwd=folder, check=True)
    return Path(folder, "driver")


def difference(expected, actual, reorders_sums):
    """How two outputs of the driver differ. Each line is one call."""
    lines = list(zip(expected.splitlines(), actual.splitlines(), strict=True))
    for number, pair in enumerate(lines):
        allowed, raised = (set(re.findall(r"!(\w+)", line)) for line in pair)
        wanted, got = (re.sub(r" !\w+", "", line).split() for line in pair)
        # Two orders of a sum must agree only if neither has rounded.
        if reorders_sums and (allowed or raised):
            continue
        if wanted != got:
            is_errno = all(a == b or a.startswith("errno") for a, b in zip(wanted, got, strict=True))
            return f"{'another errno' if is_errno else 'other bits'} at {wanted[0]}"
        # The driver's second pass has NaNs, on which LLVM is free to choose a quiet or a signalling comparison.
        if (traps := raised - allowed - {"inexact"}) and number < len(lines) // 2:
            return f"new exceptions ({', '.join(sorted(traps))}) at {wanted[0]}"
    return ""


class Trial:
    def __init__(self, program, folder, driver, is_timed):
        self.program, self.folder, self.driver, self.is_timed = program, folder, driver, is_timed
        settings = {"TRACE": "1", "REWRITE": "always", "REPORT_DIR": str(folder / "reports")} | program.settings
        self.variables = os.environ | {f"STAGG_{name}": value for name, value in settings.items()}
        self.variables |= {"OMP_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
        self.nest, *self.other_sources = program.sources
        self.is_fortran = self.nest.endswith(".f90")

    def call(self, command):
        """Returns the processor time of a build step and its tools."""
        pipes = {"stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=self.folder, env=self.variables, **pipes) as process:
            lines = process.stderr.read().splitlines()
            _, process.returncode, usage = os.wait4(process.pid, 0)
        said = [line for line in lines if "remark:" not in line or BAD_REMARK.search(line)]
        if process.returncode or said:
            raise Failure(f"the build said: {' '.join(said)[:600]}")
        return usage.ru_utime + usage.ru_stime

    def compile(self, source, flags):
        compiler = [FLANG] if source.endswith(".f90") else [CLANG, *INCLUDES, "-fno-caret-diagnostics"]
        return self.call([*compiler, *flags, "-w", "-fPIC", "-c", source, "-o", f"{source}.o"])

    def compile_with_plugin(self):
        """Returns the first guess for each statement that lifted."""
        plugin = [f"-fpass-plugin={BUILD / 'libstagg.so'}", "-Rpass-missed=stagg"]
        seconds = self.compile(self.nest, self.program.flags + plugin)
        nests = [nest for path in self.folder.glob("reports/*.json") for nest in json.loads(path.read_text())["nests"]]
        # A report has the clock's time, so it only divides the processor's among the nests.
        shares = [nest["seconds"] for nest in nests]
        if self.is_timed and any(shares) and (longest := seconds * max(shares) / sum(shares)) > MAX_NEST_SECONDS:
            raise Failure(f"a nest took {longest:.0f} s")
        statements = [found for nest in nests for version in nest["versions"] for found in version["statements"]]
        return [found["guesses"][0] for found in statements if found["guesses"]]

    def link_and_run(self):
        linker = [FLANG] if self.is_fortran else ["ld", "-l:libgcc_s.so.1", "-lc"]
        # The runtime calls pthread_atfork, which needs the driver's start files.
        linker = [CLANG] if "CHECK" in self.program.settings and not self.is_fortran else linker
        threads = ["-l:libgomp.so.1"] * ("THREADS" in self.program.settings)
        objects = [f"{source}.o" for source in self.program.sources]
        self.call([*linker, "-shared", *objects, "-lm", *threads, "-o", LIBRARY])
        values = "whole" if self.program.reorders_sums() else "rough"
        command = [*RUN_LIMIT, self.driver, values, *(str(size) for sizes in self.program.sizes for size in sizes)]
        variables = self.variables | {"LD_LIBRARY_PATH": str(self.folder)}
        return subprocess.run(command, cwd=self.folder, env=variables, capture_output=True, text=True)

    def run(self, outcome):
        for name, text in self.program.sources.items():
            (self.folder / name).write_text(text)
        for source in self.other_sources:
            self.compile(source, [])
        self.compile(self.nest, self.program.flags)
        expected = self.link_and_run()
        if expected.returncode:
            raise Failure("the generator wrote a program that crashes by itself")
        statements = self.compile_with_plugin()
        if statements and self.program.guess_seed is not None:
            outcome.guesses = near_misses(statements, Choices(self.program.guess_seed))
            (self.folder / "guesses.txt").write_text(outcome.guesses)
            self.variables["STAGG_GUIDE"] = "file:guesses.txt"
            self.compile_with_plugin()
        actual = self.link_and_run()
        outcome.has_run_kernel = bool(re.search(r"^stagg: .*: kernel", actual.stderr, re.M))
        if status := actual.returncode:
            raise Failure(f"killed by {signal.Signals(-status).name}" if status < 0 else f"exit status {status}")
        if found := re.search(r"^stagg: check: .* differed .*", actual.stderr, re.M):
            raise Failure(found[0])
        outcome.problem = difference(expected.stdout, actual.stdout, self.program.reorders_sums())


def compare(program, driver, is_timed):
    outcome = Outcome()
    with tempfile.TemporaryDirectory() as folder:
        try:
            Trial(program, Path(folder), driver, is_timed).run(outcome)
        except Failure as failure:
            outcome.problem = str(failure)
    return outcome
