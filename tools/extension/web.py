"""The web pages: sliders, proofs, line breaks and header buttons."""

import re
from pathlib import Path, PurePosixPath
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

from tools import repository
from tools.markdown import NAMED_PROOF


def place_sliders(app: Sphinx, doctree: nodes.document) -> None:
    """Put a slider's control under its still, which the PDF then shows alone."""
    for raw in list(doctree.findall(nodes.raw)):
        if raw.astext().startswith('<div class="pg-slider"'):
            alternative = raw.parent
            while "mime_type" not in alternative:
                alternative = alternative.parent
            bundle = alternative.parent
            bundle.remove(alternative)
            control = nodes.raw("", raw.astext(), format="html")
            bundle.parent.insert(bundle.parent.index(bundle) + 1, control)


def mend_boxes(app: Sphinx, doctree: nodes.document) -> None:
    """Set "Proof." in italics, and drop the ids that every box would share."""
    shared = {"proof", "proof-content", "exercise-content", "solution-content"}
    for node in list(doctree.findall(nodes.Element)):
        if node["ids"] == ["proof"] and (first := node.next_node(nodes.Text)):
            rest = nodes.Text(first.astext().removeprefix("Proof."))
            # A proof may name itself, as in "*Second proof.*" or "*Sketch.*".
            opening = "" if rest.strip() else first.parent[:2][-1].astext()
            named = NAMED_PROOF.search(opening)
            first.parent.replace(first, [] if named else [nodes.emphasis("", "Proof."), rest])
        if node["ids"] and not node["names"] and shared.issuperset(node["ids"]):
            serial = app.env.new_serialno("box")
            node["ids"] = [f"{node['ids'][0]}-{serial}"]


class BindPunctuation(SphinxPostTransform):
    """Keep a formula on one line with its punctuation: a browser sees it as a picture."""

    default_priority = 700
    formats = ("html",)

    def run(self, **options: Any) -> None:
        for formula in list(self.document.findall(nodes.math)):
            line = formula.parent
            place = line.index(formula)
            after = formula.next_node(descend=False, siblings=True)
            if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?!)]+", after)):
                bound = nodes.inline("", "", formula, nodes.Text(marks[0]), classes=["pg-bound"])
                line[place : place + 2] = [bound, nodes.Text(after[marks.end() :])]


def _link(url: str, icon: str, tooltip: str, label: str) -> dict[str, str]:
    return {"type": "link", "url": url, "icon": icon, "tooltip": tooltip, "label": label}


def add_buttons(
    app: Sphinx, docname: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    """Offer the page's notebook and, where there is an address, Colab and GitHub."""
    buttons = []
    path = f"notebooks/{PurePosixPath(docname).name}.ipynb"
    if doctree and Path(app.srcdir, "book", path).exists():
        url = context["pathto"](path, 1)
        buttons += [_link(url, "fas fa-download", "Download the notebook", "notebook")]
        if repository.address():
            url = repository.colab_url(path)
            buttons += [_link(url, "fas fa-rocket", "Run in Colab", "colab")]
    if url := repository.address():
        buttons += [_link(url, "fab fa-github", "Source repository", "repository")]
    context["header_buttons"][:0] = buttons


def drop_unused_scripts(
    app: Sphinx, docname: str, template: str, context: dict[str, Any], doctree: Any
) -> None:
    """Remove Thebe, which Jupyter Book always loads, and declares twice."""
    for key in ("script_files", "css_files"):
        context[key][:] = [
            asset
            for asset in context[key]
            if "thebe" not in f"{asset.filename} {asset.attributes}".lower()
        ]


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", place_sliders)
    app.connect("doctree-read", mend_boxes)
    app.add_post_transform(BindPunctuation)
    app.connect("html-page-context", add_buttons, priority=600)
    app.connect("html-page-context", drop_unused_scripts, priority=900)
