"""The published notebooks and the workflow that publishes them."""

import importlib.metadata
import os
import re
import subprocess
import sys

import nbformat
import pytest
import yaml
from IPython.core.inputtransformer2 import TransformerManager

from tools import ROOT, repository
from tools.extension.downloads import adapt, web_anchors


@pytest.fixture(autouse=True)
def address(monkeypatch):
    monkeypatch.setenv("PGBOOK_REPOSITORY", "https://github.com/Owner/name")
    monkeypatch.setenv("GITHUB_SHA", "0123abc")


def test_every_link_of_a_published_notebook_reaches_its_place_on_the_site(site):
    anchors = web_anchors(site)
    links = set()
    for path in ROOT.glob("book/notebooks/*.ipynb"):
        notebook = nbformat.read(path, as_version=4)
        adapt(notebook, path.stem, anchors)
        text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
        assert not re.findall(r"\]\((?:#|[\w-]+\.ipynb).*?\)", text)
        links.update(re.findall(r"\]\(https://owner\.github\.io/name/([^#)]+)#?(.*?)\)", text))
    assert any(anchor.startswith("equation-") for _, anchor in links)
    pages = {page: (site / page).read_text("utf-8") for page in {page for page, _ in links}}
    assert [link for link in links if link[1] and f' id="{link[1]}"' not in pages[link[0]]] == []


def test_an_owners_own_site_is_at_the_root(monkeypatch):
    monkeypatch.setenv("PGBOOK_REPOSITORY", "https://github.com/Owner/owner.github.io")
    assert repository.site_url("a.html") == "https://owner.github.io/a.html"


@pytest.mark.parametrize("installed", [True, False])
def test_the_install_cell_goes_by_the_distribution_and_not_the_folder(monkeypatch, installed):
    calls = []

    class Shell:
        def run_line_magic(self, name, line):
            calls.append(f"{name} {line}")

    def version(name):
        if not installed:
            raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "version", version)
    code = TransformerManager().transform_cell(repository.install_cell(["gymnasium"]))
    exec(code, {"get_ipython": Shell})
    archive = "https://github.com/Owner/name/archive/0123abc.zip"
    assert calls == ([] if installed else [f'pip install --quiet "pgbook[gymnasium] @ {archive}"'])


def test_a_commit_that_is_no_hash_is_refused(monkeypatch):
    monkeypatch.setenv("GITHUB_SHA", 'main"; echo')
    with pytest.raises(ValueError, match="GITHUB_SHA"):
        repository.install_cell([])


def test_nothing_is_published_until_every_other_job_has_passed():
    (path,) = ROOT.glob(".github/workflows/*.yml")
    jobs = yaml.safe_load(path.read_text("utf-8"))["jobs"]
    assert set(jobs["publish"]["needs"]) == set(jobs) - {"publish"}
    assert [name for name, job in jobs.items() if "permissions" in job] == ["publish"]


def test_a_page_runs_into_a_pipe_that_is_not_utf8():
    environment = os.environ | {"PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-m", "tools.run", "tests/sample/book/13-sums.md"]
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True)
    assert result.returncode == 0, result.stderr
    assert b"OK " in result.stdout
