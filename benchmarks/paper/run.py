"""Measures the 77 programs in each configuration of the paper's tables, and prints ours beside the paper's."""

import argparse
import json
import platform
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import mean

import matplotlib.pyplot as plt
import suite
from tqdm import tqdm


@dataclass
class Row:
    name: str
    tables: str
    settings: dict[str, str]
    # Solved of 77, mean seconds and mean attempts, as published.
    paper: tuple[int, float, float | None] | None
    # Whether each program is lifted as a black box, as the paper's are, or nest by nest through the plugin.
    is_whole: bool = False
    has_answers: bool = True

    def label(self) -> str:
        return f"Recorded guesses: {self.name[0].lower()}{self.name[1:]}" if self.has_answers else self.name

    def key(self) -> str:
        return f"Whole functions: {self.name}" if self.is_whole else self.name


def searching(search: str, grammar: str = "refined", drop: str = "") -> dict[str, str]:
    return {"STAGG_SEARCH": search, "STAGG_GRAMMAR": grammar, "STAGG_DROP_PENALTIES": drop}


OFFLINE = [
    Row("Dataflow guide, defaults", "1", {}, None, has_answers=False),
    Row("Offline guesses, defaults", "0", {}, None, is_whole=True, has_answers=False),
]
WITH_ANSWERS = [
    Row("Top-down", "0", searching("top-down"), (76, 106.13, 44.55), is_whole=True),
    Row("Top-down, positional weights", "0", searching("top-down", "positional"), None, is_whole=True),
    Row("Bottom-up", "0", searching("bottom-up"), (73, 98.81, 35.62), is_whole=True),
    Row("Guesses only (the paper's LLM row)", "0", searching("guesses-only"), (34, 2.59, 1.62), is_whole=True),
    Row("Top-down", "123", searching("top-down"), (76, 106.13, 44.55)),
    Row("Top-down, positional weights", "13", searching("top-down", "positional"), None),
    Row("Top-down, drop all penalties", "23", searching("top-down", drop="a1,a2,a3,a4,a5"), (71, 7.21, 13.65)),
    Row("Top-down, drop a1", "2", searching("top-down", drop="a1"), (72, 79.24, None)),
    Row("Top-down, drop a2", "2", searching("top-down", drop="a2"), (75, 91.66, None)),
    Row("Top-down, drop a3", "2", searching("top-down", drop="a3"), (72, 21.01, None)),
    Row("Top-down, drop a4", "2", searching("top-down", drop="a4"), (75, 90.58, None)),
    Row("Top-down, drop a5", "2", searching("top-down", drop="a5"), (75, 83.34, None)),
    Row("Top-down, equal probabilities", "3", searching("top-down", "equal"), (73, 28.14, 37.27)),
    Row("Top-down, full grammar, learned weights", "3", searching("top-down", "full-learned"), (52, 3.77, 5.25)),
    Row("Top-down, full grammar", "3", searching("top-down", "full"), (69, 91.15, 874.29)),
    Row("Bottom-up", "123", searching("bottom-up"), (73, 98.81, 35.62)),
    Row("Bottom-up, drop all penalties", "23", searching("bottom-up", drop="b1,b2"), (70, 68.18, 10.07)),
    Row("Bottom-up, drop b1", "2", searching("bottom-up", drop="b1"), (71, 48.95, None)),
    Row("Bottom-up, drop b2", "2", searching("bottom-up", drop="b2"), (70, 68.75, None)),
    Row("Bottom-up, equal probabilities", "3", searching("bottom-up", "equal"), (74, 180.31, 62.78)),
    Row("Bottom-up, full grammar, learned weights", "3", searching("bottom-up", "full-learned"), (52, 2.74, 2.60)),
    Row("Bottom-up, full grammar", "3", searching("bottom-up", "full"), (68, 96.57, 259.35)),
    Row("Guesses only (the paper's LLM row)", "13", searching("guesses-only"), (34, 2.59, 1.62)),
]
PAPER_ONLY = {"C2TACO": (67, 21.15, 18.45), "C2TACO, no heuristics": (67, 49.41, 48.81)}
TITLES = {"0": "Whole functions", "1": "Methods", "2": "Penalties", "3": "Grammars"}
Results = dict[str, dict[str, suite.Outcome]]


def measure(rows: list[Row], programs: list[suite.Program], answers: Path | None, jobs: int) -> Results:
    def one(task: tuple[Row, suite.Program]) -> suite.Outcome:
        row, program = task
        guide = f"file:{answers / program.name}.txt" if answers and row.has_answers else "dataflow"
        return (suite.lift_function if row.is_whole else suite.lift)(program, row.settings | {"STAGG_GUIDE": guide})

    tasks = [(row, program) for row in rows for program in programs]
    results: Results = {row.key(): {} for row in rows}
    with ThreadPoolExecutor(jobs) as pool:
        for (row, program), outcome in zip(
            tasks, tqdm(pool.map(one, tasks), total=len(tasks), disable=None), strict=True
        ):
            results[row.key()][program.name] = outcome
    return results


def published(figures: tuple[int, float, float | None] | None) -> str:
    return " | ".join("" if figure is None else str(figure) for figure in figures or (None,) * 3)


def table(key: str, rows: list[Row], results: Results, real_world: set[str]) -> str:
    lines = [
        f"### {TITLES[key]}\n",
        "| | of 67 real | of 77 | mean s | attempts | paper: of 77 | mean s | attempts |",
        "| --- |" + " ---: |" * 7,
    ]
    for row in (row for row in rows if key in row.tables):
        solved = {name: outcome for name, outcome in results[row.key()].items() if outcome.solved}
        seconds = mean([outcome.seconds for outcome in solved.values()] or [0])
        attempts = mean([outcome.attempts for outcome in solved.values()] or [0])
        ours = f"{len(real_world & set(solved))} | {len(solved)} | {seconds:.2f} | {attempts:.1f}"
        lines.append(f"| {row.label()} | {ours} | {published(row.paper)} |")
    if key != "2":
        lines += [f"| {name} | | | | | {published(figures)} |" for name, figures in PAPER_ONLY.items()]
    return "\n".join(lines) + "\n"


def draw_cactus(rows: list[Row], results: Results, file: Path) -> None:
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    for row in (row for row in rows if "1" in row.tables):
        times = sorted(outcome.seconds for outcome in results[row.key()].values() if outcome.solved)
        axes.plot(range(1, len(times) + 1), times, marker=".", label=f"{row.name} ({len(times)})")
    axes.set(xlabel="programs solved", ylabel="seconds for one program, proof included", yscale="log")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--answers", type=Path, help="a folder of recorded guesses, NAME.txt for each program")
    parser.add_argument("--tables", default="0123", help="which tables to measure")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=suite.BUILD / "paper")
    options = parser.parse_args()
    programs = suite.programs(options.out)
    rows = [row for row in OFFLINE if set(row.tables) & set(options.tables)]
    if options.answers:
        missing = [program.name for program in programs if not (options.answers / f"{program.name}.txt").is_file()]
        if missing:
            parser.error(f"{options.answers} has no NAME.txt for {', '.join(missing)}")
        rows += [row for row in WITH_ANSWERS if set(row.tables) & set(options.tables)]
    results = measure(rows, programs, options.answers, options.jobs)

    real_world = {program.name for program in programs if program.suite != "artificial"}
    print(
        "The programs are our own versions of the paper's, and the machines differ. Means are over solved programs.\n"
    )
    for key in (key for key in options.tables if any(key in row.tables for row in rows)):
        print(table(key, rows, results, real_world))
    for row in (row for row in rows if {"0", "1"} & set(row.tables)):
        print(f"{row.key()} misses: {', '.join(n for n, o in results[row.key()].items() if not o.solved) or 'none'}")
    outcomes = {row: {name: asdict(outcome) for name, outcome in each.items()} for row, each in results.items()}
    (options.out / "results.json").write_text(
        json.dumps({"version": 1, "machine": platform.machine(), "rows": outcomes})
    )
    if "1" in options.tables:
        draw_cactus(rows, results, options.out / "cactus.png")
    print(f"\nThe results are in {options.out}")


main()
