import gc
import os
import signal
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real feeds and cases, which are other people's and not in this project."""
    folder = os.environ.get("TRANSIT_OD_DATA")
    if not folder or not Path(folder, "feeds").is_dir():
        pytest.skip("needs real feeds and cases: set TRANSIT_OD_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A shell makes its background jobs ignore Ctrl-C, which some tests send."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Spare the garbage collector the libraries' millions of objects, which all stay."""
    gc.freeze()
    gc.set_threshold(100_000)
