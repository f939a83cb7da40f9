from functools import partial
from types import SimpleNamespace

import pytest

import transit_od
from tests.learning import towns


@pytest.fixture(scope="package")
def grid(tmp_path_factory):
    """The grid's network, an old matrix and a truth, and an update that lacks only the counts."""
    network = towns.network(tmp_path_factory.mktemp("grid"), towns.grid())
    old, truth = towns.matrices(network)
    update = partial(transit_od.update, network=network, reference=old, truth=truth, ranges=False)
    return SimpleNamespace(network=network, old=old, truth=truth, update=update)


@pytest.fixture(scope="package")
def tram_lovers(grid, tmp_path_factory):
    """The loads where riders take seven minutes on the tram for four, and the update from them."""
    theirs = towns.network(tmp_path_factory.mktemp("theirs"), towns.grid(ring_minutes=4))
    counts = towns.counted(theirs, grid.truth)
    return counts, grid.update(counts=counts)
