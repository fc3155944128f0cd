"""Run pages' cells in a plain process. An error, a warning or any stderr fails."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pgbook._base.format import fit
from tools.environment import WORKERS, cell_environment
from tools.pages import Cell, Page, select

BUDGET = 20
"""Seconds that a page may take. Reported and never tested, as machines differ."""

# On macOS, the system's libraries are not safe to use after a fork.
CAN_FORK = hasattr(os, "fork") and sys.platform != "darwin"


@dataclass(frozen=True)
class Outcome:
    """What each cell printed and cost, up to and including the first that failed."""

    outputs: list[str] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    cpu: float = 0.0
    error: str = ""
    assertion: bool = False


@dataclass(frozen=True)
class Branch:
    """Cells that take the place of a page's own, from position `start` on."""

    start: int
    cells: Sequence[Cell]


def _work(
    job: Mapping[str, Any],
    branches: Sequence[Branch],
    environment: Mapping[str, str] | None,
    timeout: float,
) -> list[Outcome]:
    """Give `job` to a new worker in an empty folder; return its outcome, then each branch's."""
    variables = {**os.environ, **(environment or cell_environment())}
    variables["PGBOOK_SLIDERS"] = "1" if job["draw"] else ""
    with tempfile.TemporaryDirectory() as folder:
        reports = [Path(folder, f"report-{n}.json") for n in range(1 + len(branches))]
        forks = [{**asdict(b), "report": str(path)} for b, path in zip(branches, reports[1:])]
        job = {**job, "report": str(reports[0]), "branches": forks, "timeout": timeout}
        try:
            process = subprocess.run(
                [sys.executable, "-P", Path(__file__).with_name("worker.py")],
                input=json.dumps(job),
                capture_output=True,
                encoding="utf-8",
                cwd=folder,
                env=variables,
                timeout=timeout * len(reports),
            )
        except subprocess.TimeoutExpired as late:
            return [Outcome(error=f"still running after {late.timeout:g} s")] * len(reports)
        lost = Outcome(error=f"{process.stderr}exit status {process.returncode}")
        first, *others = [
            Outcome(**json.loads(path.read_text("utf-8"))) if path.exists() else lost
            for path in reports
        ]
    # Compiled code writes past sys.stderr. Matplotlib's first start is no fault.
    noise = re.sub("Matplotlib is building the font cache.*\n", "", process.stderr)
    return [replace(first, error=first.error or noise), *others]


def run_cells(
    cells: Sequence[Cell],
    *,
    name: str = "page",
    draw: bool = False,
    figures: Path | None = None,
    environment: Mapping[str, str] | None = None,
    timeout: float = 900,
) -> Outcome:
    """Run `cells` in a new process and an empty folder.

    With `draw`, figures and every frame of a slider are rendered as in the book, and
    saved if `figures` names a folder.
    """
    job = {"name": name, "cells": [asdict(cell) for cell in cells], "draw": draw}
    return _work({**job, "figures": str(figures or "")}, [], environment, timeout)[0]


def run_branches(
    cells: Sequence[Cell],
    branches: Sequence[Branch],
    *,
    environment: Mapping[str, str] | None = None,
    timeout: float = 900,
) -> list[Outcome]:
    """Return the outcome of `cells`, then that of each branch with the cells before it.

    Where a process can fork, the cells before a branch run only once.
    """
    if CAN_FORK:
        job = {"cells": [asdict(cell) for cell in cells], "draw": False}
        return _work(job, branches, environment, timeout)
    runs = [cells, *([*cells[: branch.start], *branch.cells] for branch in branches)]
    return [run_cells(run, environment=environment, timeout=timeout) for run in runs]


def with_seed(cells: Sequence[Cell], seed: int) -> list[Cell]:
    """Return `cells` with the line `SEED = …` rewritten."""
    line = re.compile(r"^SEED = \d+", re.M)
    return [replace(c, source=line.sub(f"SEED = {seed}", c.source)) for c in cells]


def run_page(page: Page, seed: int | None, figures: Path | None, quiet: bool) -> tuple[bool, str]:
    """Return whether the page passed, and what to print about it."""
    cells = page.cells if seed is None else with_seed(page.cells, seed)
    title = page.name if seed is None else f"{page.name} with seed {seed}"
    if seed is not None and not any(f"SEED = {seed}" in c.source for c in cells):
        return False, f"FAILED {title}: no cell has the line `SEED = 1`"
    draw = seed is None or figures is not None
    outcome = run_cells(cells, name=page.name, draw=draw, figures=figures)
    steps = [
        f"--- {page.path.name}:{cell.line} ({seconds:.1f} s)\n{output}"
        for cell, output, seconds in zip(cells, outcome.outputs, outcome.times)
        if output or seconds > 0.5
    ]
    text = "" if quiet else "".join(steps)
    if outcome.error:
        if outcome.outputs:
            title += f", in the cell at line {cells[len(outcome.outputs) - 1].line}"
            text += outcome.outputs[-1] if quiet else ""
        return False, f"{text}{outcome.error}\nFAILED {title}"
    late = f", over the {BUDGET} s that a page may take" if outcome.cpu > BUDGET else ""
    return True, f"{text}passed {title}: {outcome.cpu:.1f} s of CPU{late}"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.run", description=__doc__)
    parser.add_argument("pages", nargs="*", help="NN-name or NN; by default all")
    parser.add_argument(
        "--seed",
        type=int,
        nargs="+",
        default=[None],
        help="run once for each of these values of SEED, without rendering figures",
    )
    parser.add_argument("--figures", type=Path, help="save the figures in this folder")
    parser.add_argument("--quiet", action="store_true", help="print verdicts only")
    options = parser.parse_args(arguments)
    jobs = [(page, seed) for page in select(options.pages) for seed in options.seed]
    quiet = options.quiet or len(jobs) > 1

    def run(job: tuple[Page, int | None]) -> tuple[bool, str]:
        figures = options.figures and options.figures.resolve()
        if figures:
            figures /= f"seed-{job[1]}" if len(options.seed) > 1 else ""
            figures.mkdir(parents=True, exist_ok=True)
        return run_page(*job, figures, quiet)

    failed = 0
    with ThreadPoolExecutor(1 if options.pages else WORKERS) as pool:
        for passed, text in pool.map(run, jobs):
            print(fit(text), flush=True)
            failed += not passed
    print(f"{len(jobs) - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
