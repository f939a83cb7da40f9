"""Temporary folders that are removed even if the command is interrupted."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

in_use: set[Path] = set()
"""Whoever ends the process abruptly removes these first."""


@contextmanager
def scratch_folder(parent: Path | None = None, prefix: str = "transit-od-") -> Iterator[Path]:
    """Yield a new folder, by default in the system's place for them."""
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
    in_use.add(folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        in_use.discard(folder)
