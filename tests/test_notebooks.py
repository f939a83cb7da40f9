"""Every notebook runs from top to bottom, in a folder that holds only the samples."""

import re
import shutil

import pytest

from tests.samples import ROOT, SAMPLES

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


def pictures(notebook):
    return sum("image/png" in output.get("data", ()) for output in outputs(notebook))


@each_notebook
def test_a_notebook_runs_and_draws_its_pictures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    shutil.copytree(SAMPLES, tmp_path / SAMPLES.name)
    (tmp_path / "notebooks").mkdir()
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    nbclient.execute(notebook, cwd=tmp_path / "notebooks", timeout=900)
    assert pictures(notebook) == stored > 0


@each_notebook
def test_a_notebook_is_stored_without_warnings_or_paths_of_a_machine(path):
    for output in outputs(nbformat.read(path, as_version=4)):
        assert output.get("name") != "stderr"
        text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
        assert not re.search(r"""(^|[\s'"(])/\w+/""", text)
