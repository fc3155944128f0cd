"""What a build does, tried on the sample book."""

import json
import re

import pytest

from tools.pages import Page
from tools.preview import build, lay_out

pytestmark = pytest.mark.slow

ADDRESS = "https://github.com/owner/name"


@pytest.fixture(scope="module")
def built(sample):
    (sample / "book" / "notebooks").mkdir()
    folded = {"source_hidden": True}
    cell = {"cell_type": "code", "id": "a", "source": "1", "metadata": {"jupyter": folded}}
    cell |= {"outputs": [], "execution_count": None}
    text = "[1](#eq-13-series), [2](00-start.ipynb), [3](glossary.ipynb#term-trajectory)"
    prose = {"cell_type": "markdown", "id": "b", "source": text, "metadata": {}}
    notebook = {"cells": [cell, prose], "metadata": {}, "nbformat": 4, "nbformat_minor": 5}
    (sample / "book" / "notebooks" / "13-sums.ipynb").write_text(json.dumps(notebook))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PGBOOK_REPOSITORY", ADDRESS)
        patch.setenv("GITHUB_SHA", "0123abc")
        result = build(sample, sample)
    assert result.returncode == 0, result.stderr
    return {
        path.name: path.read_text("utf-8")
        for pattern in ("book/*.html", "notebooks/*")
        for path in (sample / "_build" / "html").glob(pattern)
    }


def test_numbers_follow_the_file_and_carry_on_through_a_second_page(built):
    for text in ("Proposition 13.1 ", "Fig. 13.1 ", "(13.1)", "Exercise 13.2 "):
        assert text in built["13-sums.html"]
    for text in ("13b. ", "Proposition 13.2 ", "Fig. 13.2 ", "(13.3)", "Exercise 13.3 "):
        assert text in built["13b-more-sums.html"]
    for text in (">0. <", "Definition 0.1 ", "(0.1)"):
        assert text in built["00-start.html"]


def test_an_address_turns_on_colab_and_the_install_cell(built):
    assert "github/owner/name/blob/gh-pages/notebooks/13-sums.ipynb" in built["13-sums.html"]
    install, folded, prose = json.loads(built["13-sums.ipynb"])["cells"]
    assert f"{ADDRESS}/archive/0123abc.zip" in "".join(install["source"])
    assert re.findall(r"\(https://owner.github.io/name/book/(.*?)\)", "".join(prose["source"])) == [
        "13-sums.html#equation-eq-13-series",
        "00-start.html",
        "glossary.html#term-trajectory",
    ]
    assert folded["metadata"]["cellView"] == "form"
    assert folded["source"] == ["# @title Folded code\n", "1"]


def test_the_pdf_prints_folded_proofs_and_leaves_out_folded_code(sample, built):
    result = build(sample, sample, "latex")
    assert result.returncode == 0, result.stderr
    source = (sample / "_build" / "latex" / "book.tex").read_text("utf-8")
    # Highlighting wraps each word of code in a command.
    text = re.sub(r"\\PYG\{[^}]*\}\{([^}]*)\}", r"\1", source)
    assert text.count(r"\begin{pgproof}") == 3
    for printed in ("Multiply", "Second proof.", "may diverge", "a draw: 0.512", "shrink"):
        assert printed in text
    assert "total = np.sum" in text
    for folded in ("guards the prose", "the total passes", "def draw", "Checks on", "<details"):
        assert folded not in text
    assert r"\begin{pgbox}{remember}" in text
    for command in (r"\pgchapter{0}{0}", r"\pgcontinue{13b}{13}", r"\pgchapter{A}{A}"):
        assert command in text
    assert r"\chapter{A start}" in text
    assert r"\pgnumber{13.2}\label{\detokenize{book/13-sums:ex-13-partial}}" in text
    links = set(re.findall(r"\\hyperref\[\\detokenize\{([^}]*)\}\]", source))
    assert "book/glossary:term-trajectory" in links
    assert links <= set(re.findall(r"\\label\{(?:\\detokenize\{)?([^}]*)\}", source))


def test_a_page_built_alone_keeps_its_numbers_terms_and_references(sample, tmp_path):
    for name, texts in {
        "00-start": ("term-trajectory", "Proposition 13.1", "(13.2)"),
        "13b-more-sums": ("Proposition 13.2 ", "Fig. 13.2 ", "(13.3)", "Exercise 13.3 "),
    }.items():
        lay_out(Page(sample / "book" / f"{name}.md"), tmp_path / name)
        result = build(tmp_path / name)
        assert result.returncode == 0, result.stderr
        html = (tmp_path / name / "_build" / "html" / "book" / f"{name}.html").read_text("utf-8")
        assert [text for text in texts if text not in html] == []


def test_a_new_number_reaches_a_page_that_was_not_edited(sample, built):
    page = sample / "book" / "13-sums.md"
    box = "```{prf:proposition}\n:label: thm-13-earlier\n\nOne is one.\n```"
    earlier = f"\n$$\n1 = 1\n$$ (eq-13-earlier)\n\n{box}\n\n````{{prf:proposition}}"
    page.write_text(page.read_text("utf-8").replace("\n````{prf:proposition}", earlier), "utf-8")
    result = build(sample, sample)
    assert result.returncode == 0, result.stderr
    html = (sample / "_build" / "html" / "book" / "00-start.html").read_text("utf-8")
    assert "(13.2)" in built["00-start.html"]
    assert "(13.3)" in html
    assert "(13.2)" not in html
    # Sphinx rewrites a page with numbered boxes of its own anyway. This one has none.
    sources = (sample / "_build" / "html" / "book" / "sources.html").read_text("utf-8")
    assert "Proposition 13.1" in built["sources.html"]
    assert "Proposition 13.2" in sources


def test_a_warning_in_a_process_that_writes_pages_fails_the_build(sample, built):
    page = sample / "book" / "sources.md"
    text = page.read_text("utf-8")
    page.write_text(text + "\n```nolanguage\nx\n```\n", "utf-8")
    result = build(sample, sample)
    page.write_text(text, "utf-8")
    assert result.returncode != 0
    assert "nolanguage" in result.stderr


def test_a_warning_fails_every_build_and_no_address_means_no_button(sample, built, monkeypatch):
    monkeypatch.delenv("PGBOOK_REPOSITORY", raising=False)
    index = sample / "book" / "index.md"
    index.write_text(index.read_text("utf-8") + "\n```{nonsense}\n```\n", "utf-8")
    for _ in range(2):
        result = build(sample, sample)
        assert result.returncode != 0
        assert "nonsense" in result.stderr
    html = sample / "_build" / "html"
    assert "colab" not in (html / "book" / "13-sums.html").read_text("utf-8").lower()
    assert "pip install" not in (html / "notebooks" / "13-sums.ipynb").read_text("utf-8")


def test_a_change_in_pgbook_reaches_a_book_that_was_built_before(sample, built):
    with (sample / "pgbook" / "__init__.py").open("a") as file:
        file.write("\nraise AssertionError('a planted change')\n")
    result = build(sample, sample)
    assert result.returncode != 0
    assert "a planted change" in result.stderr
