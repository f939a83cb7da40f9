"""The study's tables as Markdown, with the paper's figures in brackets beside ours."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

PAPER = "paper_"
"""A column of this prefix holds the paper's figure for the column of the remaining name."""

TITLES = {
    "table_3": "Table 3: the set ED, all segments counted",
    "table_4": "Table 4: the set ED-half, half of the segments counted",
    "table_5": "Table 5: the set epsilon, perturbed counts",
    "table_6": "Table 6: proportions on Wu and Lam's network",
    "table_7": "Table 7: demand on Wu and Lam's network",
    "table_8": "Table 8: RMSE on Wu and Lam's network",
    "table_9": "Table 9: Mandl's network",
}
HEADINGS = {
    "percent_counted": "Counted, %",
    "epsilon": "ε",
    "reference_error": "Old error",
    "oda_change": "ODA change",
    "oda_error": "ODA error",
    "oda_flow_error": "ODA flows",
    "oda_seconds": "ODA time, s",
    "al_change": "AL change",
    "al_error": "AL error",
    "al_flow_error": "AL flows",
    "al_seconds": "AL time, s",
    "spiess_error": "Spiess error",
    "flow_error": "Flows",
    "wu_and_lam": "Wu and Lam",
    "paper": "The paper",
    "coarse": "Ours, step 0.1",
    "fine": "Ours, step 0.02",
}
FORMATS = {"table_6": ".3f", "table_7": "g", "table_8": ".2f", "table_9": ".2f"}


def _cell(table: str, column: str, value: Any, *, rounded: bool = False) -> str:
    if not isinstance(value, float):
        return str(value)
    if pd.isna(value):
        return "–"
    if column == "epsilon" or column.endswith("_seconds"):
        return f"{value:.2f}"
    return format(value, FORMATS.get(table, ",.0f" if rounded else ",.1f"))


def table_markdown(name: str, table: pd.DataFrame) -> str:
    """Return one table. A dash stands for no solution."""
    columns = [column for column in table.columns if not column.startswith(PAPER)]
    lines = [[HEADINGS.get(c, c.capitalize()) for c in columns], ["---:"] * len(columns)]
    for row in table.to_dict("records"):
        cells = {column: _cell(name, column, row[column]) for column in columns}
        for column in (column for column in columns if PAPER + column in row):
            cells[column] += f" ({_cell(name, column, row[PAPER + column], rounded=True)})"
        lines.append(list(cells.values()))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def study_markdown(tables: Mapping[str, pd.DataFrame], headlines: list[str]) -> str:
    """Return all the tables as one page."""
    parts = [
        "# The paper's study, run again\n",
        "Figures in brackets are those of Chávez-Hernández, Ríos-Solís, Juárez Valencia and "
        "Ríos-Mercado (2025), who also quote Wu and Lam (2006). Change is the RMSE from the "
        "reference, error the RMSE from the true matrix, and flows the RMSE from the true segment "
        "flows. AL is the augmented Lagrangian. Times depend on the machine.\n",
        "".join(f"- {line}\n" for line in headlines),
    ]
    for name, table in tables.items():
        parts += [f"## {TITLES[name]}\n", table_markdown(name, table)]
    return "\n".join(parts)
