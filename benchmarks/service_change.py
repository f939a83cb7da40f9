"""Carry Salvador's route choice to the same feed, and to one without its busiest route.

Usage: ``python benchmarks/service_change.py [FOLDER]``, with TRANSIT_OD_DATA set. A folder keeps
the results, with the comparison's report. The exit status is 1 if the loads are not given again to
within 2%, or a trip is not accounted for.
"""

import math
import sys
import tempfile
from pathlib import Path

from cases import data_folder, print_header, print_row

import transit_od

ALLOWED = 0.02


def missed(update, assigned):
    """Return the sum of the segments' differences in load, over the update's loads."""
    wanted, got = (r.segments.set_index("segment_id")["load_after"] for r in (update, assigned))
    return (got - wanted).abs().sum() / wanted.sum()


def withheld_error(update, assigned):
    """Return the %RMSE of an assignment's loads on the route segments that the update withheld."""
    withheld = update.route_segments["role"] == "validation"
    observed = update.route_segments.loc[withheld, "observed"]
    errors = assigned.route_segments.loc[withheld, "load_after"] - observed
    return 100 * math.sqrt((errors**2).mean()) / observed.mean()


def main(folder):
    case = data_folder() / "cases/salvador"
    when = {"date": "2024-03-24", "window": "03:00-27:00"}
    network = transit_od.build_network(gtfs=case / "gtfs.zip", **when)
    tables = {name: case / f"{name}.parquet" for name in ("reference", "counts", "validation")}
    update = transit_od.update(network=network, **tables, out=folder / "update")

    plain = transit_od.assign(network=network, demand=update)
    again = transit_od.assign(network=network, demand=update, route_choice=update)
    print_header("loads of the updated matrix", "off the update's", "%RMSE, withheld counts")
    for label, result in ("`update`", update), ("`assign`", plain), ("`--route-choice`", again):
        print_row(label, f"{missed(update, result):.1%}", f"{withheld_error(update, result):.1f}")

    busiest = update.routes.nlargest(1, "boardings_after")["route_id"].item()
    plan = [{"kind": "remove", "route": busiest}]
    planned = transit_od.assign(network=network, plan=plan, demand=update, route_choice=update)
    difference = transit_od.compare(update, planned, out=folder / "difference")
    figures = difference.summary["comparison"]
    print(f"\nWithout route {busiest}:", *figures["verdict"], "", sep="\n")
    print_header("route", "boardings before", "after")
    for route in (*figures["routes"]["lose"][:3], *figures["routes"]["gain"][:5]):
        print_row(route["name"], f"{route['before']:,.0f}", f"{route['after']:,.0f}")

    # The flows that leave the network are a check on the cells' statuses.
    stops, od = planned.stops, difference.od
    stranded = od.loc[od["status"].isin(["cut_off", "unreachable", "same_place"]), "estimate"].sum()
    arrived, total = stops["destinations_after"].sum(), update.od["estimate"].sum()
    print(f"\nOf {total:,.1f} trips, {arrived:,.1f} arrive and {stranded:,.1f} have no route.")
    accounted = math.isclose(arrived + stranded, total, rel_tol=1e-6)
    return accounted and missed(update, again) <= ALLOWED


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
