"""Many updates, into one partitioned dataset with an index."""

from transit_od.batch.run import run_batch

__all__ = ["run_batch"]
