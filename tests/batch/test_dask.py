"""Batches on a real cluster of two worker processes on this machine."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import transit_od
from tests.batch.plans import estimates, write_batch
from tests.samples import EXECUTABLE, contents
from transit_od.outputs.folder import is_intact

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

DAYS = range(1, 5)
EXPECTED = {f"2025-03-{day:02}": 120 + 12 * day for day in DAYS}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster:
        yield cluster


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def finished(out):
    """The files of each scenario that is finished."""
    return {path.parent: contents(path.parent) for path in out.glob("runs/2025*/summary.json")}


def test_the_cluster_gives_the_local_runs_results(cluster, tmp_path):
    batch = write_batch(tmp_path, [1, 3])
    (tmp_path / "counts-2025-03-03.csv").unlink()
    here = transit_od.run_batch(batch, tmp_path / "here")
    there = transit_od.run_batch(batch, tmp_path / "there", scheduler=cluster.scheduler_address)
    assert there["outcome"].tolist() == ["done", "failed"]
    pd.testing.assert_frame_equal(there.drop(columns="seconds"), here.drop(columns="seconds"))
    for table in ("od", "counts", "stops", "segments", "route_segments", "routes"):
        assert contents(tmp_path / "there" / table) == contents(tmp_path / "here" / table)


def test_killing_a_worker_loses_nothing(cluster, tmp_path):
    batch, out = write_batch(tmp_path, DAYS), tmp_path / "out"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(transit_od.run_batch, batch, out, scheduler=cluster.scheduler_address)
        early = wait_for(lambda: finished(out))
        workers = cluster.scheduler.workers.values()
        busy = max(workers, key=lambda worker: len(worker.processing))
        assert busy.processing
        os.kill(busy.pid, signal.SIGKILL)
        assert set(running.result(timeout=300)["outcome"]) <= {"done", "skipped"}
    assert early.items() <= finished(out).items()
    assert estimates(out) == EXPECTED


def test_killing_the_batch_loses_nothing_and_a_rerun_does_the_rest(cluster, tmp_path):
    batch, out = write_batch(tmp_path, DAYS), tmp_path / "out"
    scheduler = cluster.scheduler_address
    where = ["--scheduler", scheduler]
    # Workers finish what they have begun, so only a day that they never got is sure to be left.
    first = tmp_path / "first.toml"
    first.write_text(batch.read_text().replace(f", {max(EXPECTED)}]", "]"))
    with subprocess.Popen([*EXECUTABLE, "batch", first, "--out", out, *where]) as process:
        try:
            wait_for(lambda: finished(out) or process.poll() is not None)
        finally:
            process.kill()
    early = finished(out)
    assert 0 < len(early) < len(DAYS)
    assert all(map(is_intact, early))

    index = transit_od.run_batch(batch, out, scheduler=scheduler).set_index("scenario")
    assert set(index.loc[[folder.name for folder in early], "outcome"]) == {"skipped"}
    assert index["outcome"].iloc[-1] == "done"
    assert early.items() <= finished(out).items()
    assert estimates(out) == EXPECTED
