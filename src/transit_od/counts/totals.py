"""Totals by stop, route and direction, perhaps for many days or periods of the day.

This is also the form of GTFS-ride's ``ridership`` and of TIDES' ``station_activities``.
"""

import numpy as np
import pandas as pd

from transit_od.adapters.counts.columns import KINDS
from transit_od.adapters.counts.raw import RawTable, refuse_flaws
from transit_od.adapters.tables import roles
from transit_od.counts.accounting import BLANK, COUNTED, UNMATCHED, USED, Ledger, settle
from transit_od.counts.context import Context, Reading
from transit_od.counts.days import THIN, date_of, thin_days
from transit_od.counts.edges import KEY, PLACE
from transit_od.counts.matching import NOT_A_KIND, join_entrances, kinds_of, match_counts
from transit_od.counts.plausible import check_balance, departures
from transit_od.counts.repeats import Other, differing
from transit_od.counts.schedule import balance, line_stops
from transit_od.counts.timing import BY_TIME
from transit_od.counts.total_rows import SPAN, riders_by_slot, sum_periods, view_totals
from transit_od.errors import InputError
from transit_od.ids import some

_FULL_COVERAGE = 0.95


def read_totals(raw: RawTable, context: Context, ledger: Ledger) -> Reading:
    """Add up the periods in the window, and take the mean over the days that each count has."""
    if not raw.has("end_date"):
        raw.require_any("stop_id", "route_id")
    kinds = [kind for kind in KINDS if raw.has(kind, f"{kind}_per_trip")]
    measures = ["count"] if raw.has("count") else kinds
    others = view_totals(raw, measures, context)
    sums, coverage = sum_periods(raw, measures, context)
    sums = _choose_days(sums, measures, context)
    refuse_flaws(sums["flaw"][sums["outcome"] == USED])
    settle(sums, sums["blank"], *BLANK)
    settle(sums, sums["by_trip"], UNMATCHED, "a total for one trip: give rows by trip and stop")
    if len(context.network.feed.agency if context.network.feed.agency is not None else ()) > 1:
        reason = "a total with no route or stop, in a feed of several agencies"
        settle(sums, sums[["stop_id", "route_id"]].isna().all(axis=1), UNMATCHED, reason)
    ledger.add_all(sums[sums["outcome"] != USED])
    used = sums[sums["outcome"] == USED].reset_index(drop=True)
    used["key"] = used.groupby([*KEY, "group"], dropna=False, sort=False).ngroup()
    if used["repeats"].any():
        _judge_repeats(used, others, raw, context)

    counts, keys = _match(used, measures, raw.name, context, ledger)
    counts = join_entrances(counts)
    days = max(int(used.drop_duplicates(SPAN)["days"].sum()), 1)
    scale = days / context.divisor(days, raw.name)
    if timed := riders_by_slot(used, measures, context):
        keys["measure"] = "count" if measures == ["count"] else keys["kind"]
        keys = timed[0].merge(keys.astype({"measure": timed[0]["measure"].dtype}), how="left")
        each = scale / keys["days"].fillna(1).to_numpy(float)
        keys["count"] *= each
        counts[BY_TIME] = context.slots.written(counts, keys, timed[1].multiply(each[:, None]))
    factor = pd.Series(scale, counts.index)
    if raw.has("load_per_trip"):
        loads = counts[(counts["kind"] == "load") & (counts["reason"] == "")]
        factor[loads.index] = departures(loads, context)
    counts["count"] = (counts["count"] * factor).round(9)
    counts["tolerance_passengers"] *= factor
    if coverage < _FULL_COVERAGE:
        context.notes.warn(
            f"{raw.name}: its periods cover {coverage:.0%} of the window's service, so its counts "
            "are too low. They are trusted less. Give a --window that they cover."
        )
        counts["doubt"] = 1 + counts["count"] * (1 / max(coverage, 0.01) - 1) ** 2
    # By the clock, a window's ons and offs need not balance. Their times tell what to make of it.
    if measures != ["count"] and "load" not in measures and not timed:
        counts = add_loads(counts[~context.is_withheld(counts)], raw.name, context)
    return Reading(counts)


def _judge_repeats(
    used: pd.DataFrame, others: list[Other], raw: RawTable, context: Context
) -> None:
    """Let rows for one place and time be added up only if they are parts of one count."""
    days = ", ".join(map(str, used["day"].unique()))
    rows = f"""FROM weighed
        WHERE outcome = '{USED}' AND trip_id IS NULL AND NOT blank AND day IN ({days})"""
    repeats = differing(
        raw, context, rows, [*KEY, *SPAN, '"group"', "opens", "stop_sequence"], others
    )
    if error := repeats.unknown():
        raise error
    for part in repeats.parts if context.options.count_divide_by is None else ():
        if part.chosen and not part.role and not roles.role(part.header, part.chosen):
            context.notes.repair(
                f"{raw.name}: added up the rows of {part.header} {some(part.chosen)}. If those are "
                f"days, give --count-divide-by {len(part.chosen)}."
            )
    if repeats.unexplained:
        context.notes.warn(
            f"{raw.name}: added up rows with the same stop, route, day and time, which no column "
            "tells apart. If they are not parts of one count, remove the repeats or add a column "
            "for their service_date, hour or trip_id."
        )


def _choose_days(sums: pd.DataFrame, measures: list[str], context: Context) -> pd.DataFrame:
    """Add ``days``, the number that each sum is over, and settle those of other days."""
    spans = sums[SPAN].drop_duplicates()
    judged = [_judge_span(context, *span[:-1]) for span in spans.itertuples(index=False)]
    spans[["days", "day_outcome", "day_reason"]] = pd.DataFrame(judged, spans.index, range(3))
    sums = sums.merge(spans, on=SPAN, how="left")
    other = sums["day_outcome"] != USED
    sums.loc[other, ["outcome", "reason"]] = sums.loc[
        other, ["day_outcome", "day_reason"]
    ].to_numpy()
    single = sums[(sums["outcome"] == USED) & (sums["more_days"] == 0)]
    single = single[~context.at_withheld_stop(single["stop_id"])]
    # Surveys count different places on different days, so a day is judged by the same places.
    riders = single[measures].sum(axis=1)
    usual = riders.groupby([single[column] for column in KEY], dropna=False).transform("median")
    thin = thin_days(riders.groupby(single["day"]).sum(), usual.groupby(single["day"]).sum())
    settle(sums, sums["day"].isin(thin) & (sums["more_days"] == 0), *THIN)
    return sums


def _judge_span(
    context: Context, first: int, more_days: int, weekdays: int, service: object
) -> tuple[int, str, str]:
    """Return how many days a total is over, and its outcome and reason."""
    days = list(range(int(first), int(first + more_days) + 1))
    if more_days and weekdays:
        days = [day for day in days if weekdays >> date_of(day).weekday() & 1]
    elif more_days and isinstance(service, str):
        feed, names = context.network.feed, context.network.feed_names
        meant = {service, *(f"{name}:{service}" for name in names)}
        days = [d for d in days if meant & set(feed.get_active_services(f"{date_of(d):%Y%m%d}"))]
    if not days:
        return 0, UNMATCHED, "its dates, weekdays and service_id leave no day"
    fates = [context.days.fate(day) for day in days]
    alike = fates.count(COUNTED)
    # A month of weekdays may hold a holiday or two.
    if alike >= 0.85 * len(days):
        return len(days), *COUNTED
    if alike:
        return 0, UNMATCHED, "a total over days of several types: give --count-days all to use it"
    return 0, *fates[0]


def _match(
    sums: pd.DataFrame, measures: list[str], name: str, context: Context, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one count for each kind and place, and account for the rows.

    The second frame has, for each ``key`` and kind, its sum, and its count's ids and ``days``.
    """
    if measures == ["count"]:
        kinds = kinds_of(sums["kind"], context)
        if kinds.isna().any():
            raise InputError(
                f"{name}, column kind: {sums['kind'][kinds.isna()].iloc[0]!r} {NOT_A_KIND}"
            )
        long = sums.assign(kind=kinds)
    else:
        long = pd.concat([_one_kind(sums, kind, name, context) for kind in measures])
    written = long.groupby(["key", "kind"], as_index=False).agg(
        **{column: (column, "first") for column in (*PLACE, "group")}, count=("count", "sum")
    )
    rows = sums.groupby("key")["rows"].sum()
    written["rows"] = np.where(written["key"].duplicated(), 0, rows[written["key"]])
    written = match_counts(written.assign(outcome=USED, reason=""), context, ledger)
    best = written.sort_values("outcome", ascending=False, kind="stable").drop_duplicates("key")
    fates = best.set_index("key")[["outcome", "reason"]].reindex(rows.index)
    ledger.add_all(fates.assign(rows=rows).fillna(dict(zip(fates, BLANK, strict=True))))

    written = written[written["outcome"].isin([USED, UNMATCHED])]
    long = long[["key", "kind", "count", "days", "tolerance_passengers", *SPAN]].merge(
        written[["key", *KEY, "entrance", "group", "reason"]], on=["key", "kind"]
    )
    count = [*KEY, "entrance", "group", "reason"]
    long["days"] = long["days"].mask(long.duplicated([*count, *SPAN]), 0)
    counts = long.groupby(count, dropna=False, sort=False, as_index=False).agg(
        count=("count", "sum"),
        days=("days", "sum"),
        tolerance_passengers=("tolerance_passengers", "max"),
    )
    keys = written[["key", *count, "count"]].merge(counts[[*count, "days"]], on=count)
    means = (counts["count"] / counts["days"]).astype(float).round(9)
    return counts.assign(count=means, doubt=1.0), keys


def _one_kind(sums: pd.DataFrame, kind: str, name: str, context: Context) -> pd.DataFrame:
    """Return one column of a wide table as counts."""
    rows = sums.assign(kind=kind, count=sums[kind]).dropna(subset="count")
    if kind != "load":
        rows["to_stop_id"] = pd.Series(pd.NA, rows.index, "string")
    opposite = {"alightings": "boardings", "exits": "entries"}.get(kind)
    if opposite in sums:
        if len(rows) and not rows["count"].any() and sums[opposite].any():
            context.notes.repair(f"{name}: all {kind} are 0, and were taken as not counted.")
            return rows[:0]
        # A route's alightings only repeat its boardings.
        return rows[rows["stop_id"].notna() | rows[opposite].isna()]
    return rows


def add_loads(counts: pd.DataFrame, name: str, context: Context) -> pd.DataFrame:
    """Balance each route and direction that is counted from end to end, and derive its loads.

    That needs one order of stops: short turns are allowed, but no branch, express or loop.
    Riders may stay seated at one end of it.
    """
    usable = counts[(counts["reason"] == "") & counts["group"].isna() & counts["route_id"].notna()]
    keys = usable[["kind", "stop_id", "route_id", "direction_id"]].fillna("")
    row_of = dict(zip(keys.itertuples(index=False, name=None), keys.index, strict=True))
    counts, loads, balanced = counts.assign(coverage=np.nan), [], 0
    closed = np.zeros(2)
    lines = line_stops(context.network).fillna({"direction_id": ""})
    lines = lines[lines["route_id"].isin(usable["route_id"])]
    directions = lines.groupby("route_id")["direction_id"].nunique()
    given = set(zip(keys["route_id"], keys["direction_id"], strict=True))
    for (route, direction), stops in lines.groupby(["route_id", "direction_id"]):
        order = _one_order(stops)
        written = "" if directions[route] == 1 and (route, direction) not in given else direction
        on_rows = [row_of.get(("boardings", stop, route, written)) for stop in order[:-1]]
        off_rows = [row_of.get(("alightings", stop, route, written)) for stop in order[1:]]
        if not order or None in on_rows + off_rows:
            continue
        on, off = (counts.loc[rows, "count"].to_numpy() for rows in (on_rows, off_rows))
        ends = (np.array([stops[end].any()]) for end in ("comes_in", "goes_on"))
        (seated,), (factor,) = balance(on.sum(keepdims=True), off.sum(keepdims=True), *ends)
        if np.isnan(seated) or not on.sum() + off.sum():
            continue
        scaled = off * factor
        balanced += not np.allclose(scaled, off)
        closed += on.sum(), on.sum() / factor
        counts.loc[on_rows + off_rows, "coverage"] = 1.0
        counts.loc[off_rows, "count"] = scaled.round(9)
        counts.loc[off_rows, "doubt"] += (scaled - off) ** 2 / np.maximum(scaled, 1)
        load = seated + np.cumsum(on - np.append(0, scaled[:-1]))
        profile = {"stop_id": order[:-1], "to_stop_id": order[1:], "count": load.clip(0).round(9)}
        doubt = counts.loc[on_rows, "doubt"].max() + load.clip(None, 0) ** 2
        where = {"kind": "load", "route_id": route, "direction_id": direction or None}
        loads.append(
            pd.DataFrame(profile | where | {"doubt": doubt, "coverage": 1.0, "reason": ""})
        )
    if context.periods.whole_day:
        check_balance(closed, name, context.notes)
    if loads:
        context.notes.repair(
            f"{name}: derived the loads of {len(loads):,} route direction(s) from their totals, "
            f"after scaling the alightings of {balanced:,} to balance their boardings."
        )
    return pd.concat([counts, *loads], ignore_index=True)


def _one_order(stops: pd.DataFrame) -> list[str]:
    """Return the longest line's stops if every other line is a stretch of it, else none."""
    patterns = list(stops.groupby("line_id")["stop_id"].agg(list))
    longest = max(patterns, key=len)
    place = {stop: at for at, stop in enumerate(longest)}
    stretches = all(
        pattern == longest[place.get(pattern[0], 0) :][: len(pattern)] for pattern in patterns
    )
    if len(patterns) > 1 and stops[["comes_in", "goes_on"]].any(axis=None):
        return []
    return longest if stretches and len(place) == len(longest) else []
