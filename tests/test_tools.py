"""Running cells, noticing stale caches and planting mistakes."""

import os
import re

import pytest
import yaml

from tools import ROOT, mutations, repository, run
from tools.environment import kernel_digest, package_digest
from tools.mutations import Mutation, Sandbox, judge, mutations_of
from tools.pages import Cell, Page, all_pages, select

CHAPTERS = [page for page in all_pages() if page.name[0].isdigit()]
LEMMA = "```{prf:lemma} A\n:label: thm-07-a\nSo.\n```"


def write_page(folder, *pieces):
    """Write a page of code cells and of directives, which stand as they are given."""
    path = folder / "07-page.md"
    body = "".join(
        f"\n{piece}\n"
        if piece.startswith(("```", ":::"))
        else f"\n```{{code-cell}} ipython3\n{piece}\n```\n"
        for piece in pieces
    )
    path.write_text(f"---\nfile_format: mystnb\n---\n# Title\n{body}", "utf-8")
    return Page(path)


def words(verdicts):
    """Return the first word of each verdict, of which only "caught" may count as a pass."""
    assert all(passed == line.startswith("caught") for passed, line in verdicts)
    return [line.split()[0] for _, line in verdicts]


def test_the_table_of_contents_lists_every_page_in_order():
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
    files = [entry["file"] for part in contents["parts"] for entry in part["chapters"]]
    assert [contents["root"], *files] == [f"book/{page.name}" for page in all_pages()]
    assert {path.stem for path in ROOT.glob("book/*.md")} == {p.name for p in all_pages()}


def test_an_unknown_page_is_refused():
    with pytest.raises(SystemExit, match="no page '99'"):
        select(["99"])


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("import warnings; warnings.warn('careful')", "careful"),
        ("import sys; print('noise', file=sys.stderr)", "noise"),
        ("import os; os.write(2, b'from C')", "from C"),
        ("import os; os._exit(3)", "exit status 3"),
    ],
)
def test_a_noisy_cell_fails(source, complaint):
    outcome = run.run_cells([Cell(source, 1)])
    assert complaint in outcome.error
    assert not outcome.assertion


def test_another_seed_is_used_and_the_failing_cell_named(tmp_path, capsys):
    page = write_page(tmp_path, "SEED = 1", "assert SEED != 3")
    assert run.main([str(page.path), "--seed", "2", "3"]) == 1
    printed = capsys.readouterr().out
    assert "passed 07-page with seed 2" in printed
    assert "FAILED 07-page with seed 3, in the cell at line 10" in printed


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "source" / "pgbook"
    folder.mkdir(parents=True)
    kernel = "import numba\n{}\n@numba.njit(cache=True)\ndef {}():\n    return {}\n"
    (folder / "__init__.py").write_text("from .outer import answer\nfrom .words import NAME\n")
    (folder / "outer.py").write_text(kernel.format("from .inner import half", "answer", "2*half()"))
    (folder / "inner.py").write_text(kernel.format("from .sizes import HALF", "half", "HALF"))
    (folder / "sizes.py").write_text("HALF = 21\n")
    (folder / "words.py").write_text("NAME = 'a'\n")
    return folder


def test_digests_change_with_what_they_cover(package):
    whole, kernels = package_digest(package), kernel_digest(package)
    (package / "words.py").write_text("NAME = 'b'\n")
    assert package_digest(package) != whole
    assert kernel_digest(package) == kernels
    (package / "sizes.py").write_text("HALF = 22\n")
    assert kernel_digest(package) != kernels


def test_only_an_assertion_catches_a_mutation(package, tmp_path, monkeypatch):
    monkeypatch.setattr(mutations, "PACKAGE", package)
    sandbox = Sandbox(tmp_path / "sandbox")
    page = write_page(tmp_path, "import pgbook", "assert pgbook.answer() == 42")
    planted = {
        "SURVIVED": Mutation("unchecked", "pgbook/words.py", "'a'", "'b'"),
        # The run before this one has cached a caller with the old constant in it.
        "caught": Mutation("a constant in another file", "pgbook/sizes.py", "21", "20"),
        "CRASHED": Mutation("no assertion", "pgbook/words.py", "'a'", "1 / 0"),
        "STALE": Mutation("absent", "pgbook/words.py", "'z'", "'b'"),
    }
    verdicts = judge(page, list(planted.values()), sandbox)
    assert words(verdicts) == list(planted)

    ((ok, line),) = judge(write_page(tmp_path, "assert False"), [planted["SURVIVED"]], sandbox)
    assert not ok
    assert line.startswith("BROKEN")


def test_a_mistake_in_the_package_can_refute_a_result(package, tmp_path, monkeypatch):
    monkeypatch.setattr(mutations, "PACKAGE", package)
    page = write_page(
        tmp_path,
        "from pgbook.words import NAME\nassert NAME == 'a'",
        LEMMA,
        ":tags: [thm-07-a]\nassert NAME != 'b'",
    )
    planted = [Mutation(new, "pgbook/words.py", "'a'", new, "thm-07-a") for new in ("'b'", "'c'")]
    assert words(judge(page, planted, Sandbox(tmp_path / "sandbox"))) == ["caught", "SURVIVED"]


@pytest.mark.parametrize("fork", sorted({False, run.CAN_FORK}))
def test_only_a_results_own_cell_catches_a_mutation_that_refutes_it(tmp_path, monkeypatch, fork):
    monkeypatch.setattr(run, "CAN_FORK", fork)
    log = tmp_path / "log"
    page = write_page(
        tmp_path,
        f"with open({str(log)!r}, 'a') as log: log.write('x')",
        "a = 1\nb = 2\nc = 3\ndef get():\n    assert c == 3",
        "for k in range(3):\n    assert a + b == 3\ngot = get()",
        LEMMA,
        ":tags: [thm-07-a]\nassert k == 2",
        ":tags: [hide-cell, thm-07-a]\nassert a < 2",
        "assert b < 3  # last",
        "```{solution-start} ex\n```",
        "a = 1",
        "```{solution-end}\n```",
    )

    def plant(old, new, refutes="thm-07-a", file="book/07-page.md"):
        return Mutation(new, file, old, new, refutes)

    planted = [
        ("caught", plant("a = 1", "a = 5")),
        ("caught", plant("a < 2", "a < 1")),
        # Cells before and after the result's own notice this one.
        ("SURVIVED", plant("b = 2", "b = 5")),
        ("caught", plant("b = 2", "b = 5", refutes="")),
        ("STOPPED", plant("c = 3", "c = 5")),
        ("CRASHED", plant("a < 2", "a < 1 / 0")),
        ("CRASHED", plant("a = 1", "import os; os._exit(3)")),
        ("STALE", plant("assert", "pass;")),
        ("STALE", plant("# last", "- 1")),
        ("STALE", plant("a = 1", "a = 5", refutes="thm-07-b")),
        ("STALE", plant("a = 1", "a = 5", file="book/08-other.md")),
    ]
    sandbox = Sandbox(tmp_path / "sandbox")
    verdicts = judge(page, [mutation for _, mutation in planted], sandbox)
    assert words(verdicts) == [word for word, _ in planted]
    assert log.read_text() == "x" * (1 if fork else 8)
    assert not sandbox.folder.exists()


def test_an_own_cell_that_fails_anyway_refutes_nothing(tmp_path):
    page = write_page(tmp_path, LEMMA, ":tags: [thm-07-a]\nassert 1 > 2")
    planted = Mutation("worse", "book/07-page.md", "2", "3", "thm-07-a")
    assert words(judge(page, [planted], Sandbox(tmp_path))) == ["BROKEN"]


@pytest.mark.skipif(not run.CAN_FORK, reason="this system cannot fork")
def test_a_branch_that_hangs_or_is_noisy_leaves_the_page_alone():
    sources = ["import signal; signal.raise_signal(signal.SIGALRM)", "import os; os.write(2, b'x')"]
    branches = [run.Branch(0, [Cell(source, 1)]) for source in sources]
    plain, late, _ = run.run_branches([Cell("print(1)", 1)], branches)
    assert (plain.outputs, plain.error) == (["1\n"], "")
    assert "still running" in late.error


def test_mutations_are_picked_by_name_or_label(tmp_path, monkeypatch):
    page = write_page(tmp_path, "1")
    first = Mutation("a lost term", "", "", "", "thm-07-a")
    second = Mutation("a wrong sign", "", "", "", "thm-07-ab")
    monkeypatch.setattr(mutations, "mutations_of", lambda page: [first, second])
    assert mutations.pick([page], []) == {page: [first, second]}
    assert mutations.pick([page], ["thm-07-a"]) == {page: [first]}
    assert mutations.pick([page], ["sign"]) == {page: [second]}
    with pytest.raises(SystemExit, match="'absent'"):
        mutations.pick([page], ["sign", "absent"])


def test_gaps_and_stray_labels_are_named(tmp_path):
    page = write_page(
        tmp_path,
        ":tags: [thm-07-a]\n1",
        LEMMA,
        ":::{prf:corollary}\nSo.\n:::",
        "```{prf:theorem} B\n:label: thm-07-b\nSo.\n```",
        "```{prf:definition}\n:label: thm-07-c\nSo.\n```",
        ":tags: [hide-input, thm-07-b, thm-07-c]\n2",
    )
    planted = [Mutation("m", "", "", "", label) for label in ("thm-07-b", "thm-07-d", "")]
    no_cell, no_mutation, no_label = mutations.untested(page, planted)
    assert "thm-07-a has no own cell" in no_cell
    assert "thm-07-a has no mutation" in no_mutation
    assert "corollary at line 16" in no_label
    named = re.findall(r"thm-07-\w", " ".join(mutations.strays(page, planted)))
    assert named == ["thm-07-a", "thm-07-c", "thm-07-d"]


@pytest.mark.parametrize("page", CHAPTERS, ids=lambda page: page.name)
def test_every_chapter_page_has_mutations_that_still_apply(page):
    assert mutations_of(page), f"tests/mutations/{page.name}.toml needs a mutation"
    for mutation in mutations_of(page):
        assert mutation.old != mutation.new
        assert mutation.branch(page).cells
        if mutation.in_package:
            mutation.apply((ROOT / mutation.file).read_text("utf-8"))


@pytest.mark.parametrize("page", all_pages(), ids=lambda page: page.name)
def test_every_result_has_a_cell_that_could_prove_it_wrong(page):
    strays = mutations.strays(page, mutations_of(page))
    assert not strays, "\n".join(strays)
    gaps = mutations.untested(page, mutations_of(page))
    assert not gaps, "\n".join(gaps)


def test_every_file_of_mutations_belongs_to_a_page():
    names = {path.stem for path in mutations.FOLDER.glob("*.toml")}
    assert names <= {page.name for page in all_pages()}


def test_an_address_that_is_no_repository_is_refused(monkeypatch):
    monkeypatch.setitem(os.environ, "PGBOOK_REPOSITORY", 'owner/"name')
    with pytest.raises(ValueError, match="PGBOOK_REPOSITORY"):
        repository.address()
