"""Made-up riders with fare cards, on a real timetable. Nothing here uses the code that chains.

People live and stay at points up to 400 m from a stop. Each journey is the best of the timetable
from door to door, with up to two changes and walks between stops, so the way back often has other
stops and routes than the way there. The things that break a chain are there too: journeys one way
only, short errands, lifts between two journeys, companions, late buses and taps without a stop.
"""

import numpy as np
import pandas as pd
from numba import njit

HOUR_S = 3600
WALK_M_S, DOOR_WALK_M, CHANGE_WALK_M = 1.0, 700, 400
CHANGE_S, BOARDING_COST_S, MOST_RIDES = 120, 480, 3
THIRD_JOURNEY, ERRAND, LIFT, COMPANION, NO_STOP = 0.2, 0.1, 0.05, 0.03, 0.02


def stop_points(network):
    """Return the stops in metres east and north of their middle."""
    lon, lat = network.stops.geometry.x.to_numpy(), network.stops.geometry.y.to_numpy()
    east = (lon - lon.mean()) * np.cos(np.radians(lat.mean()))
    return 111_195 * np.column_stack([east, lat - lat.mean()])


def make_cards(network, people, single, seed):
    """Return a day's taps, and its true journeys. A share ``single`` of the cards tap once."""
    random, points = np.random.default_rng(seed), stop_points(network)
    visits = network.visits.merge(
        network.segments.groupby("line_id")[["route_id"]].first(), on="line_id"
    )
    visits = visits.sort_values(["trip_id", "stop_sequence"], ignore_index=True)
    trip, ids = pd.factorize(visits["trip_id"])[0], pd.Index(network.stops["stop_id"])
    stop = ids.get_indexer(visits["stop_id"])
    time_s = visits["departure_s"].to_numpy(float) + random.exponential(120, trip.max() + 1)[trip]
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    service = np.bincount(stop, minlength=len(points))
    homes = (service > 0) * random.lognormal(0, 0.7, len(points))
    draws = service * random.lognormal(0, 1.2, len(points)) * np.exp(-apart / 8000) * (apart > 1200)
    walks = np.argwhere(apart <= CHANGE_WALK_M)

    def travel(start, end, leaves_s):
        to_door = [np.linalg.norm(points - door, axis=1) for door in (start, end)]
        return best_rides(trip, stop, time_s, walks, apart, *to_door, leaves_s)

    def door(weights):
        near = np.searchsorted(np.cumsum(weights), random.random() * weights.sum())
        turn, metres = random.uniform(0, 2 * np.pi), 400 * np.sqrt(random.random())
        return near, points[near] + metres * np.array([np.cos(turn), np.sin(turn)])

    days = []
    for _ in range(people):
        near, home = door(homes)
        stays = [door(draws[near])[1] for _ in range(1 + (random.random() < THIRD_JOURNEY))]
        peak = random.random() < 0.6
        clock_s = HOUR_S * (random.normal(7.6, 0.7) if peak else random.uniform(8, 15))
        day = []
        for start, end in zip([home, *stays], [*stays, home], strict=True):
            rides = travel(start, end, clock_s)
            if len(rides):
                clock_s = time_s[rides[-1, 1]]
                day += [rides] * (random.random() > LIFT)
            hours = (5, 9) if peak and start is home else (1, 3)
            clock_s += HOUR_S * random.uniform(*((0.25, 1) if random.random() < ERRAND else hours))
        days += [day] * bool(day)

    # People are chosen at random to ride one way only, until enough of the cards have one tap.
    short = single * len(days) - sum(len(day) == len(day[0]) == 1 for day in days)
    for day in days:
        if short > 0 and len(day) > 1:
            day[:] = [day[random.integers(len(day))]]
            short -= len(day[0]) == 1
    taps, journeys = [], []
    for card, day in enumerate(days):
        for rider in range(1 + (random.random() < COMPANION)):
            journeys += [(rides[0, 0], rides[-1, 1]) for rides in day]
            taps += [(card, on, 5 * rider) for rides in day for on in rides[:, 0]]
    (card, on, later_s), (first, last) = np.transpose(taps), np.transpose(journeys)
    taps = pd.DataFrame(
        {
            "card": card,
            "time_s": np.floor(time_s[on]) + later_s,
            "stop_id": ids[stop[on]].where(random.random(len(on)) > NO_STOP),
            "route_id": visits["route_id"].to_numpy()[on],
        }
    )
    truth = {"origin": ids[stop[first]], "destination": ids[stop[last]], "time_s": time_s[first]}
    return taps.sort_values("time_s", ignore_index=True), pd.DataFrame(truth)


@njit
def best_rides(trip, stop, time_s, walks, apart, from_door, to_door, leaves_s):
    """Return the stop visits at which each ride begins and ends, in rounds of one more ride."""
    stops = len(from_door)
    ready = np.where(from_door <= DOOR_WALK_M, leaves_s + from_door / WALK_M_S, np.inf)
    walked = from_door.copy()
    rides = np.zeros((MOST_RIDES, stops, 2), np.int64)
    came_from = np.zeros((MOST_RIDES, stops), np.int64)
    least, best_round, best_stop = np.inf, -1, -1
    for turn in range(MOST_RIDES):
        cost, on = np.full(stops, np.inf), -1
        for visit in range(len(trip)):
            here = stop[visit]
            if visit and trip[visit] != trip[visit - 1]:
                on = -1
            if on >= 0 and time_s[visit] + walked[stop[on]] / WALK_M_S < cost[here]:
                cost[here] = time_s[visit] + walked[stop[on]] / WALK_M_S
                rides[turn, here, 0], rides[turn, here, 1] = on, visit
            boards = ready[here] <= time_s[visit] <= ready[here] + HOUR_S
            if boards and (on < 0 or walked[here] < walked[stop[on]]):
                on = visit
        for here in range(stops):
            total = cost[here] + 2 * to_door[here] / WALK_M_S + turn * BOARDING_COST_S
            if to_door[here] <= DOOR_WALK_M and total < least:
                least, best_round, best_stop = total, turn, here
        before, lowest = walked.copy(), np.full(stops, np.inf)
        ready[:] = np.inf
        for walk in range(len(walks)):
            here, there = walks[walk, 0], walks[walk, 1]
            if cost[here] + 2 * apart[here, there] / WALK_M_S < lowest[there]:
                lowest[there] = cost[here] + 2 * apart[here, there] / WALK_M_S
                on, off = rides[turn, here, 0], rides[turn, here, 1]
                ready[there] = time_s[off] + apart[here, there] / WALK_M_S + CHANGE_S
                walked[there], came_from[turn, there] = before[stop[on]] + apart[here, there], here
    found = np.zeros((best_round + 1, 2), np.int64)
    for turn in range(best_round, -1, -1):
        found[turn, 0], found[turn, 1] = rides[turn, best_stop, 0], rides[turn, best_stop, 1]
        best_stop = came_from[turn - 1, stop[found[turn, 0]]]
    return found
