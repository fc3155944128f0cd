"""Number pages, theorems, equations, figures and exercises after their file's name."""

from pathlib import PurePosixPath
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.environment.collectors.toctree import TocTreeCollector

from tools.pages import chapter_number, page_number


def renumber(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Replace Sphinx's numbers, and have every page written with the new ones.

    Sphinx does not record which pages cite a result or an equation, so writing only
    those that changed would leave old numbers in the others.
    """
    names = {docname: PurePosixPath(docname).name for docname in env.tocs}
    names = {docname: name for docname, name in names.items() if page_number(name)}
    sections: dict[str, Any] = env.toc_secnumbers

    # Sphinx counts within a section number, so page 4b carries on from page 4.
    sections.update({d: {"": (chapter_number(name),)} for d, name in names.items()})
    TocTreeCollector().assign_figure_numbers(env)

    for docname, name in names.items():
        number = (page_number(name),)
        sections[docname] = {"": number}
        env.titles[docname]["secnumber"] = number
        for link in env.tocs[docname].findall(nodes.reference):
            if link["anchorname"]:
                sections[docname][link["anchorname"]] = ()
            else:
                link["secnumber"] = number
    return sorted(env.tocs)


def setup(app: Sphinx) -> None:
    app.connect("env-get-updated", renumber, priority=900)
