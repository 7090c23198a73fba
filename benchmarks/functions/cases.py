"""Our suite of whole functions. The comments above each say what `stagg lift --function` should make of it."""

import json
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("BUILD", HERE.parent.parent / "target/release")).resolve()
COMMENTS = r"^(?://|!) (lifts|refused): (.*)\n(?:// needs: (.*)\n)?(?:// guess: (.*)\n)?"
CASE = re.compile(COMMENTS + r"(.*?)(\w+)\(((?s:.*?))\)", re.M)


@dataclass
class Case:
    name: str
    source: Path
    flags: list[str]
    lifts: bool
    # Its formulas, or a part of the reason to refuse it.
    expected: str
    needs: str
    # Without one, guesses come from the shapes.
    guess: str
    # Its declaration, before the name and between the brackets.
    result: str
    parameters: list[str]

    def lift(self, emit: str) -> subprocess.CompletedProcess[str]:
        command = [str(BUILD / "stagg"), "lift", str(self.source), "--function", self.name, "--emit", emit]
        with tempfile.NamedTemporaryFile("w") as guesses:
            print(self.guess, file=guesses, flush=True)
            settings = {"STAGG_FP": "reassoc", "STAGG_GUIDE": f"file:{guesses.name}" if self.guess else "dataflow"}
            command += ["--", *self.flags]
            return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)

    def report(self) -> tuple[int, dict[str, Any]]:
        result = self.lift("json")
        if not result.stdout:
            raise RuntimeError(result.stderr)
        return result.returncode, json.loads(result.stdout)["nests"][0]


def cases() -> list[Case]:
    """Those with intrinsics need a processor that has them."""
    found = []
    for source in sorted(file for file in HERE.iterdir() if file.suffix in (".c", ".cpp", ".f90")):
        text = source.read_text()
        flags = " ".join(re.findall(r"^// flags: (.*)", text, re.M)).split()
        if all(flag.removeprefix("-m") in Path("/proc/cpuinfo").read_text().split() for flag in flags):
            for verdict, expected, needs, guess, result, name, parameters in CASE.findall(text):
                declared = [parameter.strip() for parameter in parameters.split(",")]
                lifts = verdict == "lifts"
                found.append(Case(name, source, flags, lifts, expected, needs, guess, result.strip(), declared))
    return found
