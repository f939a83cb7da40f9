"""The stops, routes, directions and trips of a count file, as the feed's."""

from functools import cached_property, partial

import pandas as pd

from transit_od.counts.accounting import UNMATCHED, USED, Ledger, settle
from transit_od.errors import InputError
from transit_od.ids import describe_matches, match_ids, refuse_shared, some
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

_SCOPES = ("stop_id", "route_id", "direction_id", "trip_id", "kind", "action")


class FeedIds:
    """Finds what the ids of a count file can mean.

    An alias holds for every column in which its meaning exists, unless it is written for one,
    as ``direction_id:1=0``.
    """

    def __init__(self, network: Network, options: CountOptions, notes: Notes) -> None:
        self._network, self._aliases, self._notes = network, options.count_aliases, notes
        self._feed = options.count_feed if network.feed_names else None
        if self._feed not in (None, *network.feed_names):
            raise InputError(
                f"--count-feed is {self._feed!r}. Give one of: {', '.join(network.feed_names)}."
            )

    def aliases(self, scope: str) -> dict[str, str]:
        """Return the aliases that may apply to a column."""
        split = {key: key.partition(":") for key in self._aliases}
        general = {key: to for key, to in self._aliases.items() if split[key][0] not in _SCOPES}
        if scope == "direction_id":
            general = {key: to for key, to in general.items() if key not in ("0", "1")}
        own = {split[key][2]: to for key, to in self._aliases.items() if split[key][0] == scope}
        return general | own

    def candidates(
        self, values: pd.Series, column: str, ledger: Ledger, *, on_trip: bool = False
    ) -> pd.Series:
        """Return a tuple of the feed's ids for each value; it is empty if none fits.

        An id that several feeds have is refused, unless it is ``on_trip``, which will settle it.
        """
        scope = "stop_id" if column.endswith("stop_id") else column
        known = self._known(scope)
        feeds = () if scope == "direction_id" else self._network.feed_names
        if feeds and self._feed:
            known = known[known["id"].str.startswith(f"{self._feed}:")]
        labels = {name: known[name] for name in ("names", "codes") if name in known}
        match = partial(match_ids, values, known["id"], feeds=feeds, **labels)
        matches = match(aliases=self.aliases(scope))
        if self._aliases and (lost := matches["how"] == "").any():
            matches = pd.concat([matches[~lost], match()[lost]])
        if feeds and not on_trip:
            remedy = f", or say whose they are, as with --count-feed {feeds[0]}"
            refuse_shared(matches, feeds, f"{ledger.source}, column {column}", remedy)
        if scope == "stop_id":
            matches["candidates"] = matches["candidates"].map(self._as_station)
        guessed = matches[matches["candidates"].map(len).gt(0) & (matches["how"] != "alias")]
        if told := describe_matches(guessed.assign(id=guessed["candidates"].map(" or ".join))):
            self._notes.repair(f"{ledger.source}: matched {column} values, {told}.")
        unknown = matches.index[matches["how"] == ""]
        ledger.advice[column] = (
            f"Its {column} values look like {some(unknown, 3)}, and the feed's like "
            f"{some(known['id'], 3) or 'nothing: it has none'}."
        )
        return values.astype(object).map(matches["candidates"]).astype(object)

    def refuse_unknown(
        self, frame: pd.DataFrame, column: str, candidates: pd.Series, ledger: Ledger
    ) -> None:
        """Mark the rows of a frame whose id in a column is not in the feed."""
        lost = candidates.map(len, na_action="ignore").eq(0) & (frame["outcome"] == USED)
        if lost.any():
            ledger.unknown[column] += int(frame["rows"][lost].sum())
            examples = some(sorted(frame[column][lost].unique()))
            settle(frame, lost, UNMATCHED, f"{column} is not in the feed: {examples}")

    def _known(self, scope: str) -> pd.DataFrame:
        feed = self._network.feed
        if scope == "stop_id":
            names = {"stop_id": "id", "stop_name": "names", "stop_code": "codes"}
            table = pd.concat([self._network.stops[list(names)], feed.stops[list(names)]])
        elif scope == "route_id":
            names = {"route_id": "id", "route_long_name": "names", "route_short_name": "codes"}
            table = pd.concat([self._network.routes, feed.routes])
        elif scope == "trip_id":
            names, table = {"trip_id": "id", "trip_short_name": "codes"}, feed.trips
        else:
            names = {"direction_id": "id"}
            table = feed.trips[["direction_id"]].dropna().astype("string")
        known = table[[name for name in names if name in table]].rename(columns=names)
        return known.drop_duplicates("id").astype(object)

    @cached_property
    def parents(self) -> dict[str, str]:
        """The station of each platform, entrance and boarding area."""
        return self._network.stations.to_dict()

    def _as_station(self, stops: tuple[str, ...]) -> tuple[str, ...]:
        """Take a name that a station's platforms share as the station."""
        if len(stops) < 2:
            return stops
        stations = {self.parents.get(stop, stop) for stop in stops}
        return tuple(stations) if len(stations) == 1 else stops
