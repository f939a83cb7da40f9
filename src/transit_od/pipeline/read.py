"""The stages that read a run's inputs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od import counts as count_files
from transit_od.adapters.gtfs import read_feed
from transit_od.adapters.matrices import read_matrix
from transit_od.adapters.zones import read_zones
from transit_od.demand.cells import place_cells
from transit_od.errors import InputError
from transit_od.network.build import build_network
from transit_od.network.model import Network
from transit_od.network.window import clock, parse_date, parse_window
from transit_od.options.matrices import MatrixOptions
from transit_od.outputs.counts import Observations
from transit_od.outputs.files import is_synthetic
from transit_od.outputs.folder import SUMMARY
from transit_od.pipeline.run import Run
from transit_od.result import Result


def read_network(run: Run) -> Network:
    """Read the feed and the zones, and build the network."""
    inputs, notes = run.settings.inputs, run.notes
    date, window = parse_date(inputs.date), parse_window(inputs.window)
    with run.timed("network", "Building the network"):
        feed, zones = read_feed(inputs.gtfs, notes), None
        if inputs.zones is not None:
            zones = read_zones(inputs.zones, notes, id_column=inputs.zone_id, crs=inputs.zone_crs)
        network = build_network(feed, date, window, run.settings.network, notes, zones=zones)
    run.summary |= {
        "agency": _agency(network),
        "date": date.isoformat(),
        "window": "-".join(map(clock, window)),
        "window_hours": (window[1] - window[0]) / 3600,
        "network": {
            "stops": int((~network.stops["is_station"]).sum()),
            "routes": len(network.routes),
            "lines": network.segments["line_id"].nunique(),
            "segments": len(network.segments),
            "edges": len(network.edges),
            "zones": 0 if network.zones is None else len(network.zones),
        },
    }
    return network


def read_counts(run: Run, network: Network, sources: Sequence[Any]) -> count_files.CountData:
    """Match counts to the network, and account for their rows in the summary."""
    sources = [_counts_of(source) for source in sources]
    with run.timed("counts", "Reading the counts"):
        options = run.settings.counts
        data = count_files.read_counts(sources, network, options, run.notes, threads=run.threads)
    run.summary.setdefault("accounting", []).extend(data.accounting.to_dict("records"))
    return data


def read_observations(run: Run, network: Network) -> Observations:
    """Read the counts to fit and, apart from them, the counts to validate on."""
    inputs = run.settings.inputs
    data = read_counts(run, network, inputs.counts)
    observations = Observations.of(data.table, data.counts, "fit")
    if data.matrix is not None and inputs.reference is None:
        run.notes.warn(
            "The counts hold taps in and out, which make a matrix. To start from it and not from "
            "a synthetic one, give that table as --reference too."
        )
    if not inputs.validation:
        return observations
    data = read_counts(run, network, inputs.validation)
    observations = observations.joined(Observations.of(data.table, data.counts, "validation"))
    if repeated := observations.repeated():
        run.notes.warn(
            f"{repeated:,} of the {len(data.counts):,} validation counts are among the fitted "
            "counts too, so they are no independent test. Take them out of --counts, or use "
            "--holdout."
        )
    return observations


def read_trips(run: Run, network: Network, source: Any) -> tuple[pd.DataFrame, str]:
    """Read a matrix, a table of taps or an earlier result. Return it with its name in messages."""
    settings, notes = run.settings, run.notes
    source, synthetic = _matrix_of(source)
    if synthetic:
        run.summary["synthetic_reference"] = True
        notes.warn("The matrix comes from a run without a reference, so it is synthetic.")
    with run.timed("matrix", "Reading the matrix"):
        matrix = count_files.read_tap_matrix(source, network, settings.counts, notes)
        if matrix is None:
            matrix = read_matrix(source, settings.matrices, notes)
    return matrix, str(source) if isinstance(source, str | os.PathLike) else "the matrix"


def read_truth(run: Run, network: Network) -> pd.DataFrame | None:
    """Read the matrix to score against. The options of the reference's file do not apply."""
    source, options = run.settings.inputs.truth, MatrixOptions()
    if source is None:
        return None
    matrix = read_matrix(_matrix_of(source)[0], options, run.notes)
    cells = place_cells(matrix, network, None, run.notes, name="the truth")
    return cells.rename(columns={"reference": "trips"})


def _counts_of(source: Any) -> Any:
    """Return a result's ``counts`` in place of the result."""
    if not isinstance(source, Result):
        return source
    if source.counts is None:
        raise InputError(f"A result of {source.summary['command']} has no counts.")
    return source.counts


def _matrix_of(source: Any) -> tuple[Any, bool]:
    """Return a result's ``od`` in place of the result, and whether the matrix is synthetic."""
    if isinstance(source, Result):
        if source.od is None:
            raise InputError(
                f"A result of {source.summary['command']} has no matrix to start from."
            )
        return source.od, source.summary["synthetic_reference"]
    if not isinstance(source, str | os.PathLike):
        return source, False
    if Path(source, SUMMARY).is_file():
        source = Path(source, "od.parquet")
    return source, is_synthetic(Path(source))


def _agency(network: Network) -> str | None:
    agencies = network.feed.agency
    if agencies is None or "agency_name" not in agencies.columns:
        return None
    names = agencies["agency_name"].dropna().unique()
    return " and ".join(names) if 0 < len(names) <= 2 else None
