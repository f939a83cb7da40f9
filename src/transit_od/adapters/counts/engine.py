"""DuckDB, held to a fixed amount of memory and kept off the network."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from transit_od.errors import InputError

_MEMORY_MB = 700
_MEMORY_MB_A_THREAD = 100
_MOST_THREADS = 4
_BATCH_ROWS = 100_000


def literal(text: object) -> str:
    """Write text as a value of SQL."""
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    """Write a column's name for SQL."""
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn a lack of room into an ``InputError``."""
    try:
        yield
    except (OSError, duckdb.OperationalError) as error:
        said = str(error).partition("\n")[0]
        raise InputError(
            f"{name} cannot be added up ({said}). Set TMPDIR to a folder with more room."
        ) from None


class Engine:
    """A database in memory. What does not fit goes to ``scratch``."""

    def __init__(self, scratch: Path, threads: int) -> None:
        self.scratch, self._spooled = scratch, 0
        threads = min(threads, _MOST_THREADS)
        self._db = db = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "threads": threads,
                "memory_limit": f"{_MEMORY_MB + _MEMORY_MB_A_THREAD * threads}MB",
                "temp_directory": str(self.scratch / "spill"),
            }
        )
        # In a notebook without ipywidgets the bar is off, and to set it at all is an error.
        if db.execute("SELECT current_setting('enable_progress_bar')").fetchall()[0][0]:
            db.execute("SET enable_progress_bar = false")

    def close(self) -> None:
        self._db.close()

    def put(self, name: str, frame: pd.DataFrame) -> None:
        """Store a frame as a table. NaN becomes NULL."""
        text = [column for column in frame if frame[column].dtype == object]
        typed = frame.astype(dict.fromkeys(text, "string"))
        self._db.register("incoming", pa.Table.from_pandas(typed, preserve_index=False))
        self._db.execute(f"CREATE OR REPLACE TABLE {name}_rows AS FROM incoming")
        self._db.unregister("incoming")
        self.view(name, f"FROM {name}_rows")

    def spool(self, blocks: Iterable[pa.Table], schema: pa.Schema) -> str:
        """Store any number of rows, and return SQL that reads them."""
        self._spooled += 1
        path = self.scratch / f"rows-{self._spooled}.parquet"
        with pq.ParquetWriter(path, schema, write_statistics=False, store_schema=False) as writer:
            for block in blocks:
                writer.write_table(block)
        # DuckDB would take some characters of a path for wildcards.
        pattern = literal(re.sub(r"([*?\[])", r"[\1]", str(path)))
        return f"read_parquet({pattern}, hive_partitioning = false)"

    def view(self, name: str, query: str) -> None:
        self._db.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")

    def frame(self, query: str) -> pd.DataFrame:
        """Return the answer to a query that adds rows up."""
        answer = self._reader(query).read_all()
        return answer.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)

    def batches(self, query: str) -> Iterator[dict[str, np.ndarray]]:
        """Yield the answer to a query of any size, in order."""
        for batch in self._reader(query):
            yield {name: batch[name].to_numpy(zero_copy_only=False) for name in batch.schema.names}

    def _reader(self, query: str) -> pa.RecordBatchReader:
        result = self._db.sql(query)
        # Older versions of DuckDB have only the second name.
        return (getattr(result, "to_arrow_reader", None) or result.fetch_arrow_reader)(_BATCH_ROWS)
