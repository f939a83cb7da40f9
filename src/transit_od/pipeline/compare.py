"""From two results to their comparison."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from transit_od.adapters.tables import plain_name
from transit_od.adapters.zones import read_zones
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.outputs.comparison import compared_tables, comparison_figures
from transit_od.outputs.comparison.figures import differing_assumptions
from transit_od.outputs.comparison.tables import COMPARED, Frames, journeys_by, with_feed_name
from transit_od.outputs.digest import Summary
from transit_od.outputs.layers import desire_lines
from transit_od.outputs.tables import KEYS, check_tables, damaged
from transit_od.pipeline.findings import Findings
from transit_od.progress import timed
from transit_od.result import Result

_OF_SERVICE = ("command", "agency", "date", "window", "fingerprint", "route_choice", "plan")
_OF_CROWDING = ("capacity", "crowding_power", "discomfort")
_NO_GROUP = "(no value)"


def compare(before: Result, after: Result, settings: Settings, notes: Notes) -> Findings:
    """Set two results of ``update`` or ``assign`` side by side."""
    sides = {"before": before, "after": after}
    for stage, result in sides.items():
        if (command := result.summary["command"]) not in ("update", "assign", "combine"):
            raise InputError(
                f"The result {stage} is one of {command}, which puts no matrix on a feed's "
                "network. Give one of update or assign."
            )
        check_unedited(result, f"The result {stage}")
    if before.summary["window"] != after.summary["window"]:
        notes.warn(
            f"The windows differ ({before.summary['window']} and {after.summary['window']}), and "
            "loads are totals over each. Run both with one --window to compare services."
        )
    if set(differing_assumptions(before.summary, after.summary)) & set(_OF_CROWDING):
        notes.warn(
            "Vehicles fill differently in the two results, which changes journeys even where the "
            "service is the same. Run both with --capacity, and the same --crowding-power and "
            "--discomfort."
        )
    # Two updates each learn a route choice from their own counts, and their loads are as counted.
    fitted = all(side.summary["command"] != "assign" for side in sides.values())
    if not fitted and _choose_differently(before.summary, after.summary):
        notes.warn(
            "Riders choose their routes differently in the two results, which moves them even "
            "where the service is the same. Give both runs the same options, and the second one "
            "the update's result as --route-choice."
        )
    with timed("tables", "Comparing the results"):
        tables = compared_tables(
            _tables(before, after), _tables(after, before), responds="response" in after.summary
        )
        if not (tables["stops"]["present"] == "both").any():
            notes.warn(
                "The two results have no stop_id in common, so every stop shows as removed or "
                "added. Keep the ids when you edit the feed."
            )
        if most := settings.output.desire_lines:
            tables["desire_lines"] = desire_lines(tables["od"], tables["places"], most)
        by = None
        if settings.plans.by is not None:
            tables["groups"], kind = _groups(tables, settings, notes)
            by = {"column": settings.plans.by, "kind": kind}
            by["groups"] = tables["groups"].to_dict("records")
        comparison = comparison_figures(Result({}, **tables), by)
    figures: dict[str, Any] = {
        "agency": after.summary["agency"] or before.summary["agency"],
        "synthetic_reference": any(side.summary["synthetic_reference"] for side in sides.values()),
        **{
            stage: {key: side.summary.get(key) for key in _OF_SERVICE} | {"name": _name(side)}
            for stage, side in sides.items()
        },
        "comparison": comparison,
    }
    return Findings(tables, figures)


def check_unedited(result: Result, name: str) -> None:
    """Refuse a result in memory whose tables no longer fit together, as opening a folder does."""
    tables = {key: table for key in KEYS if (table := getattr(result, key, None)) is not None}
    for key in (key for key in result.summary["tables"] if key in KEYS and key not in tables):
        raise damaged(Path(name, f"{key}.parquet"), "is missing")
    check_tables(tables, result.summary["command"], Path(name))


def _name(result: Result) -> str | None:
    out = result.summary["options"].get("out")
    return Path(out).name if out else None


def _groups(tables: Frames, settings: Settings, notes: Notes) -> tuple[Any, Any]:
    """Return the table ``groups``, and whether ``--by`` names "values" or a "share".

    A trip belongs to the zone that it starts in. A share parts each zone's trips in two.
    """
    inputs, asked, zones = settings.inputs, str(settings.plans.by), tables.get("zones")
    if inputs.zones is not None:
        zones = read_zones(inputs.zones, notes, id_column=inputs.zone_id, crs=inputs.zone_crs)
    if zones is None:
        raise InputError(
            "--by names a column of the zones, and neither result has any. Give --zones."
        )
    own = ("connectors", "geometry", "present", "origins_", "destinations_")
    columns = {plain_name(c): c for c in zones.columns if not c.startswith(own)}
    if plain_name(asked) not in columns:
        raise InputError(
            f"--by is {asked!r}, and the zones have no such column. Give one of "
            f"{some(columns.values(), 20)}, or their file as --zones."
        )
    values, od, places = zones[columns[plain_name(asked)]], tables["od"], tables["places"]
    points = shapely.points(places[["lon", "lat"]].to_numpy(float))
    zone, place = shapely.STRtree(points).query(zones.geometry.to_numpy(), "intersects")
    named = (
        inputs.zones is None
        or places["place"][places["kind"] == "zone"].isin(zones["zone_id"]).any()
    )
    by_id = pd.Series(range(len(zones)), zones["zone_id"].to_numpy(object))[: len(zones) * named]
    rows = pd.concat([by_id, pd.Series(zone, places["place"].to_numpy(object)[place])])
    row = od["origin"].map(rows[~rows.index.duplicated()])
    numbers = pd.to_numeric(values.astype("string"), errors="coerce").astype(float)
    known = numbers[values.notna()]
    is_share = bool(known.between(0, 1).all() and not known.isin([0, 1]).all())
    of_cell = row.map((numbers if is_share else values.astype("string")).reset_index(drop=True))
    unknown = of_cell.isna()
    if unknown.all():
        raise InputError(
            f"No trip starts in a zone with a value of {asked!r}. Check --by and --zones."
        )
    if not is_share:
        groups = journeys_by(od, of_cell.astype("string").fillna(_NO_GROUP))
    else:
        weights = {asked: of_cell, f"not {asked}": 1 - of_cell, _NO_GROUP: 1.0 * unknown}
        parts = (journeys_by(od, np.full(len(od), n), w.fillna(0.0)) for n, w in weights.items())
        groups = pd.concat(parts)[: 2 + unknown.any()]
    return groups.rename_axis("group").reset_index(), "share" if is_share else "values"


def _choose_differently(one: Summary, other: Summary) -> bool:
    """Tell whether two results would route their riders differently on the same service."""
    if set(differing_assumptions(one, other)) - set(_OF_CROWDING):
        return True
    # At equal costs, a fit still moves some riders off the best routes; a plain assignment none.
    moved = ["route_choice" in side or bool(side.get("epsilon")) for side in (one, other)]
    plain = [side["command"] == "assign" and "route_choice" not in side for side in (one, other)]
    return any(moved) and any(plain)


def _tables(result: Any, other: Any) -> Frames:
    """Return a result's tables, with ids that match the other's if that has more feeds."""
    tables: Frames = {name: getattr(result, name) for name in COMPARED}
    ours, theirs = (side.summary["options"].get("gtfs") for side in (result, other))
    if not _has_several(theirs) or _has_several(ours):
        return tables
    ids, known = result.stops["stop_id"], other.stops["stop_id"]
    return with_feed_name(
        tables, max(theirs, key=lambda name: (f"{name}:" + ids).isin(known).sum())
    )


def _has_several(gtfs: object) -> bool:
    return isinstance(gtfs, dict) and len(gtfs) > 1
