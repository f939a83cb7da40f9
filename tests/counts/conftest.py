import pytest

from tests.counts.cases import network
from transit_od.adapters.counts import sources


@pytest.fixture(scope="session")
def net(tmp_path_factory):
    return network(tmp_path_factory.mktemp("counted"))


@pytest.fixture
def streaming(monkeypatch):
    """Make every Parquet and CSV file count as too large to load."""
    monkeypatch.setattr(sources, "STREAM_ROWS", 0)
    monkeypatch.setattr(sources, "STREAM_BYTES", 0)
