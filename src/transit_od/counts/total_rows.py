"""The rows of a table of totals: their days and periods, and their sums in the window."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.adapters.counts.columns import RIDERS
from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.gtfs.schema import WEEKDAYS
from transit_od.adapters.tables import roles
from transit_od.adapters.tables.times import CLOCK_ONLY, are_periods, spans
from transit_od.counts.accounting import OUT_OF_WINDOW, UNMATCHED, USED, settle
from transit_od.counts.context import Context
from transit_od.counts.days import NO_DAY, day_and_clock
from transit_od.counts.edges import KEY
from transit_od.counts.repeats import Other, other_columns
from transit_od.counts.timing import SLOT_S
from transit_od.ids import some
from transit_od.options.fields import several
from transit_od.periods import SHORTEST_S, lengths_by_start
from transit_od.window import DAY_S, clock

SPAN = ["day", "more_days", "weekdays", "service_id", "occasion"]
"""What a sum is over. ``occasion`` tells apart the days or seasons that were chosen."""

_TIMES = ["timestamp", "start_time", "end_time", "hour", "minute"]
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
    raw.view("written", read, texts={other.sql: other.column for other in others})
    # Timestamps that are all at midnight are dates.
    clocks = f"FROM written WHERE timestamp % {DAY_S} > 0 OR timestamp < {CLOCK_ONLY} LIMIT 1"
    as_dates = f"""SELECT * REPLACE (NULL::DOUBLE AS timestamp,
        coalesce(service_date, timestamp / {DAY_S})::INTEGER AS service_date)"""
    dates = raw.has("timestamp") and not raw.has("end_time") and not len(engine.frame(clocks))
    engine.view("totals", f"{as_dates if dates else ''} FROM written")
    # A total of GTFS-ride that has no times is for the whole day; one of ours, for the window.
    whole_day = ("0", str(DAY_S)) if raw.has("end_date") else ("NULL", "0")
    begins = "coalesce(start_time, timestamp, 3600 * hour + 60 * coalesce(minute, 0))"
    start, keyed = f"coalesce({begins}, {whole_day[0]})", f"{begins} % {DAY_S}"
    steps = engine.frame(
        f"""SELECT DISTINCT {keyed} AS keyed FROM totals
        WHERE keyed IS NOT NULL AND coalesce(end_time, end_date) IS NULL ORDER BY ALL"""
    )
    engine.put("steps", steps.assign(step=lengths_by_start(steps["keyed"].to_numpy(float))))
    length = f"end_time - {start}"
    lasts = f"""coalesce(CASE WHEN {length} > 0 THEN {length} ELSE {length} % {DAY_S} + {DAY_S} END,
        least(nullif(step, 0), 3600) + 0 * hour, step, 0 * {begins}, {whole_day[1]})"""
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
    engine, service = context.engine, context.periods
    periods = engine.frame("SELECT DISTINCT opens, lasts FROM timed ORDER BY ALL")
    opens, lasts = periods["opens"].to_numpy(float), periods["lasts"].fillna(0).to_numpy(float)
    share = service.share(opens, lasts)
    periods = periods.assign(share=share, outcome=USED, reason="")
    settle(periods, periods["share"] == 0, *OUT_OF_WINDOW)
    usable = service.divisible(share, lasts)
    reason = "a total for a period that goes well beyond the window: give a --window that holds it"
    settle(periods, pd.Series(~usable), UNMATCHED, reason)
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
            coalesce(start_time, timestamp, hour) IS NOT NULL AS timed,
            trip_id IS NOT NULL AS by_trip, blank, count(*) AS rows, min(flaw) AS flaw,
            count(*) - count(DISTINCT (opens, stop_sequence)) AS repeats,
            max(tolerance_passengers) AS tolerance_passengers,
            {", ".join(f"{sql} AS {name}" for name, sql in totals.items())}
        FROM weighed GROUP BY ALL ORDER BY ALL"""
    )
    place = [sums[column] for column in (*KEY, *SPAN)]
    beside = (sums["timed"] & ~sums["blank"]).groupby(place, dropna=False).transform("any")
    untimed = ~sums["timed"] & ~sums["blank"] & sums["flaw"].isna()
    settle(sums, untimed & beside, UNMATCHED, "a row with no time, beside timed rows of its place")
    _report(raw, periods, context)
    taken = (untimed & ~beside).any() and not raw.has("end_date")
    if taken and not _says_its_hours(raw, context) and not service.whole_day:
        context.notes.repair(
            f"{raw.name}: rows without a time were taken to be for {_window(context)}, the window. "
            "If they are a whole day's, give a --window of the whole day; if they have times, name "
            "them with --count-columns start_time=THEIRS."
        )
    if not usable.any() or not lasts[usable].all():
        return sums, 1.0
    return sums, service.coverage(opens[usable].min(), (opens + lasts)[usable].max())


def riders_by_slot(
    used: pd.DataFrame, measures: list[str], context: Context
) -> tuple[pd.DataFrame, csr_array] | None:
    """Return when the riders of some sums were counted; None if the rows do not tell.

    ``used`` has ``key``, and what ``sum_periods`` groups by. The answer is a frame of ``key`` and
    ``measure``, and for each of its rows the riders in each slot, over all its days.
    """
    slots, same = context.slots, [*KEY, *SPAN, "group"]
    if not slots.margin_s or not used["timed"].any():
        return None
    context.engine.put("used", used[["key", *same]].drop_duplicates())
    # A time before the window has been taken as a late one of the day before.
    early = f"(opens + greatest(lasts, 1) > {slots.edges[0] + DAY_S})::INTEGER"
    on = " AND ".join(f'used."{c}" IS NOT DISTINCT FROM rows."{c}"' for c in same)
    sums = context.engine.frame(
        f"""SELECT key, if(lasts > 0, lasts, {SLOT_S}) AS lasts,
            if(lasts > 0, opens, opens - (opens - {slots.edges[0]}) % {SLOT_S}) AS opens,
            {", ".join(f"sum({m}) AS {m}" for m in measures)}
        FROM (SELECT * REPLACE ((opens - {DAY_S} * {early})::BIGINT AS opens,
                day + {early} * (day != {NO_DAY} AND end_date IS NULL)::INTEGER AS day)
            FROM weighed WHERE outcome != '{UNMATCHED}' AND trip_id IS NULL AND NOT blank
        ) AS rows JOIN used ON {on} WHERE opens < {slots.edges[-1]} GROUP BY ALL ORDER BY ALL"""
    )
    sums = sums.melt(["key", "opens", "lasts"], measures, "measure", "riders").dropna()
    opens, lasts, riders = (sums[name].to_numpy(float) for name in ("opens", "lasts", "riders"))
    if not slots.are_covered(np.r_[opens, opens + lasts - 1], context.periods.service):
        return None
    groups = sums.groupby(["key", "measure"])
    by_slot = slots.over(groups.ngroup().to_numpy(), opens, lasts, riders, groups.ngroups)
    return groups.size().index.to_frame(index=False), by_slot


def _window(context: Context) -> str:
    return "-".join(map(clock, context.network.window))


def _says_its_hours(raw: RawTable, context: Context) -> bool:
    """Tell whether periods were chosen, as rows or as columns. Warn if those miss the window."""
    chosen = {raw.headers[column]: several(values) for column, values in raw.where.items()}
    chosen = {
        header: values
        for header, values in chosen.items()
        if roles.role(header, values) == "occasion" and roles.is_time_of_day(header, values)
    }
    read = (c for c in raw.headers if c.partition(" (")[0] in RIDERS)
    labels = [*(raw.headers[c] for c in read), *(v for values in chosen.values() for v in values)]
    periods = np.unique([span for span in spans(labels) if not np.isnan(span[0])], axis=0)
    if not len(periods):
        return bool(chosen)
    # A minute's slack allows for ends such as 07:59.
    minutes = np.arange(0, DAY_S, 60)[:, None]
    held = ((minutes - periods[:, 0]) % DAY_S < (periods[:, 1] - periods[:, 0]) % DAY_S).any(axis=1)
    start, end = context.network.window
    wanted = (minutes[:, 0] - start) % DAY_S < end - start
    if (held != wanted).sum() > max(len(periods), 0.1 * wanted.sum()):
        named = some(label for label in labels if are_periods([label]))
        context.notes.warn(
            f"{raw.name}: the riders of {named} were taken for those of {_window(context)}. Name "
            "the periods that make up the window, or give theirs as --window."
        )
    return True


def _report(raw: RawTable, periods: pd.DataFrame, context: Context) -> None:
    notes = context.notes
    if ((periods["outcome"] == USED) & (periods["share"] < 1)).any():
        notes.repair(
            f"{raw.name}: a period that lies partly in the window counts in proportion to the time."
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
