"""One table that comes as a folder of files, such as one for each day."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from transit_od.adapters import limits
from transit_od.adapters.tables import Table
from transit_od.errors import InputError
from transit_od.ids import some


@dataclass(frozen=True)
class _Joined(Table):
    """The rows of several files. An error names the file that its row is in."""

    files: Sequence[str] = ()
    ends: Sequence[int] = ()

    def error(self, position: int, column: str, cause_and_remedy: str) -> InputError:
        file = self.files[int(np.searchsorted(self.ends, position, side="right"))]
        return Table(self.frame, file, self.rows).error(position, column, cause_and_remedy)


def visible_files(folder: Path) -> list[Path]:
    """Return the files under a folder, less hidden ones, markers and Excel's lock files."""
    files = (file for file in sorted(folder.rglob("*")) if file.is_file())
    return [f for f in files if not any(part[0] in "._~" for part in f.relative_to(folder).parts)]


def require_alike(columns: Mapping[str, Collection[str]], name: str) -> None:
    """Refuse files that are not parts of one table. A part may lack some columns."""
    widest = max(columns, key=lambda file: len(columns[file]))
    for file, own in columns.items():
        if others := [column for column in own if column not in columns[widest]]:
            raise InputError(
                f"{name} holds different tables: {file} has the column {some(others)}, which "
                f"{widest} lacks. A folder is read as one table, so give each kind of file a "
                "--counts of its own."
            )


def join(tables: Sequence[Table], name: str) -> Table:
    """Return the rows of all the tables, in their order."""
    require_alike({table.name: list(table.frame.columns) for table in tables}, name)
    ends = np.cumsum([len(table) for table in tables]).tolist()
    limits.check_shape(name, ends[-1], len(tables[0].frame.columns))
    separators = {table.separator for table in tables}
    return _Joined(
        pd.concat([table.frame for table in tables], ignore_index=True),
        name,
        rows=np.concatenate([np.asarray(table.rows) for table in tables]),
        notes=tables[0].notes,
        separator=separators.pop() if len(separators) == 1 else None,
        spelling=tables[0].spelling,
        files=[table.name for table in tables],
        ends=ends,
    )
