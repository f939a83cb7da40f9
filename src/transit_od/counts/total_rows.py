"""The rows of a table of totals: their days and periods, and their sums in the window."""

import pandas as pd

from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.gtfs.schema import WEEKDAYS
from transit_od.counts.accounting import USED
from transit_od.counts.context import Context
from transit_od.counts.days import NO_DAY, day_and_clock
from transit_od.counts.edges import KEY
from transit_od.counts.periods import SHORTEST_S, Periods, lengths_by_start
from transit_od.counts.repeats import Other, other_columns
from transit_od.window import DAY_S, clock

SPAN = ["day", "more_days", "weekdays", "service_id", "occasion"]
"""What a sum is over. ``occasion`` tells apart the days or seasons that were chosen."""

_TIMES = ["timestamp", "start_time", "end_time", "hour"]
_READ = [
    *(*KEY, *_TIMES, "service_date", "end_date", "service_id", *WEEKDAYS),
    *("group", "tolerance_passengers", "trip_id", "stop_sequence"),
]


def view_totals(raw: RawTable, measures: list[str], context: Context) -> list[Other]:
    """Create the view ``timed``, and return the columns in it that are not read.

    A row's period ``opens`` at a time of its ``day``, and ``lasts`` some seconds.
    """
    engine = context.engine
    read = [*_READ, *measures, "load_per_trip"]
    others = other_columns(raw, read)
    raw.view("totals", read, texts={other.sql: other.column for other in others})
    # A total of GTFS-ride that has no times is for the whole day; one of ours, for the window.
    whole_day = ("0", str(DAY_S)) if raw.has("end_date") else ("NULL", "0")
    start = f"coalesce(start_time, timestamp, 3600 * hour, {whole_day[0]})"
    keyed = f"coalesce(start_time, timestamp) % {DAY_S}"
    steps = engine.frame(
        f"""SELECT DISTINCT {keyed} AS keyed FROM totals
        WHERE keyed IS NOT NULL AND coalesce(end_time, hour, end_date) IS NULL ORDER BY ALL"""
    )
    engine.put("steps", steps.assign(step=lengths_by_start(steps["keyed"].to_numpy(float))))
    length = f"end_time - {start}"
    lasts = f"""coalesce(CASE WHEN {length} > 0 THEN {length} ELSE {length} % {DAY_S} + {DAY_S} END,
        3600 + 0 * hour, step, 0 * coalesce(start_time, timestamp), {whole_day[1]})"""
    # A period written as 07:00:00 to 07:59:59, or to 07:59, lasts an hour.
    lasts = f"({lasts} + CASE WHEN {lasts} % 300 >= 240 THEN 300 - {lasts} % 300 ELSE 0 END)"
    day, opens = day_and_clock("begins", context.network.window[0], "greatest(lasts - 1, 0)")
    flags = " + ".join(f"coalesce({name}, 0) * {1 << at}" for at, name in enumerate(WEEKDAYS))
    days = [other.sql for other in others if other.is_days and not context.options.count_divide_by]
    # From 04:00 on one date to 04:00 on the next is one day.
    engine.view(
        "timed",
        f"""SELECT *, floor({opens}) AS opens, ({flags})::INTEGER AS weekdays,
            coalesce(CASE WHEN end_date IS NULL THEN {day} ELSE service_date END, {NO_DAY}) AS day,
            greatest(end_date - service_date - coalesce(end_time <= begins, false)::INTEGER, 0)
                AS more_days,
            concat_ws('|', {", ".join(["''", *days])}) AS occasion,
            coalesce({", ".join(measures)}, load_per_trip) IS NULL AS blank
        FROM (SELECT *, {start} AS begins, floor({lasts}) AS lasts
            FROM totals LEFT JOIN steps ON steps.keyed = {keyed})""",
    )
    return others


def sum_periods(raw: RawTable, measures: list[str], context: Context) -> tuple[pd.DataFrame, float]:
    """Return the sums in the window by key and days, and how much of the window they cover.

    The view ``weighed`` has the rows, with their ``outcome``.
    """
    engine, service = context.engine, Periods(context.network)
    periods = service.weigh(engine.frame("SELECT DISTINCT opens, lasts FROM timed ORDER BY ALL"))
    _report(raw, periods, service, context)
    engine.put("periods", periods)
    engine.view(
        "weighed",
        """SELECT timed.*, share, outcome, reason FROM timed JOIN periods
            ON timed.opens IS NOT DISTINCT FROM periods.opens AND timed.lasts = periods.lasts""",
    )
    totals = {name: f"sum({name} * share)" for name in measures}
    if raw.has("load_per_trip"):
        totals["load"] = "sum(load_per_trip * share) / sum(share + 0 * load_per_trip)"
    sums = engine.frame(
        f"""SELECT {", ".join(KEY + SPAN)}, "group", outcome, reason,
            trip_id IS NOT NULL AS by_trip, blank, count(*) AS rows, min(flaw) AS flaw,
            count(*) - count(DISTINCT (opens, stop_sequence)) AS repeats,
            max(tolerance_passengers) AS tolerance_passengers,
            {", ".join(f"{sql} AS {name}" for name, sql in totals.items())}
        FROM weighed GROUP BY ALL ORDER BY ALL"""
    )
    return sums, service.coverage(periods)


def _report(raw: RawTable, periods: pd.DataFrame, service: Periods, context: Context) -> None:
    notes, window = context.notes, "-".join(map(clock, context.network.window))
    if ((periods["outcome"] == USED) & (periods["share"] < 1)).any():
        notes.repair(
            f"{raw.name}: a period that lies partly in the window counts in proportion to the time."
        )
    if periods["opens"].isna().any() and not service.whole_day:
        notes.repair(
            f"{raw.name}: rows without a time were taken to be for {window}, the window. If they "
            "are a whole day's, give a --window of the whole day; if they have times, name them "
            "with --count-columns start_time=THEIRS."
        )
    moments = periods["opens"][periods["lasts"] == 0].dropna()
    if not (moments % SHORTEST_S).any():
        if len(moments) > 1:
            notes.repair(
                f"{raw.name}: its times are not evenly spaced, so each row counts wholly at its "
                "time. If rows are periods, give --count-columns end_time=THEIRS."
            )
    elif raw.has("boardings", "alightings", "load"):
        notes.warn(
            f"{raw.name}: its rows look like single vehicles' stop visits, but nothing says of "
            "which trip. They were added up and NOT expanded, so the counts are too low unless "
            "every trip was counted. To expand them, give --count-columns trip_id=THEIRS, or "
            "trip_start=THEIRS."
        )
