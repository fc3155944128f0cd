"""Plant mistakes in a page's cells or in a copy of pgbook. An assertion must catch each."""

import argparse
import queue
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from pgbook._base.format import fit, say
from tools import ROOT
from tools.environment import PACKAGE, WORKERS, cell_environment
from tools.pages import Cell, Page, select
from tools.run import Branch, Outcome, run_branches, run_cells

FOLDER = ROOT / "tests" / "mutations"
TIMEOUT = 300
PLAIN_TAGS = ("setup", "hide-input", "hide-cell")

Verdict = tuple[bool, str]
"""Whether a mutation was caught, and a line to print."""


@dataclass(frozen=True)
class Mutation:
    """Replace `old`, which stands once in `file`, by `new`.

    With `refutes`, the label of a result, only that result's own cells can catch it.
    """

    name: str
    file: str
    old: str
    new: str
    refutes: str = ""

    @property
    def in_package(self) -> bool:
        return self.file.startswith("pgbook/")

    def apply(self, text: str) -> str:
        if (count := text.count(self.old)) != 1:
            raise ValueError(f"`old` stands {count} times in {self.file}, not once")
        return text.replace(self.old, self.new)

    def branch(self, page: Page) -> Branch:
        """Return the cells that try this mutation, from the first that it can affect."""
        cells = list(page.cells)
        if self.refutes:
            own = page.own_cells(self.refutes)
            if not own:
                raise ValueError(f"{self.refutes} is no result with an own cell on this page")
            # Another cell that noticed first would keep the result's own from running.
            cells = [replace(c, forgiven=c not in own) for c in cells if c.line <= own[-1].line]
        if self.in_package:
            return Branch(0, cells)
        start = self._position(page)
        if start >= len(cells):
            raise ValueError(f"`old` stands after the last own cell of {self.refutes}")
        changed = replace(cells[start], source=self.apply(cells[start].source))
        return Branch(start, [changed, *cells[start + 1 :]])

    def _position(self, page: Page) -> int:
        if self.file != f"book/{page.path.name}":
            raise ValueError(f"`file` is {self.file}; give book/{page.path.name} or pgbook/…")
        counts = [0 if cell.solution else cell.source.count(self.old) for cell in page.cells]
        if sum(counts) != 1:
            raise ValueError(f"`old` stands {sum(counts)} times in the page's cells, not once")
        return counts.index(1)


def mutations_of(page: Page) -> list[Mutation]:
    path = FOLDER / f"{page.name}.toml"
    entries = tomllib.loads(path.read_text("utf-8")).get("mutation", []) if path.exists() else []
    return [Mutation(**entry) for entry in entries]


def untested(page: Page, mutations: Sequence[Mutation]) -> list[str]:
    """Name each result that has no own cell or no refuting mutation."""
    refuted = {mutation.refutes for mutation in mutations}
    found = []
    for result in page.results:
        if not result.label:
            found.append(f"the {result.kind} at line {result.line} has no label")
            continue
        if not page.own_cells(result.label):
            found.append(f"{result.label} has no own cell: tag a later cell with its label")
        if result.label not in refuted:
            found.append(f"{result.label} has no mutation that refutes it")
    return found


def strays(page: Page, mutations: Sequence[Mutation]) -> list[str]:
    """Name each tag and each `refutes` that points to no result."""
    labels = {result.label for result in page.results}
    found = [
        f"the tag {tag} of the cell at line {cell.line} names no result above it"
        for cell in page.cells
        for tag in cell.tags
        if tag not in PLAIN_TAGS and cell not in page.own_cells(tag)
    ]
    return found + [
        f"{mutation.name!r} refutes {mutation.refutes}, which is no result on the page"
        for mutation in mutations
        if mutation.refutes and mutation.refutes not in labels
    ]


class Sandbox:
    """A copy of the package, made when needed. Its compiled code is reused while valid."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.package = folder / "pgbook"

    def run(self, cells: Sequence[Cell], mutation: Mutation) -> Outcome:
        if not self.package.exists():
            shutil.copytree(PACKAGE, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        path = self.folder / mutation.file
        original = self.folder / "original"
        mutated = mutation.apply(path.read_text("utf-8"))
        path.replace(original)
        try:
            path.write_text(mutated, "utf-8")
            variables = cell_environment(self.package, self.folder / "numba")
            # Bytecode is trusted by size and second, which a quick edit can leave alike.
            variables["PYTHONDONTWRITEBYTECODE"] = "1"
            return run_cells(cells, environment=variables, timeout=TIMEOUT)
        finally:
            original.replace(path)


def _verdict(page: Page, mutation: Mutation, outcome: Outcome) -> Verdict:
    title = f"{page.name}: {mutation.name}"
    if not outcome.error:
        own = f": the own cells of {mutation.refutes} pass" if mutation.refutes else ""
        return False, f"SURVIVED {title}{own}"
    cell = page.cells[len(outcome.outputs) - 1]
    where = f" (the cell at line {cell.line})" if outcome.outputs else ""
    if not outcome.assertion:
        last = outcome.error.strip().splitlines()[-1]
        return False, f"CRASHED  {title}{where}, but by no assertion: {last}"
    if mutation.refutes and cell not in page.own_cells(mutation.refutes):
        return False, f"STOPPED  {title}{where}, in no own cell of {mutation.refutes}"
    return True, f"caught   {title}{where}"


def judge(page: Page, mutations: Sequence[Mutation], sandbox: Sandbox) -> list[Verdict]:
    """Try each mutation, and the page without any as far as a verdict depends on it."""
    verdicts: dict[Mutation, Verdict] = {}
    branches: dict[Mutation, Branch] = {}
    reach = 0
    for mutation in mutations:
        try:
            branch = mutation.branch(page)
            if mutation.in_package:
                outcome = sandbox.run(branch.cells, mutation)
                verdicts[mutation] = _verdict(page, mutation, outcome)
                reach = max(reach, len(outcome.outputs) if outcome.assertion else 0)
            else:
                branches[mutation] = branch
                reach = max(reach, branch.start + len(branch.cells))
        except (ValueError, FileNotFoundError) as error:
            verdicts[mutation] = False, f"STALE    {page.name}: {mutation.name}: {error}"
    if reach:
        plain, *outcomes = run_branches(
            page.cells[:reach],
            list(branches.values()),
            environment=cell_environment(PACKAGE),
            timeout=TIMEOUT,
        )
        if plain.error:  # A cell that fails anyway has caught nothing.
            return [(False, f"BROKEN   {page.name} fails with no mistake planted\n{plain.error}")]
        for mutation, outcome in zip(branches, outcomes, strict=True):
            verdicts[mutation] = _verdict(page, mutation, outcome)
    return [verdicts[mutation] for mutation in mutations]


def pick(pages: Sequence[Page], wanted: Sequence[str]) -> dict[Page, list[Mutation]]:
    """Return the pages' mutations that refute a wanted label or have wanted words in their name."""

    def matches(mutation: Mutation, words: str) -> bool:
        return words == mutation.refutes or words in mutation.name

    known = {page: mutations_of(page) for page in pages}
    for words in wanted:
        if not any(matches(m, words) for mutations in known.values() for m in mutations):
            raise SystemExit(f"No mutation of these pages is named {words!r} or refutes it")
    picked = {
        page: [m for m in mutations if any(matches(m, words) for words in wanted or [""])]
        for page, mutations in known.items()
    }
    return {page: mutations for page, mutations in picked.items() if mutations}


def run_all(jobs: dict[Page, list[Mutation]]) -> list[bool]:
    """Judge pages side by side, print the verdicts, and return which were catches."""
    results = []
    sandboxes: queue.SimpleQueue[Sandbox] = queue.SimpleQueue()

    def work(page: Page) -> list[Verdict]:
        sandbox = sandboxes.get()
        try:
            return judge(page, jobs[page], sandbox)
        finally:
            sandboxes.put(sandbox)

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(WORKERS) as pool:
        for number in range(min(WORKERS, len(jobs))):
            sandboxes.put(Sandbox(Path(folder, str(number))))
        for verdicts in pool.map(work, jobs):
            for caught, line in verdicts:
                print(fit(line), flush=True)
                results.append(caught)
    return results


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.mutations", description=__doc__)
    parser.add_argument("pages", nargs="*", help="NN-name or NN; by default all")
    parser.add_argument(
        "--only",
        nargs="+",
        default=[],
        metavar="WORDS",
        help="the mutations that have these words in their name, or refute this label",
    )
    options = parser.parse_args(arguments)
    pages = select(options.pages)
    for page in pages if options.pages and not options.only else []:
        for gap in untested(page, mutations_of(page)) + strays(page, mutations_of(page)):
            say(f"to do    {page.name}: {gap}")
    jobs = pick(pages, options.only)
    if not jobs:
        raise SystemExit(f"There are no mutations for these pages in {FOLDER}")
    results = run_all(jobs)
    print(f"mutations: {results.count(True)} passed, {results.count(False)} failed")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
