"""No reading route on the front page skips a page that a later one needs."""

import re

import pytest

from tools.pages import BOOK, all_pages, page_number

CHAPTERS = {page_number(page.name): page for page in all_pages() if page.name[0].isdigit()}
LINK = re.compile(r"\[[^\]]*\]\((\d[\w-]*)\.md[^)]*\)")
NUMBER = r"\d+[a-z]?\b"


def needs(text):
    """Return the numbers of the pages that an opening says it needs; None if it does not say."""
    opening = re.sub(r"^```.*?^```$", "", text.partition("\n## ")[0], flags=re.M | re.S)
    opening = LINK.sub(lambda link: f"Chapter {page_number(link[1])}", " ".join(opening.split()))
    said = " ".join(re.findall(r"\b(?:The page|This page|It) needs (.*?\.)(?= |$)", opening))
    if re.search(rf"{NUMBER}( to |–)(Chapter )?\d", said):
        raise ValueError(f"{said!r} gives a range; name each page")
    lists = re.findall(rf"Chapters? ({NUMBER}(?:, {NUMBER})*(?:,? and {NUMBER})?)", said)
    numbers = set(re.findall(NUMBER, " ".join(lists)))
    return numbers if numbers or "no other" in said else None


def routes(text):
    """Return each route's name and pages, from the tables with a column of chapters to read."""
    found = {}
    for table in re.findall(r"Chapters to read, in order \|\n.*\n((?:\|.*\n)+)", text):
        for row in table.splitlines():
            name, *_, pages = row.strip("| ").split(" | ")
            name = re.sub(r"\[(.*)\]\(.*\)", r"\1", name)
            found[name] = [page_number(file) for file in LINK.findall(pages)]
    return found


def skipped(route, needed):
    """Return the pairs of a page and one that it needs which does not come before it."""
    return [
        (page, need)
        for place, page in enumerate(route)
        for need in sorted(needed[page] or ())
        if need not in route[:place]
    ]


ROUTES = routes((BOOK / "index.md").read_text("utf-8"))


@pytest.mark.parametrize("page", CHAPTERS.values(), ids=lambda page: page.name)
def test_a_chapter_says_what_it_needs(page):
    assert needs(page.text) is not None, (
        'write "The page needs Chapter N." or "The page needs no other chapter." in its opening'
    )


@pytest.mark.parametrize("name", [*ROUTES, "the whole book"])
def test_a_route_skips_nothing(name):
    route = ROUTES.get(name, list(CHAPTERS))
    assert route
    assert not skipped(route, {number: needs(CHAPTERS[number].text) for number in route})


def test_the_front_page_leads_to_the_six_topics_and_has_a_short_course():
    ends = {route[-1] for route in ROUTES.values()}
    assert ends >= {"2", "4b", "9", "12", "13", "16"}
    assert len(ROUTES["A short course, of eight lectures"]) == 8


@pytest.mark.parametrize(
    ("opening", "expected"),
    [
        ("The page needs Chapter 9 and [the\ntools](01-a.md). See Chapter 3.", {"9", "1"}),
        ("It needs Chapters 4, 4b and 10, and 2 hours.", {"4", "4b", "10"}),
        ("It needs Chapters [0](00-a.md) and [14b](14b-b.md#part).", {"0", "14b"}),
        ("The page needs no other chapter.", set()),
        ("A robot is low. It needs a charge, as in the story.", None),
        ("Nothing is said.\n## Later\nIt needs Chapter 2.", None),
        ("```{code-cell}\n# It needs Chapter 2.\n```", None),
    ],
)
def test_needs_are_read_from_their_sentence_alone(opening, expected):
    assert needs(opening) == expected


def test_a_range_of_chapters_is_refused():
    with pytest.raises(ValueError, match="name each page"):
        needs("The page needs Chapters [1](01-a.md) to [4](04-b.md).")


def test_a_page_that_is_missing_or_late_counts_as_skipped():
    needed = {"0": set(), "8": {"0"}, "9": {"8"}, "10": None}
    assert skipped(["0", "8", "9", "10"], needed) == []
    assert skipped(["8", "9"], needed) == [("8", "0")]
    assert skipped(["0", "9", "8"], needed) == [("9", "8")]
