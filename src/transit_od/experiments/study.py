"""The paper's experiments, from instances to an output folder."""

import os
import time
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od.experiments import published
from transit_od.experiments.mandl import mandl_table
from transit_od.experiments.markdown import TITLES, study_markdown
from transit_od.experiments.random_sets import comparison_table, epsilon_table, run_set
from transit_od.experiments.wu_lam import wu_lam_tables
from transit_od.notes import Notes
from transit_od.outputs.folder import SUMMARY, check_folder, writing
from transit_od.outputs.summary import plain, to_json
from transit_od.pipeline.provenance import provenance

FIGURE_LINES = {"ed": 5, "ed-half": 2, "epsilon": None}
"""The lines of the instance that the paper draws from each set."""
FIGURES = {"ed": "figure_7.png", "ed-half": "figure_8.png"}
FILES = (SUMMARY, "tables.md", "instances.csv", *FIGURES.values(), *(f"{t}.csv" for t in TITLES))


def run_study(
    out: str | os.PathLike[str], *, quick: bool = False, threads: int = 1
) -> dict[str, Any]:
    """Run the paper's experiments, and write Tables 3 to 9 and Figures 7 and 8.

    Parameters
    ----------
    out
        The output folder. It gets ``tables.md``, a CSV file for each table, ``instances.csv``
        with one row for each random instance, the two figures and ``summary.json``.
    quick
        Whether to run only a few small instances of each set, and one draw of Mandl's counts.

    Returns
    -------
    dict
        The summary. ``tables`` holds the rows of each table, ``sets`` the totals of each set of
        instances, and ``text`` those totals in words. Times are in seconds.
    """
    out, started, notes = Path(out), time.perf_counter(), Notes()
    check_folder(out, FILES)
    # The small network goes first, so that no timed instance pays for compilation.
    tables = wu_lam_tables(threads)
    runs = {
        name: run_set(name, figure_lines=lines, quick=quick, threads=threads)
        for name, lines in FIGURE_LINES.items()
    }
    tables |= {
        "table_3": comparison_table(runs["ed"].rows, published.TABLE_3),
        "table_4": comparison_table(runs["ed-half"].rows, published.TABLE_4),
        "table_5": epsilon_table(runs["epsilon"].rows),
        "table_9": mandl_table(quick=quick, threads=threads),
    }
    tables = dict(sorted(tables.items()))
    sets = {name: _totals(run.rows) for name, run in runs.items()}
    for name, run in runs.items():
        if missing := sets[name]["instances"] - sets[name]["solved"]:
            notes.warn(f"Set {name}: {missing} without a solution, left out of the means.")
        if name in FIGURES and run.figure is None:
            notes.warn(f"{FIGURES[name]} is left out: its instance has no solution.")
    headlines = [_headline(name, totals) for name, totals in sets.items()]
    summary = provenance("study", {"quick": quick, "threads": threads}, {}) | {
        "warnings": notes.warnings,
        "timings": {"total": time.perf_counter() - started},
        "text": "\n".join(headlines),
        "sets": sets,
        "tables": {name: table.to_dict("records") for name, table in tables.items()},
    }
    with writing(out) as folder:
        (folder / "tables.md").write_text(study_markdown(tables, headlines), encoding="utf-8")
        instances = pd.concat(run.rows for run in runs.values())
        for name, table in {**tables, "instances": instances}.items():
            table.to_csv(folder / f"{name}.csv", index=False, float_format="%.8g")
        for name, file in FIGURES.items():
            if figure := runs[name].figure:
                figure.savefig(folder / file, dpi=100)
        (folder / SUMMARY).write_text(to_json(summary), encoding="utf-8")
    return plain(summary)


def _totals(rows: pd.DataFrame) -> dict[str, Any]:
    columns = ["epsilon", "epsilon_is_smallest", "gap", "oda_seconds"]
    solved = rows[rows["solved"]].reindex(columns=columns)
    return {
        "instances": len(rows),
        "solved": len(solved),
        "at_epsilon_0": int(solved["epsilon"].eq(0).sum()),
        "epsilon_is_smallest": int(solved["epsilon_is_smallest"].eq(True).sum()),
        "largest_gap": solved["gap"].max(),
        "median_seconds": solved["oda_seconds"].median(),
        "largest_seconds": solved["oda_seconds"].max(),
    }


def _headline(name: str, totals: dict[str, Any]) -> str:
    return (
        "Set {name}: {solved} of {instances} solved, {at_epsilon_0} at ε = 0, "
        "{epsilon_is_smallest} with ε proved smallest. Largest gap {largest_gap:.2%}. "
        "Median {median_seconds:.2f} s, longest {largest_seconds:.1f} s."
    ).format(name=name, **totals)
