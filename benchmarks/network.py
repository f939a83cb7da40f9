"""Time reading feeds and building networks, beside gtfs-kit's own reader and trip statistics.

Usage: ``python benchmarks/network.py [--quick]``, with TRANSIT_OD_DATA set to the real feeds.
"""

import os
import sys
import time
from pathlib import Path

import gtfs_kit

from transit_od.adapters.gtfs import read_feed
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

CASES = {
    "feeds/mexico-city.zip": ("2018-01-17", "07:00-09:00"),
    "feeds/hart-tampa.zip": ("2018-07-19", "07:00-09:00"),
    "cases/salvador/gtfs.zip": ("2024-03-24", "03:00-27:00"),
}


def timed(function, *arguments, **keywords):
    """Return a call's result and its CPU time in seconds."""
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def main(data, cases):
    print("| feed | stop times | segments | read, s | × gtfs-kit's | build, s | × trip stats |")
    print("|---|---|---|---|---|---|---|")
    for name in cases:
        feed, read_s = timed(read_feed, data / name, Notes())
        network, build_s = timed(build_network, feed, *CASES[name], NetworkOptions(), Notes())
        peer, peer_read_s = timed(gtfs_kit.read_feed, data / name, dist_units="km")
        _, peer_stats_s = timed(peer.compute_trip_stats)
        print(
            f"| {name} | {len(feed.stop_times):,} | {len(network.segments):,} | {read_s:.2f} "
            f"| {read_s / peer_read_s:.2f} | {build_s:.2f} | {build_s / peer_stats_s:.2f} |"
        )


if __name__ == "__main__":
    if folder := os.environ.get("TRANSIT_OD_DATA"):
        main(Path(folder), list(CASES)[: 1 if "--quick" in sys.argv else None])
    else:
        print("Skipped: this needs real feeds. Set TRANSIT_OD_DATA to their folder.")
