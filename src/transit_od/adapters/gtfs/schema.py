"""The tables and columns of GTFS that transit-od reads."""

from typing import NamedTuple

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Schema(NamedTuple):
    """One table's columns.

    Attributes
    ----------
    required
        Must be there, with a value in every row.
    present
        Must be there, but may be blank.
    optional
        Are added, blank, if they are not there.
    key
        Identify a row.
    """

    required: tuple[str, ...] = ()
    present: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    key: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """All the columns that are read."""
        return self.required + self.present + self.optional


SCHEMAS = {
    "agency": Schema(optional=("agency_name", "agency_id", "agency_timezone")),
    "stops": Schema(
        ("stop_id",),
        ("stop_lat", "stop_lon"),
        (
            "stop_name",
            "stop_code",
            "parent_station",
            "location_type",
            "stop_access",
            "stop_timezone",
        ),
        key=("stop_id",),
    ),
    "routes": Schema(
        ("route_id",),
        optional=("route_short_name", "route_long_name", "route_type", "route_color"),
        key=("route_id",),
    ),
    "trips": Schema(
        ("route_id", "service_id", "trip_id"),
        optional=("direction_id", "shape_id", "block_id"),
        key=("trip_id",),
    ),
    "stop_times": Schema(
        ("trip_id", "stop_sequence"),
        ("stop_id",),
        (
            *("arrival_time", "departure_time", "pickup_type", "drop_off_type"),
            *("shape_dist_traveled", "start_pickup_drop_off_window"),
        ),
    ),
    "calendar": Schema(("service_id", "start_date", "end_date", *WEEKDAYS)),
    "calendar_dates": Schema(("service_id", "date", "exception_type")),
    "frequencies": Schema(
        ("trip_id", "start_time", "end_time", "headway_secs"),
        optional=("exact_times",),
        key=("trip_id", "start_time"),
    ),
    "transfers": Schema(
        optional=(
            *("from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time"),
            *("from_route_id", "to_route_id", "from_trip_id", "to_trip_id"),
        )
    ),
    "pathways": Schema(
        optional=(
            *("from_stop_id", "to_stop_id", "is_bidirectional"),
            *("traversal_time", "length", "stair_count"),
        )
    ),
    "shapes": Schema(("shape_id", "shape_pt_sequence"), ("shape_pt_lat", "shape_pt_lon")),
}
REQUIRED_TABLES = ("stops", "routes", "trips", "stop_times")

TIMES = ("arrival_time", "departure_time", "start_time", "end_time")
DATES = ("start_date", "end_date", "date")
# The least and the greatest value of each column of numbers.
DECIMALS = {
    **dict.fromkeys(("stop_lat", "shape_pt_lat"), (-90.0, 90.0)),
    **dict.fromkeys(("stop_lon", "shape_pt_lon"), (-180.0, 180.0)),
    **dict.fromkeys(
        ("shape_dist_traveled", "traversal_time", "length", "stair_count"), (-1e15, 1e15)
    ),
}
WHOLE_NUMBERS = {
    **dict.fromkeys((*WEEKDAYS, "exact_times", "is_bidirectional", "stop_access"), (0, 1)),
    **dict.fromkeys(("pickup_type", "drop_off_type"), (0, 3)),
    **dict.fromkeys(("stop_sequence", "shape_pt_sequence"), (-(2**53), 2**53)),
    **dict.fromkeys(("direction_id", "route_type", "min_transfer_time"), (0, 2**31)),
    "headway_secs": (-(2**31), 2**31),
    "exception_type": (1, 2),
    "location_type": (0, 4),
    "transfer_type": (0, 5),
}
