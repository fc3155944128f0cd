"""A student who installs the wheel gets notebooks that run outside the checkout."""

import os
import re
import subprocess
import sys
import tomllib

import nbformat
import pytest

from tools import ROOT

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted(ROOT.glob("book/notebooks/*.ipynb"))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Build the wheel and install it, without its dependencies, in a folder."""
    folder = tmp_path_factory.mktemp("installed")
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps"]
    subprocess.run([*pip, "--no-build-isolation", "--target", folder, ROOT], check=True)
    return folder


@pytest.fixture
def python(installed, tmp_path):
    def run(*arguments):
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(installed)},
            capture_output=True,
            encoding="utf-8",
        )

    return run


def test_the_wheel_holds_the_package_and_the_notebooks_alone(installed, python):
    def files(root):
        paths = (p for p in root.glob("pgbook/**/*") if "__pycache__" not in p.parts)
        return {path.relative_to(root).as_posix() for path in paths if path.is_file()}

    assert files(installed) == files(ROOT) | {f"pgbook/notebooks/{p.name}" for p in NOTEBOOKS}
    assert {path.name.split("-")[0] for path in installed.iterdir()} == {"pgbook"}
    assert str(installed) in python("-c", "import pgbook; print(pgbook.__file__)").stdout


def test_a_changed_notebook_is_kept_and_a_deleted_one_restored(python, tmp_path):
    folder = tmp_path / "my course" / "notes"
    first = python("-m", "pgbook", "notebooks", folder)
    assert "-m jupyterlab" in first.stdout
    assert [p.read_bytes() for p in sorted(folder.iterdir())] == [p.read_bytes() for p in NOTEBOOKS]

    changed, deleted = (folder / path.name for path in NOTEBOOKS[:2])
    changed.write_text("my work")
    deleted.unlink()
    second = python("-m", "pgbook", "notebooks", folder)
    assert second.returncode == 0
    assert changed.read_text() == "my work"
    assert changed.name in second.stdout
    assert deleted.read_bytes() == NOTEBOOKS[1].read_bytes()


def test_a_folder_that_cannot_be_made_gets_a_message(python, tmp_path):
    (tmp_path / "file").touch()
    result = python("-m", "pgbook", "notebooks", "file")
    assert result.returncode == 2
    assert "cannot write to file" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_notebook_runs_from_the_students_folder(python):
    python("-m", "pgbook", "notebooks", ".")
    result = python("-m", "pytest", "--nbval", "--nbval-current-env", "01-monte-carlo.ipynb")
    assert result.returncode == 0, result.stdout


def test_the_notebooks_extra_brings_all_that_they_import():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needs = project["dependencies"] + project["optional-dependencies"]["notebooks"]
    # JupyterLab brings IPython.
    known = {need.split(">")[0] for need in needs} | sys.stdlib_module_names | {"IPython", "pgbook"}
    for path in NOTEBOOKS:
        cells = nbformat.read(path, as_version=4).cells
        code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
        imports = re.findall(r"^ *(?:import (\w+)|from (\w+)\S* import)", code, re.M)
        extra = {"torch"} if path.name.startswith(("22", "23")) else set()
        assert {a or b for a, b in imports} <= known | extra, path.name
