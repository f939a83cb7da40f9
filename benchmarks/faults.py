"""Score the update where counters are off in level, dead or swollen, or the matrix is transposed.

Usage: ``python benchmarks/faults.py [--quick]``, with TRANSIT_OD_DATA set.

The matrices are real. The loads are the true matrix's, by ``assign``, and the faults are made up.
Each figure is the RMSE to the truth over the old matrix's.
"""

import sys

import pandas as pd
from cases import CASES, data_folder, print_header, print_row, score

import transit_od

LEVELS = 1.0, 0.85, 0.95, 1.1


def read(name):
    """Return a case's inputs, its gates and its loads by route."""
    data, (feed, date, window) = data_folder(), CASES[name]
    network = transit_od.build_network(gtfs=data / feed, date=date, window=window)
    old, truth, counts = (
        pd.read_parquet(data / "cases" / name / f"{file}.parquet")
        for file in ("reference", "truth", "counts")
    )
    links = transit_od.assign(network=network, demand=truth).route_segments
    loads = pd.DataFrame(links).rename(columns={"from_stop_id": "stop_id", "load_after": "count"})
    loads = loads[["route_id", "direction_id", "stop_id", "to_stop_id", "count"]]
    gates = counts.loc[counts["kind"] != "load", ["kind", "stop_id", "count"]]
    return {"network": network, "reference": old, "truth": truth, "ranges": False}, gates, loads


def scaled(counts, rows, factor):
    return counts.assign(count=counts["count"].mask(rows, counts["count"] * factor))


def trials(inputs, gates, loads):
    """Yield a label, the inputs that differ, and what a warning must name, if any is due."""
    yield "gates alone", {"counts": gates}, None
    for level in LEVELS:
        counts = [gates, scaled(loads, loads["count"] >= 0, level)]
        yield f"gates, and loads × {level:g}", {"counts": counts}, None if level == 1 else "table 2"
    route = loads.groupby("route_id")["count"].sum().nlargest(2).index[-1]
    link = loads.loc[loads["count"].nlargest(len(loads) // 5).index[-1]]
    gate = gates.loc[gates["count"].nlargest(len(gates) // 5).index[-1]]
    for fault, factor in ("dead", 0), ("swollen", 10):
        counts = scaled(loads, loads["route_id"] == route, factor)
        yield f"loads, a route {fault}", {"counts": counts}, f"route {route} "
        counts = scaled(loads, loads.index == link.name, factor)
        named = f"{link['stop_id']} → {link['to_stop_id']}, route {link['route_id']}"
        yield f"loads, a segment {fault}", {"counts": counts}, named
        counts = scaled(gates, gates["stop_id"] == gate["stop_id"], factor)
        yield f"gates, a station {fault}", {"counts": counts}, f"stop {gate['stop_id']} "
    swapped = inputs["reference"].rename(columns={"origin": "destination", "destination": "origin"})
    yield "loads, the matrix transposed", {"counts": loads, "reference": swapped}, "transpose"


def main(names):
    print_header("case", "counts", "error", "warning")
    for name in names:
        inputs, gates, loads = read(name)
        for label, changed, named in trials(inputs, gates, loads):
            summary = transit_od.update(**inputs | changed).summary
            before, after = score(summary)
            warnings = summary["warnings"]
            right = any(named in text for text in warnings) if named else not warnings
            verdict = ("names it" if named else "none") if right else f"WRONG: {warnings}"
            print_row(name, label, f"{after / before:.2f}", verdict)


if __name__ == "__main__":
    main(["bart-one-year", "singapore-mrt"][: 1 if "--quick" in sys.argv else None])
