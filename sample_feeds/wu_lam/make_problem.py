"""Write Wu and Lam's example as a problem folder: ``python make_problem.py [FOLDER]``."""

import sys
from pathlib import Path

import pandas as pd

from transit_od.experiments.wu_lam import COUNTS, EDGES, ENTRIES, REFERENCE, TRUE_TRIPS, WALK


def segment_id(line, start, end):
    return f"{'walk' if line == WALK else line}-{start}-{end}"


def main(folder):
    pair = ["origin", "destination"]
    reference = pd.DataFrame(
        [(*map(str, key), trips) for key, trips in REFERENCE.items()], columns=[*pair, "trips"]
    )
    tables = {
        "segments": pd.DataFrame(
            [(segment_id(*edge), *map(str, edge[1:])) for edge in EDGES],
            columns=["segment_id", "from_node", "to_node"],
        ),
        "proportions": pd.DataFrame(
            [(*map(str, key), segment_id(*edge), share) for (key, edge), share in ENTRIES.items()],
            columns=[*pair, "segment_id", "proportion"],
        ),
        "counts": pd.DataFrame(
            [(segment_id(*edge), count) for edge, count in COUNTS.items()],
            columns=["segment_id", "count"],
        ),
        "reference": reference,
        "truth": reference.assign(trips=TRUE_TRIPS),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "problem")
