"""How near the modelled flows are to the counts, and which counts they miss by most."""

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Ints
from transit_od.options.report import ReportOptions
from transit_od.outputs.evidence.measures import Figures, agreement, geh, ratio
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import STAGES, floats, role_name, texts
from transit_od.outputs.summary import plain

WORST_COUNTS, LISTED_MISSES = 10, 20
MET = 1e-6
"""A misfit of no more passengers than this is rounding error."""


def fit_figures(
    counts: pd.DataFrame, hours: float | None, options: ReportOptions, names: Names
) -> Figures | None:
    """Score one set of counts, as from ``scored_counts``, over a window of so many hours.

    Without a window there are no hourly flows: no GEH is given, and every count above zero is
    judged against its band. ``counts`` also needs ``scaled``: the flows before, times growth.
    """
    if counts.empty:
        return None
    kinds = counts["kind"].where(~counts["grouped"], "groups")
    return {
        **_scores(counts, hours, options),
        "by_kind": {kind: _scores(part, hours, options) for kind, part in counts.groupby(kinds)},
        "worst": _worst(counts, hours, names),
    }


def largest_misses(counts: pd.DataFrame, hours: float | None, names: Names) -> list[Figures]:
    """List the counts that are missed by most riders, and those with the highest GEH.

    ``counts`` is the whole table, so that one which was left out of the fit cannot hide.
    """
    observed, after = floats(counts, "observed"), floats(counts, "after")
    miss = np.abs(after - observed)
    repeated = counts.duplicated(["role", "observation"]) if "observation" in counts else False
    rows = np.flatnonzero((miss > MET) & ~np.asarray(repeated))
    rows = rows[np.argsort(-miss[rows], kind="stable")]
    by_geh = rows[np.argsort(-geh(observed, after)[rows], kind="stable")]
    listed = np.isin(rows, [*rows[:LISTED_MISSES], *by_geh[:LISTED_MISSES]])
    return count_records(counts, rows[listed], hours, names)


def count_records(
    counts: pd.DataFrame, rows: Ints, hours: float | None, names: Names
) -> list[Figures]:
    """Describe some rows of a table of counts. Without a window, there is no hourly GEH."""
    chosen = counts.iloc[rows]
    values = {column: floats(chosen, column) for column in ("observed", *STAGES)}
    described = {
        "row": rows,
        "name": names.counts(chosen),
        "role": [role_name(role) for role in texts(chosen, "role")],
        "reason": texts(chosen, "reason"),
        **values,
        "geh": geh(values["observed"], values["after"]) / hours**0.5 if hours else None,
    }
    return plain(pd.DataFrame(described).to_dict("records"))


def _scores(counts: pd.DataFrame, hours: float | None, options: ReportOptions) -> Figures:
    observed = floats(counts, "observed")
    judged: Bools = (observed > 0) & (observed >= options.report_min_flow * (hours or 0))
    band = np.where(counts["grouped"], options.report_group_band, options.report_band) * observed

    def stage_scores(stage: str) -> Figures:
        modelled = floats(counts, stage)
        within = np.abs(modelled - observed) <= band + MET
        geh_share = None
        if hours:
            geh_share = float(np.mean(geh(observed / hours, modelled / hours) < options.report_geh))
        return {
            **agreement(observed, modelled),
            "geh_share": geh_share,
            "within_share": ratio(within[judged].sum(), judged.sum()),
        }

    return {
        "counts": len(counts),
        "judged": int(judged.sum()),
        "mean_observed": float(observed.mean()),
        **{stage: stage_scores(stage) for stage in (*STAGES, "scaled")},
    }


def _worst(counts: pd.DataFrame, hours: float | None, names: Names) -> list[Figures]:
    """List the counts with the highest GEH, whose order does not depend on the window."""
    observed, after = floats(counts, "observed"), floats(counts, "after")
    score = geh(observed, after)
    rows = np.argsort(-score, kind="stable")[:WORST_COUNTS]
    rows = rows[np.abs(after - observed)[rows] > MET]
    records = count_records(counts, rows, hours, names)
    return [{key: row[key] for key in ("name", "observed", *STAGES, "geh")} for row in records]
