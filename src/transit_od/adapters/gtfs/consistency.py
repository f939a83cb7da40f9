"""Faults that lie between a feed's rows, or between its tables."""

import pandas as pd

from transit_od.adapters.tables import Table
from transit_od.notes import Notes
from transit_od.window import DAY_S, clock, seconds
from transit_od.wording import some


def check_periods(periods: pd.DataFrame, table: Table, notes: Notes) -> pd.DataFrame:
    """Refuse a headway that is not positive, and mend periods that pass midnight."""
    if len(stopped := periods.index[periods["headway_secs"] <= 0]):
        trip, headway = periods.loc[stopped[0], ["trip_id", "headway_secs"]]
        cause = f"trip {trip!r} has a headway of {headway}. Give the seconds between departures."
        raise table.error(stopped[0], "headway_secs", cause)
    start, end = seconds(periods["start_time"]), seconds(periods["end_time"])
    if (wraps := end < start).any():
        end = end + DAY_S * wraps
        table.refuse(end < start, "end_time", "is before start_time. Correct it.")
        periods = periods.assign(end_time=pd.array([clock(t, full=True) for t in end], "string"))
        notes.repair(
            "frequencies.txt: added 24 hours to an end_time before its start_time, for "
            f"{some(periods['trip_id'][wraps], 'trip')}."
        )
    if (empty := end == start).any():
        which = some(periods["trip_id"][empty], "trip")
        notes.repair(f"frequencies.txt: a period that ends as it starts gives no run: {which}.")
    spans = periods.assign(start=start, end=end).drop_duplicates(["trip_id", "start"])
    spans = spans.sort_values("start")
    if (overlaps := spans["start"] < spans.groupby("trip_id")["end"].shift()).any():
        which = some(spans["trip_id"][overlaps], "trip")
        notes.warn(f"frequencies.txt: periods overlap for {which}. Their departures are added up.")
    return periods


def without_duplicates(
    frame: pd.DataFrame, name: str, key: tuple[str, ...], notes: Notes
) -> pd.DataFrame:
    """Keep the first row of each key."""
    if not key or not (again := frame.duplicated(list(key))).any():
        return frame
    which = some(frame[key[0]][again], f"repeated {key[0]}")
    notes.repair(f"{name}.txt: kept only the first row of {which}.")
    return frame[~again].reset_index(drop=True)


def report_loose_ends(frames: dict[str, pd.DataFrame], notes: Notes) -> None:
    """Report the rows that name a trip, a service or a stop that the feed does not have."""
    trips, stops = frames["trips"], frames["stops"]
    for name in ("stop_times", "frequencies"):
        if name in frames:
            named = frames[name]["trip_id"].drop_duplicates()
            if len(unknown := named[~named.isin(trips["trip_id"])]):
                notes.repair(
                    f"{name}.txt: left out {some(unknown, 'trip')} missing from trips.txt."
                )
    calendars = [frames[name] for name in ("calendar", "calendar_dates") if name in frames]
    undated = ~trips["service_id"].isin(pd.concat(table["service_id"] for table in calendars))
    if undated.any():
        notes.repair(
            f"trips.txt: left out {undated.sum():,} trip(s) of "
            f"{some(trips['service_id'][undated], 'service')} that no calendar gives dates."
        )
    for name in (name for name in ("transfers", "pathways") if name in frames):
        named = pd.concat(frames[name][end] for end in ("from_stop_id", "to_stop_id")).dropna()
        known = named.isin(stops["stop_id"]) | named.isin(stops["parent_station"])
        if not known.all():
            which = some(named[~known], "stop")
            notes.repair(f"{name}.txt: left out the rows of {which} missing from stops.txt.")
    for noun in ("route", "trip") if "transfers" in frames else ():
        named = pd.concat(frames["transfers"][f"{end}_{noun}_id"] for end in ("from", "to"))
        if len(unknown := named[named.notna() & ~named.isin(trips[f"{noun}_id"])]):
            which = some(unknown, noun)
            notes.repair(f"transfers.txt: left out the rows of {which} missing from trips.txt.")


def without_blank_points(shapes: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Drop the points of shapes that have no coordinates."""
    blank = shapes[["shape_pt_lat", "shape_pt_lon"]].isna().any(axis=1)
    if blank.any():
        which = some(shapes["shape_id"][blank], "shape")
        notes.repair(f"shapes.txt: left out points without coordinates from {which}.")
    return shapes[~blank].reset_index(drop=True)
