// The network's data, as `map_data.py` lays it out, and the questions that the page asks of it.
// A figure is { before, after }. `route` is a row of the routes, or null for all of them.

const { stops, places, links, parts, routes, flows, transfers, pairs, first_zone: FIRST_ZONE } = DATA.network ?? {};
const { counts } = DATA;
const rowsOf = (column) => column?.keys() ?? [];
const rowOf = (column) => new Map(column?.map((id, row) => [id, row]));
const [STOP_ROW, ROUTE_ROW, ZONE_ROW] = [stops?.id, routes?.id, places?.id.slice(FIRST_ZONE)].map(rowOf);
const LINK_ROW = rowOf(links?.from.map((from, link) => `${from} ${links.to[link]}`));
const STOPS_AT = grouped(rowsOf(stops?.place), (stop) => stops.place[stop]);
const PARTS_OF = grouped(rowsOf(parts?.link), (part) => parts.link[part]);
const COUNTS_AT = grouped(rowsOf(places && counts?.stop), (count) => stops.place[counts.stop[count]]);
const GROUPED_COUNTS = new Set(counts?.grouped);
const PATHS = links?.path.map(decodePath);
const OUTLINES = places?.outlines.map((rings) => rings.map(decodePath));

/** Turn a first point and the steps from it into points. */
function decodePath(steps) {
  const path = Float64Array.from(steps);
  for (let at = 2; at < path.length; at++) path[at] += path[at - 2];
  return path;
}

const isZone = (place) => place >= FIRST_ZONE;
const linkBetween = (from, to) => LINK_ROW.get(`${from} ${to}`);
const placeOf = (id) => (ZONE_ROW.has(id) ? FIRST_ZONE + ZONE_ROW.get(id) : stops.place[STOP_ROW.get(id) ?? STOP_ROW.get(id?.replace(/^stop /, ""))]);
const pointOf = (place) => [places.x[place], places.y[place]];

/** Add up some rows of a measure. */
const figure = (measure, ...rows) => ({
  before: measure.before && sum(rows.map((row) => measure.before[row])),
  after: sum(rows.map((row) => measure.after[row])),
});
const added = (figures) => ({ before: sum(figures.map((one) => one.before)), after: sum(figures.map((one) => one.after)) });
const inStage = (one, stage) => (stage === "change" ? one.after - one.before : one[stage]);
const bulk = (one) => Math.max(one.before ?? 0, one.after);

const partsOn = (link, route) => PARTS_OF.get(link).filter((part) => route === null || parts.route[part] === route);
const linksOf = (route) => [...PATHS.keys()].filter((link) => partsOn(link, route).length);
const placesOn = (some) => [...new Set(some.flatMap((link) => [links.from[link], links.to[link]].map((stop) => stops.place[stop])))];

/** The riders who get on, or off, at some stops. A result without rides knows them only over all routes. */
function stopFigure(name, some, route) {
  if (route === null || !routes.rides) return figure(stops[name], ...some);
  const own = { boardings: "ons", alightings: "offs" }[name];
  return added(routes.rides[route].map((way) => figure(way[own], ...some.map((stop) => way.stops.indexOf(stop)))));
}

/** Whether a place's flows are one route's rides, all routes' rides, or journeys. */
function flowKind(place, route) {
  if (isZone(place)) return "journeys";
  if (route !== null && routes.rides) return "route";
  return DATA.network.by_stop ? "journeys" : routes.rides && "rides";
}

/** Where a place's riders go (`to`) or come from (`from`): the total, and each other place, largest first. */
function flowsOf(place, way, route) {
  const kind = flowKind(place, route);
  if (!kind) return null;
  const here = way === "to" ? "from" : "to";
  const found = [];
  if (kind === "route") {
    for (const { stops: order, cells, riders: measure } of routes.rides[route]) {
      cells.forEach((cell, row) => {
        const ends = { from: order[Math.floor(cell / order.length)], to: order[cell % order.length] };
        if (stops.place[ends[here]] === place) found.push({ place: stops.place[ends[way]], ...figure(measure, row) });
      });
    }
  } else {
    flows[here].forEach((end, row) => end === place && found.push({ place: flows[way][row], ...figure(flows.trips, row) }));
  }
  const others = [...grouped(found, (flow) => flow.place)].map(([other, some]) => ({ place: other, ...added(some) }));
  const total = kind === "journeys"
    ? figure(places[way === "to" ? "origins" : "destinations"], place)
    : stopFigure(way === "to" ? "boardings" : "alightings", STOPS_AT.get(place), route);
  return { total, others: others.sort((a, b) => bulk(b) - bulk(a)) };
}

/** A stop's name, with its id if another shares the name. */
const NAME_USES = grouped(stops?.name ?? [], (name) => name);
const oneStop = (stop) => stops.name[stop] + (NAME_USES.get(stops.name[stop]).length > 1 ? ` (${stops.id[stop]})` : "");

/** A count's name, as `Names.counts` gives it. */
function countName(count) {
  if (count in counts.name) return counts.name[count];
  const [stop, to, route, direction] = [counts.stop[count], counts.to[count], counts.route[count], decoded(counts.direction, count)];
  return [
    capital(decoded(counts.kind, count)),
    to < 0 ? oneStop(stop) : `${stops.name[stop]} → ${stops.name[to]}`,
    route >= 0 && `route ${routes.name[route]}`,
    to < 0 && direction && `direction ${direction}`,
  ].filter(Boolean).join(", ");
}

const missOf = (count) => (counts.after[count] ?? 0) - counts.observed[count];
const linkOfCount = (count) => linkBetween(counts.stop[count], counts.to[count]);

/** The counts at a whole stop, or leaving it, the largest miss first. Those over all routes are of any route. */
function countsAt(place, route) {
  const some = (COUNTS_AT.get(place) ?? []).filter((count) => route === null || [route, -1].includes(counts.route[count]));
  return some.sort((a, b) => Math.abs(missOf(b)) - Math.abs(missOf(a)));
}

const countsOn = (link, route) => countsAt(stops.place[links.from[link]], route).filter((count) => linkOfCount(count) === link);
