"""What a reader calls places, routes, segments and counts."""

from collections import Counter

import pandas as pd

from transit_od.outputs.evidence.tables import Tables, texts

ZONE_NAMES = ("zone_name", "name", "label", "title")
"""Columns of the zones' file that may name them, best first. Else any that ends in "name"."""


class Names:
    """Looks up names in a result. Whatever has no name goes by its id."""

    def __init__(self, result: Tables) -> None:
        self._result = result
        self._zones = _zone_names(result.zones)
        self._stops = _lookup(result.stops, "stop_id", "stop_name")
        self._uses = Counter(self._stops.values())
        self._short = _lookup(result.routes, "route_id", "route_short_name")
        self._long = _lookup(result.routes, "route_id", "route_long_name")

    def stop(self, stop_id: str) -> str:
        return self._stops.get(stop_id, stop_id)

    def place(self, place: str) -> str:
        """Name an end of a trip: a zone, a station or a stop."""
        if place not in self._zones:
            return self.one_stop(self.stop_id(place))
        name = self._zones[place]
        return f"{name} (zone {place})" if name and name != place else f"Zone {place}"

    def stop_id(self, place: str) -> str:
        """Return a place's id as a stop. One that shares its id with a zone is "stop ID"."""
        bare = place.removeprefix("stop ")
        return bare if bare in self._zones else place

    def one_stop(self, stop_id: str) -> str:
        """Name a stop, with its id if another shares the name, as across a street."""
        name = self.stop(stop_id)
        return f"{name} ({stop_id})" if self._uses[name] > 1 else name

    def route(self, route_id: str) -> str:
        return self._short.get(route_id) or self._long.get(route_id, route_id)

    def route_in_full(self, route_id: str) -> str:
        parts = (self.route(route_id), self._long.get(route_id))
        return " · ".join(dict.fromkeys(part for part in parts if part))

    def segments(self, segment_ids: list[str]) -> list[str]:
        """Name segments by their route and stops, where the result has them."""
        table, known = self._result.segments, {}
        if table is not None and "from_stop_id" in table:
            table = table[table["segment_id"].isin(segment_ids)]
            columns = ("segment_id", "route_id", "from_stop_id", "to_stop_id")
            known = {
                segment: f"{self.stop(start)} → {self.stop(end)}, route {self.route(route)}"
                for segment, route, start, end in _rows(table, columns)
            }
        return [known.get(segment, segment) for segment in segment_ids]

    def counts(self, counts: pd.DataFrame) -> list[str]:
        """Name counts, as in "Load, Market → Harbour, route 4"."""
        columns = ("group", "segment_id", "kind", "stop_id", "to_stop_id", "route_id")
        return [self._count(*row) for row in _rows(counts, (*columns, "direction_id"))]

    def next_counts(self) -> list[str]:
        """Name the routes and stops to count next."""
        return [
            f"Route {self.route_in_full(route)}" if route else self.place(stop)
            for route, stop in _rows(self._result.next_counts, ("route_id", "stop_id"))
        ]

    def _count(
        self, group: str, segment: str, kind: str, stop: str, to: str, route: str, direction: str
    ) -> str:
        if group:
            return f"Group {group}"
        if segment and not stop:
            return f"Segment {segment}"
        parts = [
            (kind or "load").capitalize(),
            f"{self.stop(stop)} → {self.stop(to)}" if to else self.one_stop(stop),
            route and f"route {self.route(route)}",
            direction and not to and f"direction {direction}",
        ]
        return ", ".join(part for part in parts if isinstance(part, str) and part)


def _zone_names(zones: pd.DataFrame | None) -> dict[str, str]:
    if zones is None:
        return {}
    columns = [*ZONE_NAMES, *(column for column in zones if column.endswith("name"))]
    names = texts(zones, next((column for column in columns if column in zones), ""))
    return dict(zip(texts(zones, "zone_id"), names, strict=True))


def _rows(table: pd.DataFrame, columns: tuple[str, ...]) -> list[tuple[str, ...]]:
    return list(zip(*(texts(table, column) for column in columns), strict=True))


def _lookup(table: pd.DataFrame | None, key: str, value: str) -> dict[str, str]:
    return {} if table is None else {k: v for k, v in _rows(table, (key, value)) if v}
