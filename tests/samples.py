"""The sample feeds, and ways to run the product on them."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import transit_od
from transit_od.cli import cli

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_feeds"
TOWN = SAMPLES / "town" / "scenario.toml"
WU_LAM = SAMPLES / "wu_lam" / "scenario.toml"
SPIESS_FLORIAN = SAMPLES / "spiess_florian" / "scenario.toml"
EXECUTABLE = [sys.executable, "-m", "transit_od"]


@cache
def town():
    """The town's update, with everything that can be written. Do not change it."""
    options = {"write_proportions": True, "geopackage": True, "write_matrix": ["csv", "omx"]}
    return transit_od.update(TOWN, holdout=0.2, threads=1, **options)


COMMANDS = {
    "update": town,
    "network": lambda: transit_od.build_network(TOWN),
    "assign": lambda: transit_od.assign(SPIESS_FLORIAN),
    "counts": lambda: transit_od.match_counts(TOWN),
    "solve": lambda: transit_od.solve(SAMPLES / "wu_lam" / "problem", WU_LAM, write_model="lp"),
    "compare": lambda: transit_od.compare(town(), transit_od.assign(TOWN)),
    "combine": lambda: transit_od.combine(
        result_of("assign"),
        transit_od.assign(SPIESS_FLORIAN, window="09:00-10:00"),
        districts=pd.DataFrame({"stop_id": ["A", "B"], "district": ["West", "East"]}),
    ),
    "generate": lambda: transit_od.generate(nodes=5),
}


@cache
def result_of(command):
    """A result of each command. Do not change it."""
    return COMMANDS[command]()


def run(*arguments):
    """Run a command in this process."""
    return CliRunner().invoke(cli, [str(argument) for argument in arguments])


def run_python(code, *arguments):
    """Run some code in a new interpreter, and return what it prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done


def contents(folder):
    """Every file under a folder, by its relative path."""
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def matrix(**trips):
    """A matrix from keywords such as ``A_B=120``."""
    rows = [(*pair.split("_"), value) for pair, value in trips.items()]
    return pd.DataFrame(rows, columns=["origin", "destination", "trips"])


def loads(**counts):
    """Counts of loads from keywords such as ``A=120``, by the stop that they leave."""
    return pd.DataFrame({"stop_id": list(counts), "count": list(counts.values())})
