"""From rows of the count form to the model's observations."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.counts.edges import KEY, CountableEdges
from transit_od.counts.timing import BY_TIME
from transit_od.notes import Notes
from transit_od.oda.problem import Counts

COLUMNS = {
    **dict.fromkeys(KEY, "string"),
    "count": "float64",
    "tolerance_passengers": "float64",
    "group": "string",
    "doubt": "float64",
    "coverage": "float64",
    "source": "string",
    BY_TIME: "string",
    "reason": "string",
}


def count_form(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with all the columns of the count form, and no others."""
    table = frame.reindex(columns=list(COLUMNS)).astype(COLUMNS).reset_index(drop=True)
    return table.fillna({"doubt": 1.0, "reason": ""})


def observe(
    table: pd.DataFrame, countable: CountableEdges, edge_count: int, notes: Notes
) -> tuple[pd.DataFrame, Counts]:
    """Return the table with each row's ``observation``, and the observations.

    A row with a ``reason`` has none. The rows of a group share one.
    """
    rows = table[table["reason"] == ""]
    first_of_group = rows.index.to_series().groupby(rows["group"]).transform("first")
    leader = first_of_group.fillna(rows.index.to_series())
    observation = pd.Series(pd.factorize(leader)[0], rows.index)
    sums = rows.assign(weighted=rows["doubt"] * (rows["count"] + 1), weight=rows["count"] + 1)
    sums = sums.groupby(observation)[["count", "tolerance_passengers", "weighted", "weight"]]
    sums = sums.sum(min_count=1)

    found = countable.find(rows)
    entries = (observation[found["row"]].to_numpy(), found["edge"].to_numpy())
    names = describe(rows)
    _warn_of_rivals(rows, names, notes)
    _warn_of_broken_groups(table, notes)
    counts = Counts(
        matrix=csr_array((np.ones(len(found)), entries), shape=(len(sums), edge_count)),
        observed=sums["count"].to_numpy(float),
        names=("group " + rows["group"]).fillna(names)[~observation.duplicated()].tolist(),
        tolerance=sums["tolerance_passengers"].to_numpy(float),
        variance_factor=(sums["weighted"] / sums["weight"]).to_numpy(float),
    )
    return table.assign(observation=observation.reindex(table.index, fill_value=-1)), counts


def describe(rows: pd.DataFrame) -> pd.Series:
    """Name counts, as ``load at A → B, route 1, direction 0``."""
    name = rows["kind"]
    words = {"stop_id": " at ", "to_stop_id": " → ", "route_id": ", route "}
    for column, word in (words | {"direction_id": ", direction "}).items():
        name = name + (word + rows[column]).fillna("")
    return name


def _warn_of_rivals(rows: pd.DataFrame, names: pd.Series, notes: Notes) -> None:
    rivals = rows.duplicated([*KEY, "group"], keep=False)
    if rivals.any():
        first = rows[rivals & (names == names[rivals].iloc[0])].head(4)
        values = ", ".join(map("{:g} in {}".format, first["count"], first["source"]))
        notes.warn(
            f"{rivals.sum():,} counts are duplicates, such as the {names[rivals].iloc[0]}: "
            f"{values}. Each is fitted as a measurement of its own. If they are parts of one "
            "count, name the column that splits them with --count-columns class=THEIRS. If their "
            "files are parts of one table, give the files' folder."
        )


def _warn_of_broken_groups(table: pd.DataFrame, notes: Notes) -> None:
    share = (table["reason"] == "").groupby(table["group"]).mean()
    if len(broken := share.index[(share > 0) & (share < 1)]):
        notes.warn(
            f"Some rows of the group(s) {', '.join(broken[:5])} are blank or unmatched. "
            "Each group is fitted on its other rows alone."
        )
