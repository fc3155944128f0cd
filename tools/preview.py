"""Build one page alone in a private folder, print its warnings and photograph it."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import yaml

from pgbook._base.format import say
from tools import ROOT, browser
from tools.pages import Page, all_pages, select

SLICE = 1400
STILL = ".bd-header-article, #pst-back-to-top { visibility: hidden !important; }"
ABSENT = "Left out of this preview."
_LABELLED = re.compile(
    r"^ *[`:]{3,}\{(?P<box>prf:(?!proof)\w+|exercise)(?:-start)?\}.*\n(?P<options>(?: *:\w.*\n)*)"
    r"|\$\$ *\((?P<equation>[\w:.-]+)\)"
    r"|^ +name: *(?P<figure>fig-[\w-]+)"
    r"|^(?P<section>(?:\([\w-]+\)=\n+)+)##+ (?P<heading>.+)",
    re.M,
)


def outline(page: Page) -> str:
    """Return a page that holds only what another may refer to, under the same numbers."""
    labels = re.search(r"^((?:\([\w-]+\)=\n+)*)# ", page.text, re.M)
    blocks = [f"{labels[1] if labels else ''}# {page.title}"]
    for match in _LABELLED.finditer(page.text):
        if match["box"]:
            options = textwrap.dedent(match["options"])
            blocks.append(f"```{{{match['box']}}}\n{options}\n{ABSENT}\n```")
        elif match["equation"]:
            blocks.append(f"$$\n\\dots\n$$ ({match['equation']})")
        elif match["figure"]:
            blocks.append(f"```{{figure}} blank.svg\n:name: {match['figure']}\n\n{ABSENT}\n```")
        else:
            blocks.append(f"{match['section']}## {match['heading']}")
    return "\n\n".join(blocks) + "\n"


def lay_out(page: Page, folder: Path) -> None:
    """Make `folder` a book in which every other page but the glossary is only an outline."""
    source, book = page.path.parent, folder / "book"
    shutil.rmtree(book, ignore_errors=True)
    shutil.copytree(ROOT / "book" / "_static", book / "_static")
    shutil.copy(ROOT / "_config.yml", folder)
    (book / "blank.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>', "utf-8")
    texts = {"index": "# Index\n"}
    for other in all_pages(source):
        texts[other.name] = other.text if other.name == "glossary" else outline(other)
    texts["bibliography"] = "# Bibliography\n\n```{bibliography}\n```\n"
    texts[page.name] = page.text
    for name, text in texts.items():
        (book / f"{name}.md").write_text(text, "utf-8")
    shutil.copy(source / "references.bib", book)
    chapters = [{"file": f"book/{name}"} for name in texts if name != "index"]
    contents = {"format": "jb-book", "root": "book/index", "chapters": chapters}
    (folder / "_toc.yml").write_text(yaml.safe_dump(contents))


def build(
    folder: Path, root: Path = ROOT, builder: str = "html"
) -> subprocess.CompletedProcess[str]:
    """Run `jupyter-book build` on `folder`, with the tools and pgbook of `root`."""
    command = "from jupyter_book.cli.main import main; main()"
    return subprocess.run(
        [sys.executable, "-P", "-c", command, "build", str(folder), "-q", "--builder", builder],
        env={**os.environ, "PYTHONPATH": str(root), "NO_COLOR": "1"},
        capture_output=True,
        encoding="utf-8",
    )


def report(page: Page, log: str) -> int:
    """Print the build's warnings and count those that are the page's own fault."""
    others = [other for other in all_pages(page.path.parent) if other != page]
    elsewhere = "".join(other.text for other in others)
    count = 0
    for line in log.splitlines():
        if line.startswith(tuple(f"book/{other.name}.md" for other in others)):
            continue
        if "term not in glossary" in line and not page.path.with_name("glossary.md").exists():
            say(f"not written yet: the glossary's {line.partition('glossary: ')[2]}")
            continue
        missing = re.search(r"(?:label:?|not found:|unknown document:?) '?([\w/.#-]+)", line, re.I)
        target = missing[1] if missing and "duplicate" not in line.lower() else ""
        if target and re.search(rf"(: |\(){re.escape(target)}(\)|$)", elsewhere, re.M):
            say(f"on another page, so unresolved in a preview: {target}")
        elif target and f"-{page.name[:2]}-" not in target:
            say(f"not written yet: {target}")
        else:
            say(line)
            count += bool(re.search("WARNING|ERROR|CRITICAL", line))
    return count


def photograph(html: Path, out: Path, screen: str, dark: bool, unfold: bool) -> list[str]:
    """Save the page in slices, and return the faults that it has with every fold open."""
    stem = f"{html.stem}-{screen}{'-dark' * dark}{'-open' * unfold}"
    for old in out.glob(f"{stem}-[0-9]*.png"):
        old.unlink()
    with browser.chromium() as chromium:
        tab = chromium.new_page(
            viewport={"width": browser.SCREENS[screen]["width"], "height": SLICE},
            color_scheme="dark" if dark else "light",
            reduced_motion="reduce",
        )
        browser.visit(tab, html.as_uri())
        if unfold:
            browser.unfold(tab)
        tab.add_style_tag(content=STILL)
        tab.wait_for_timeout(500)
        box = tab.locator("article.bd-article").bounding_box()
        assert box
        for number, top in enumerate(range(0, int(box["height"]), SLICE - 40), 1):
            tab.evaluate(f"window.scrollTo({{top: {top}, behavior: 'instant'}})")
            path = out / f"{stem}-{number:02}.png"
            tab.screenshot(path=path, clip={**box, "y": 0, "height": SLICE}, timeout=0)
            say(str(path))
        browser.unfold(tab)
        return browser.faults(tab)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.preview", description=__doc__)
    parser.add_argument("page", help="NN-name or NN")
    parser.add_argument("--out", type=Path, required=True, help="a folder of your own")
    parser.add_argument("--phone", action="store_true", help="at a phone's width")
    parser.add_argument("--dark", action="store_true", help="in the dark theme")
    parser.add_argument("--open", action="store_true", help="with every fold open")
    parser.add_argument("--no-screenshots", action="store_true", help="warnings only")
    options = parser.parse_args()
    (page,) = select([options.page])
    out = options.out.resolve()
    folder = out / f"build-{page.name}"
    lay_out(page, folder)
    html = folder / "_build" / "html" / "book" / f"{page.name}.html"
    html.unlink(missing_ok=True)
    log = build(folder).stderr
    problems = report(page, re.sub(r"\x1b\[[\d;]*m", "", log).replace(f"{folder}/", ""))
    if not html.exists():
        say("The page did not build.")
        return 1
    say(str(html))
    if not options.no_screenshots and browser.find_chromium():
        screen = "phone" if options.phone else "desktop"
        for fault in photograph(html, out, screen, options.dark, options.open):
            say(fault)
            problems += 1
    say(f"{problems} to mend")
    return int(problems > 0)


if __name__ == "__main__":
    sys.exit(main())
