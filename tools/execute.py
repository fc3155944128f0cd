"""Execute notebooks in kernels, side by side, through a cache that watches pgbook."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from tools.environment import WORKERS, cell_environment, package_digest


class ExecutionFailed(Exception):
    """A cell raised, hung or killed its kernel."""


def cache_folder(build: Path) -> Path:
    """Return the cache for pgbook as it is now, and delete those of other versions."""
    folder = build / ".jupyter_cache" / package_digest()
    for other in set(folder.parent.glob("*")) - {folder}:
        shutil.rmtree(other, ignore_errors=True)
    return folder


def _run(notebook: NotebookNode, variables: Mapping[str, str]) -> float | Exception:
    """Fill in the notebook's outputs; return the seconds taken, or what went wrong."""
    client = NotebookClient(
        notebook,
        timeout=600,
        record_timing=False,
        coalesce_streams=True,
        shutdown_kernel="immediate",  # An orderly exit spends a second on freeing memory.
    )
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        try:
            # What cells write to stderr reaches their outputs; this hides only the
            # kernel's own notices.
            client.execute(cwd=folder, env=dict(variables), stderr=subprocess.DEVNULL)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            return error
    return time.perf_counter() - start


def execute(
    notebooks: Mapping[str, NotebookNode],
    folder: Path,
    log: Callable[[str], None] = print,
) -> dict[str, NotebookNode]:
    """Return the notebooks with outputs, running those that `folder` does not hold."""
    cache = get_cache(folder)
    missing = {}
    for name, notebook in notebooks.items():
        try:
            cache.match_cache_notebook(notebook)
        except KeyError:
            missing[name] = notebook

    variables = {**os.environ, **cell_environment(), "PGBOOK_SLIDERS": "1"}
    variables["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    if missing:
        # Matplotlib's first start writes a notice, which must not land in a page.
        import matplotlib.font_manager  # noqa: F401
    failures = []
    with ThreadPoolExecutor(WORKERS) as pool:
        results = pool.map(lambda notebook: _run(notebook, variables), missing.values())
        for (name, notebook), result in zip(missing.items(), results):
            if isinstance(result, Exception):
                failures.append(f"{name} failed: {result}")
                continue
            log(f"executed {name} in {result:.1f} s")
            bundle = CacheBundleIn(notebook, name, data={"execution_seconds": result})
            cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
    if failures:
        raise ExecutionFailed(re.sub(r"\x1b\[[\d;]*m", "", "\n".join(failures)))
    return {n: cache.merge_match_into_notebook(nb)[1] for n, nb in notebooks.items()}
