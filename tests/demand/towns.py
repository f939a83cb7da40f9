"""Made-up lines, with counts worked out from a known matrix."""

import numpy as np
import pandas as pd

from tests.network import feeds
from transit_od.adapters.matrices import read_frozen
from transit_od.counts import read_counts
from transit_od.demand.cells import as_given, place_cells
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.matrices import MatrixOptions


def both_ways(**routes):
    """Trips along each route's stops and back, four minutes a hop."""
    return {
        f"{route}/{route}{way}{hour}/{way}": ", ".join(
            f"{stop} {hour:02}:{4 * at:02}" for at, stop in enumerate(stops[::step])
        )
        for route, stops in routes.items()
        for way, step in enumerate((1, -1))
        for hour in (7, 8)
    }


def network(folder, stops=None, zones=None, **routes):
    return feeds.network(folder, feeds.tables(both_ways(**routes), stops), zones=zones)


def matrix(trips):
    rows = [(*pair, float(riders)) for pair, riders in trips.items()]
    return pd.DataFrame(rows, columns=["origin", "destination", "trips"])


def frozen(**options):
    return read_frozen(MatrixOptions(**options), Notes())


def cells(trips, net, notes=None, **options):
    table = trips if isinstance(trips, pd.DataFrame) else matrix(trips)
    return as_given(place_cells(table, net, frozen(**options), notes or Notes(), name="od"))


def line_counts(line, trips, *kinds):
    """The counts of some kinds that a matrix gives on one line."""
    flow = np.zeros((len(line), len(line)))
    for (origin, destination), riders in trips.items():
        flow[line.index(origin), line.index(destination)] = riders
    totals = dict.fromkeys(["entries", "boardings"], flow.sum(axis=1))
    totals |= dict.fromkeys(["exits", "alightings"], flow.sum(axis=0))
    rows = [
        (kind, stop, None, totals[kind][at])
        for kind in kinds
        if kind != "load"
        for at, stop in enumerate(line)
    ]
    for cut in range(1, len(line)) if "load" in kinds else ():
        rows.append(("load", line[cut - 1], line[cut], flow[:cut, cut:].sum()))
        rows.append(("load", line[cut], line[cut - 1], flow[cut:, :cut].sum()))
    return rows


def counts(rows, net):
    table = pd.DataFrame(rows, columns=["kind", "stop_id", "to_stop_id", "count"])
    return read_counts([table], net, CountOptions(), Notes()).counts


def zones(**east_m):
    import geopandas as gpd

    points = gpd.points_from_xy(*zip(*map(feeds.point, east_m.values()), strict=True))
    return gpd.GeoDataFrame({"zone_id": list(east_m)}, geometry=points, crs=4326)
