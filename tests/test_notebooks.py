"""The notebooks as they are stored. ``docs/run_examples.py`` runs them."""

import json
import re

import pytest

from tests.samples import ROOT


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_pictures_and_without_warnings_or_paths_of_a_machine(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    for output in outputs:
        assert output.get("name") != "stderr"
        text = "".join([*output.get("text", ""), *output.get("data", {}).get("text/plain", "")])
        assert not re.search(r"""(^|[\s'"(])/\w+/""", text)
