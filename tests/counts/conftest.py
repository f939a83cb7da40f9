import pytest

from tests.counts.cases import network
from transit_od.adapters.counts import raw


@pytest.fixture(scope="session")
def net(tmp_path_factory):
    return network(tmp_path_factory.mktemp("counted"))


@pytest.fixture
def streaming(monkeypatch):
    """Read every Parquet and CSV file in blocks of a few rows."""
    monkeypatch.setattr(raw, "HEAD_BYTES", 96)
    monkeypatch.setattr(raw, "BLOCK_BYTES", 96)
