"""The Sphinx extension that _config.yml loads, so that a plain build needs no make."""

from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from tools.extension import (
    citations,
    downloads,
    execution,
    folds,
    latex,
    numbering,
    previews,
    speed,
    web,
)


def forget_a_failed_build(app: Sphinx, error: Exception | None) -> None:
    """Make the next build read every page, or it would not repeat the warnings."""
    if app._warncount:
        Path(app.doctreedir, "environment.pickle").unlink(missing_ok=True)


def setup(app: Sphinx) -> dict[str, Any]:
    app.keep_going = True  # As the Makefile's `-W --keep-going`, for a build without make.
    app.connect("build-finished", forget_a_failed_build)
    for part in (citations, downloads, execution, folds, latex, numbering, previews, speed, web):
        part.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
