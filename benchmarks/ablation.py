"""What each modelling constant is worth: the errors when it is turned off, or far from its value.

Usage: ``python benchmarks/ablation.py [NAME ...]``, with TRANSIT_OD_DATA set.

Each constant is tried on the cases that it bears on. A figure is the error over that with the
defaults, so above 1 the constant earns its place. For the ranges it is the share of cells held.
"""

import sys
from functools import cache

import faults
import robustness
import zones
from cases import CASES, data_folder, print_header, print_row, score

import transit_od
from transit_od.parameters import PARAMETERS


@cache
def railway(name):
    data, (feed, date, window) = data_folder(), CASES[name]
    files = {file: data / f"cases/{name}/{file}.parquet" for file in ("reference", "truth")}
    counts = data / f"cases/{name}/counts.parquet"
    return {"gtfs": data / feed, "date": date, "window": window, "counts": counts} | files


def inputs_of(name):
    if name == "bengaluru-evening":
        case = data_folder() / "cases/bengaluru-peaks"
        files = {file: case / f"{file}_1700-1900.parquet" for file in ("reference", "truth")}
        when = {"date": "2025-08-14", "window": "17:00-19:00"}
        return (
            railway("bengaluru-new-line")
            | files
            | when
            | {"counts": case / "gates_by_hour.parquet"}
        )
    return railway(name) if name in CASES and name not in zones.ZONED else zones.inputs_of(name)


def error(name):
    return score(transit_od.update(**inputs_of(name), ranges=False).summary)[1]


def held(name):
    inputs = inputs_of(name)
    return zones.share_held(zones.beside_truth(transit_od.update(**inputs), inputs["truth"]))


def world(name):
    feed, label = name.split(": ")
    (found,) = (w for text, w in robustness.WORLDS.items() if text.startswith(label))
    return sum(ratio for (ratio,) in robustness.ratios(feed, found, [1], peers=False))


def fault(label):
    inputs, gates, loads = faults.read("bart-one-year")
    (changed,) = (c for text, c, _ in faults.trials(inputs, gates, loads) if text == label)
    return score(transit_od.update(**inputs | changed).summary)[1]


RAIL, BUS = [(error, "singapore-3km")], [(error, "cairns-peak")]
RANGES = [(held, "bart-one-year"), (held, "bengaluru-new-line")]
TIMES, NOISE, LINK = (
    (world, f"cairns: {label}") for label in ("times and", "counts off", "a connection")
)
BROKEN = [(fault, "loads, a route swollen")]
TRIALS = {
    "catchment_radii_m": ((150.0, 150.0), RAIL),
    "least_stop_share": (1e-6, RAIL),
    "cell_price": (0.25, BUS),
    "least_share_freedom": (1.0, RAIL),
    "usual_change": (1.0, BUS),
    "own_change": (0.0, RANGES),
    "both_ways": (0.0, RANGES),
    "seeded_change": (0.01, RANGES[1:]),
    "least_scatter": (0.001, RANGES[:1]),
    "most_survey_scatter": (0.25, [(held, "london-2km")]),
    "unseen_change": (1.0, RANGES),
    "miscorrected": (0.0, RANGES),
    "time_spread": (0.0, [TIMES]),
    "route_error_scale": (0.01, [TIMES]),
    "joint_route_share": (0.0, [(world, "cairns: dear")]),
    "unshared_route_error": (0.0, [TIMES]),
    "unshared_line_error": (0.0, [NOISE]),
    "least_variance": (0.1, [(error, "bart-one-year")]),
    "firm_route_price": (3.5, [TIMES, (error, "singapore-mrt")]),
    "loose_route_price": (0.001, [TIMES]),
    "route_price_slope": (0.0, [TIMES]),
    "gross_factor": (1e6, BROKEN),
    "gross_deviations": (0.0, [TIMES, LINK]),
    "least_level": (10.0, [(fault, "gates, and loads × 0.85")]),
    "max_factor_unsure": (20.0, [TIMES, LINK]),
    "max_factor": (3.0, [(error, "kl-komuter"), LINK]),
    "ordinary_misfit": (0.0, [TIMES, (error, "bengaluru-evening")]),
    "residual_inflation": (0.0, [TIMES, LINK]),
}
"""For each constant, another value, and how to measure which cases."""


@cache
def with_defaults(measure, case):
    return measure(case)


def main(names):
    print_header("constant", "value", "tried", "effect")
    for name in names:
        (other, cases), own, effects = TRIALS[name], getattr(PARAMETERS, name), []
        for measure, case in cases:
            before = with_defaults(measure, case)
            object.__setattr__(PARAMETERS, name, other)
            after = measure(case)
            object.__setattr__(PARAMETERS, name, own)
            effect = f"{before:.0%} → {after:.0%}" if measure is held else f"× {after / before:.3f}"
            effects.append(f"{case} {effect}")
        print_row(f"`{name}`", own, other, "; ".join(effects))


if __name__ == "__main__":
    main(sys.argv[1:] or list(TRIALS))
