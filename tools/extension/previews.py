"""Store each page's results, equations and terms for book/_static/previews.js to show.

They go in a script beside the page, since a page opened from disk may load a script
but may not fetch another page.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

# No preview holds a code cell, and its coloured words are most of the tags on a page.
_CELL_CODE = re.compile(r'(<div class="cell_input.*?<pre>).*?(</pre>)', re.S)


class MarkLinks(SphinxPostTransform):
    """Give the class `pg-previewed` to each link whose target has a preview."""

    default_priority = 700
    formats = ("html",)

    def run(self, **options: Any) -> None:
        results = getattr(self.env, "proof_list", {})
        for link in self.document.findall(nodes.reference):
            page, _, anchor = link.get("refuri", f"#{link.get('refid')}").partition("#")
            if "://" not in page and (
                anchor in results or anchor.startswith(("equation-", "term-"))
            ):
                link["classes"].append("pg-previewed")


def _without_ids(html: str) -> str:
    """Drop ids and permalinks: a preview may stand on the same page as its original."""
    copy = BeautifulSoup(html, "html.parser")
    for permalink in copy.select(".headerlink"):
        permalink.decompose()
    for tag in copy.select("[id]"):
        del tag["id"]
    return str(copy)


def _previews(body: BeautifulSoup) -> Iterator[tuple[Tag, str]]:
    """Yield each thing that a link may lead to, and the HTML that shows it."""
    for box in body.select("div.proof[id]:not([id^=proof-]), div.math[id]"):
        yield box, str(box)
    for term in body.select("dl.glossary > dt[id]"):
        yield term, f'<dl class="glossary">{term}{term.find_next_sibling("dd")}</dl>'


def write_previews(
    app: Sphinx, docname: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    if doctree is None:
        return
    body = BeautifulSoup(_CELL_CODE.sub(r"\1\2", context["body"]), "html.parser")
    previews = {str(target["id"]): _without_ids(html) for target, html in _previews(body)}
    if previews:
        script = f"document.currentScript.previews = {json.dumps(previews)};\n"
        path = Path(app.outdir, f"{docname}.previews.js")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(script, "utf-8")


def setup(app: Sphinx) -> None:
    # A page with no maths of its own still needs MathJax for what it previews.
    app.set_html_assets_policy("always")
    app.add_post_transform(MarkLinks)
    app.connect("html-page-context", write_previews)
