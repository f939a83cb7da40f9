import re
import shlex

import pytest

from transit_od.adapters.matrices import When, read_matrix
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.matrices import MatrixOptions
from transit_od.window import parse_date, parse_window


class Reader:
    """Reads made-up text as a matrix of a Wednesday, and keeps the last notes."""

    def __init__(self, folder):
        self.path = folder / "od.txt"

    def frame(self, source, window="07:00-09:00", **options):
        if isinstance(source, str | bytes):
            self.path.write_bytes(source.encode() if isinstance(source, str) else source)
            source = self.path
        self.notes, when = Notes(), When(parse_date("2024-02-21"), parse_window(window))
        return read_matrix(source, MatrixOptions(**options), self.notes, when=when)

    def __call__(self, source, **options):
        cells = self.frame(source, **options)[["origin", "destination", "trips"]]
        return {o + d: pytest.approx(trips) for o, d, trips in cells.to_numpy() if trips}

    def error(self, source, **options):
        with pytest.raises(InputError) as caught:
            self(source, **options)
        return str(caught.value)

    def advised(self, source, flag="--matrix-where"):
        """Read with the pairs that the refusal prints after a flag."""
        pairs = re.findall(rf"{flag} ('[^']*'|\S*[^\s.])", self.error(source))
        option = dict(shlex.split(pair)[0].split("=") for pair in pairs)
        return self(source, **{flag[2:].replace("-", "_"): option})


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
