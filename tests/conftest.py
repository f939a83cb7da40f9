import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real feeds and cases, which are other people's and not in this project."""
    folder = os.environ.get("TRANSIT_OD_DATA")
    if not folder or not Path(folder, "feeds").is_dir():
        pytest.skip("needs real feeds and cases: set TRANSIT_OD_DATA to their folder")
    return Path(folder)
