"""Time the exact method on the paper's made-up instances, beside the literal model, and beyond.

Usage: ``python benchmarks/exact.py [--quick]``. Everything runs on one thread. Times are
wall-clock seconds, and include building the model, the ε search and verification.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from transit_od.errors import NoSolutionError
from transit_od.experiments.generator import SETS, paper_instances
from transit_od.experiments.random_sets import instance_case
from transit_od.oda.literal import solve_literal
from transit_od.oda.solution import Limits
from transit_od.oda.solve import solve
from transit_od.options.model import model_options

CAP_S = 30.0
LITERAL_CAP_S = 15.0
LITERAL_EVERY = 9
"""The literal model runs on every ninth instance, which takes in all sizes and sets."""
LARGE_CAP_S = 180.0
LARGE = [(40, 3, "ed"), (40, 3, "epsilon"), (65, 3, "ed")]
PROVED_NODES = 5
"""Up to this size, both models are also run to a gap of 0."""


def timed(function, *arguments, **options):
    """Return a call's result, or None if it ran out of time with none, and its seconds."""
    started = time.perf_counter()
    try:
        result = function(*arguments, **options)
    except NoSolutionError:
        result = None
    return result, time.perf_counter() - started


def exact(problem, cap, **options):
    return timed(solve, problem, model_options("paper", time_limit=cap, **options))


def literal(update, cap, gap):
    """Run the literal model at the ε that the search found, so that it need not search."""
    limits = Limits(time.monotonic() + cap, gap)
    theirs, seconds = timed(
        solve_literal, update.model, update.solution.epsilon, limits, evenest=False
    )
    ours = update.solution
    if theirs and max(ours.bound, theirs.bound) > min(ours.objective, theirs.objective) + 1e-3:
        sys.exit(f"A bound is above the other model's answer: {ours}, {theirs}")
    return theirs, min(seconds, cap)


def warm_up():
    """Load or compile the kernels."""
    threadpool_limits(1)
    exact(instance_case(10, 3, "ed", 0).problem, 600)


def measure(instance, literal_cap):
    """Return one instance's row. The literal model runs if it has a cap."""
    name, nodes, lines, seed = instance
    problem = instance_case(nodes, lines, name, seed).problem
    update, seconds = exact(problem, CAP_S)
    row = {"set": name, "nodes": nodes, "lines": lines, "seconds": seconds, "gap": np.inf}
    if update is None:
        return row
    ours, pairs = update.solution, []
    row |= {"gap": ours.gap, "epsilon": ours.epsilon, "smallest": ours.epsilon_is_smallest}
    if literal_cap:
        theirs, row["literal_seconds"] = literal(update, literal_cap, 0.01)
        row["literal_gap"] = theirs.gap if theirs else np.inf
        pairs = [(ours, theirs)]
    if nodes <= PROVED_NODES and (closed := exact(problem, 2.0, gap=0.0)[0]):
        pairs = [(closed.solution, literal(closed, 2.0, 0.0)[0])]
    for ours, theirs in pairs:
        if theirs and ours.gap == theirs.gap == 0:
            row["same"] = ours.objective == theirs.objective
    return row


def print_sets(rows):
    print("| set | within 1% | at ε = 0 | ε proved smallest | median, s | mean, s | longest, s |")
    print("|---|---|---|---|---|---|---|")
    for name, own in [*rows.groupby("set"), ("all", rows)]:
        seconds = own["seconds"]
        print(
            f"| {name} | {(own['gap'] <= 0.01).sum()} of {len(own)} | {own['epsilon'].eq(0).sum()} "
            f"| {own['smallest'].eq(True).sum()} | {seconds.median():.2f} | {seconds.mean():.2f} "
            f"| {seconds.max():.1f} |"
        )
    print()
    for row in rows[rows["gap"] > 0.01].itertuples():
        print(
            f"Cut at {CAP_S:g} s: {row.set}, {row.nodes} nodes, {row.lines} lines, "
            f"with a gap of {row.gap:.2%}."
        )


def print_literal(rows, cap):
    both, same = rows.dropna(subset="literal_seconds"), rows["same"].dropna()
    ratio = np.exp(np.log(both["literal_seconds"] / both["seconds"]).mean())
    print(f"| on {len(both)} instances | within 1% | a wider gap | no solution |")
    print("|---|---|---|---|")
    for label, gap in (("exact method", "gap"), (f"literal model, {cap:g} s each", "literal_gap")):
        close, none = (both[gap] <= 0.01).sum(), np.isinf(both[gap]).sum()
        print(f"| {label} | {close} | {len(both) - close - none} | {none} |")
    print(
        f"\nThe exact method is {ratio:.1f} times as fast on these (geometric mean).\n"
        f"In a separate check, mostly on the smallest instances, both proved an optimum on "
        f"{len(same)}, and the same one on {same.sum()}.\n",
        flush=True,
    )
    if not same.all():
        sys.exit("The optima differ.")


def large_row(nodes, lines, name):
    """Solve one large instance. The peak memory is that of the process, so it needs its own."""
    warm_up()
    problem = instance_case(nodes, lines, name, 100 * nodes + lines).problem
    update, seconds = exact(problem, LARGE_CAP_S)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    found = f"{update.solution.epsilon:g} | {update.solution.gap:.2%}" if update else "– | none"
    return (
        f"| {name} | {nodes} | {lines} | {len(problem.reference):,} | {len(problem.counts):,} "
        f"| {found} | {seconds:.1f} | {megabytes:,.0f} |"
    )


def main(quick):
    instances = [(name, *instance) for name in SETS for instance in paper_instances(name)]
    cap, large = LITERAL_CAP_S, LARGE
    if quick:
        instances = [item for item in instances if item[1] in (5, 14) and item[2] == 3]
        cap, large = 2.0, [(24, 2, "ed")]
    # These go first, since a new process inherits its parent's peak memory.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        large_rows = pool.starmap(large_row, large, chunksize=1)
    warm_up()
    every = 1 if quick else LITERAL_EVERY
    rows = [measure(item, cap * (k % every == every // 2)) for k, item in enumerate(instances)]
    rows = pd.DataFrame(rows)
    print_sets(rows)
    print_literal(rows, cap)
    print("| set | nodes | lines | pairs | counts | ε | gap | time, s | peak memory, MB |")
    print("|---|---|---|---|---|---|---|---|---|", *large_rows, sep="\n")


if __name__ == "__main__":
    main("--quick" in sys.argv)
