"""Shorten Sphinx's own part of the build."""

import gc

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from tools.environment import WORKERS


def write_on_every_core(app: Sphinx, env: BuildEnvironment) -> None:
    """Ask for workers only once the pages are read, since not every extension can share that."""
    app.parallel = WORKERS + 1  # Sphinx counts the process that hands out the pages.


def setup(app: Sphinx) -> None:
    # Document trees are many small objects that stay, so frequent collections find nothing.
    gc.set_threshold(200_000)
    app.connect("env-updated", write_on_every_core)
