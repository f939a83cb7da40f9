// What is said of a place, a stretch, a pair, a count or a route: briefly in a tip, and in full on the card.

const address = (choice) => `#${String(new URLSearchParams(Object.entries(choice).filter(([, value]) => value != null))) || "route="}`;
const placeChoice = (place) => ({ [isZone(place) ? "place" : "stop"]: places.id[place] });
const linkChoice = (link) => ({ from: stops.id[links.from[link]], to: stops.id[links.to[link]] });
const onRoute = (route) => ({ route: routes.id[route] });
const linkTo = (choice, text) => html("a", { href: address(choice) }, text);
const note = (...text) => html("p", { class: "note" }, ...text);
const noted = (name, text) => [name, text && html("small", {}, text)];
const whose = (route) => (route === null ? "All routes" : `Route ${routes.name[route]} alone`);

const stagedHeads = (first, alone = "Riders") => [first, ...(DATA.has_before ? ["Before", "After", "Change"] : [alone])];
const stagedRow = (name, { before, after }) =>
  [name, ...(DATA.has_before ? [riders(before), riders(after), signed(after - before)] : [riders(after)])];

const ROLE_WORDS = { fitted: "Fitted", withheld: "Withheld", unfitted: "Not fitted" };

/** Counted beside modelled. */
function countTable(some, shown) {
  const clocked = some.some((count) => counts.clock[count] != null);
  const row = (count) => {
    const role = decoded(counts.role, count);
    const why = role === "unfitted" ? `: ${decoded(counts.reason, count)}` : "";
    const clock = clocked && counts.clock[count] != null ? ` · ${riders(counts.clock[count])} as read, by the clock` : "";
    const miss = counts.after[count] == null ? "–" : signed(missOf(count));
    return [noted(countName(count), ROLE_WORDS[role] + why + clock), riders(counts.observed[count]), riders(counts.after[count]), miss];
  };
  return [
    table(["Counts", "Counted", "Modelled", "Miss"], some.map(row), shown),
    clocked && shown > 3 && note("A count is read within these hours by the clock. It is then moved to the journeys that begin in them, and corrected if its source runs high or low."),
  ];
}

/** The counts at a zone's stops, added up by kind. */
function zoneCountTable(zone) {
  const inside = [...places.zone.keys()].filter((place) => places.zone[place] === zone);
  const some = inside.flatMap((place) => countsAt(place, null)).filter((count) =>
    decoded(counts.kind, count) !== "load" && counts.after[count] != null && !GROUPED_COUNTS.has(count));
  const row = ([kind, own]) => {
    const [counted, modelled] = ["observed", "after"].map((name) => sum(own.map((count) => counts[name][count])));
    return [noted(capital(kind), `${own.length} count${own.length > 1 ? "s" : ""}`), riders(counted), riders(modelled), signed(modelled - counted)];
  };
  return table(["Counts at its stops", "Counted", "Modelled", "Miss"], [...grouped(some, (count) => decoded(counts.kind, count))].map(row));
}

function flowTable(place, way, route) {
  const { total, others } = flowsOf(place, way, route);
  const onward = flowKind(place, route) === "route" ? onRoute(route) : {};
  const name = (other) => (other === place ? "Within this place" : linkTo({ ...onward, ...placeChoice(other) }, places.name[other]));
  const listed = others.slice(0, 60);
  const rest = { before: total.before - sum(listed.map((flow) => flow.before)), after: total.after - sum(listed.map((flow) => flow.after)) };
  const rows = [...listed.map((flow) => [name(flow.place), flow]), ...(bulk(rest) >= 0.5 ? [["All other places", rest]] : [])];
  const cells = ({ before, after }) => [riders(Math.max(after, 0)), ...(DATA.has_before ? [signed(after - before)] : [])];
  const title = [html("i", { class: `swatch ${way}` }), way === "to" ? "Going to" : "Coming from"];
  const heads = [title, DATA.has_before ? "After" : "Riders", ...(DATA.has_before ? ["Change"] : [])];
  const box = table(heads, rows.map(([label, flow]) => [label, ...cells(flow)]), 6) ?? note(title, " nowhere: no riders.");
  return fill(box, { "data-way": way }, []);
}

/** What a place's journeys gain or lose, and how sure they are. */
function journeyNotes(place) {
  const [minutes, cut, spread] = ["change_min", "cut_off", "spread"].map((name) => places[name]?.[place]);
  return [
    Math.abs(minutes) >= 0.05 && `Journeys from here take ${TENTHS.format(Math.abs(minutes))} minutes ${minutes > 0 ? "more" : "less"} on average.`,
    cut > 0 && `${riders(cut)} journeys from here (${percent(cut / places.origins.before[place])}) can no longer be made.`,
    places.low?.[place] != null && `Journeys from here are probably ${riders(places.low[place])} to ${riders(places.high[place])}.`,
    spread != null && `Those to any one place are known to about ±${percent(spread)}.`,
  ].filter(Boolean).join(" ");
}

function describePlace(place, route, inFull) {
  const own = routes.rides ? route : null;
  const some = (STOPS_AT.get(place) ?? []).filter((stop) => stops.boardings.after[stop] || stops.boardings.before?.[stop]);
  const rows = [];
  if (!isZone(place)) {
    rows.push(stagedRow("Boardings", stopFigure("boardings", STOPS_AT.get(place), own)));
    const sides = some.map((stop) => [stop, stopFigure("boardings", [stop], own)]).filter(([, one]) => bulk(one) > 0);
    if (STOPS_AT.get(place).length > 1) {
      rows.push(...sides.map(([stop, one]) => stagedRow(html("span", { class: "part" }, `at ${oneStop(stop)}`), one)));
    }
    rows.push(stagedRow("Alightings", stopFigure("alightings", STOPS_AT.get(place), own)));
    if (own === null && inFull && stops.transfers) rows.push(stagedRow("Boardings that are transfers", figure(stops.transfers, ...STOPS_AT.get(place))));
  }
  const hasJourneys = isZone(place) || (DATA.network.by_stop && own === null);
  if (hasJourneys) {
    rows.push(stagedRow("Journeys from here", figure(places.origins, place)), stagedRow("Journeys to here", figure(places.destinations, place)));
  }
  const body = [table(stagedHeads(whose(isZone(place) ? null : own)), rows), hasJourneys && journeyNotes(place) && note(journeyNotes(place))];
  const counted = counts && !isZone(place) ? countsAt(place, route) : [];
  if (!inFull) return [places.name[place], ...body, state.show === "misfit" && countTable(counted.slice(0, 3), 3)];

  const [kind, zone] = [flowKind(place, route), places.zone[place]];
  const meaning = {
    rides: "Where those who get on here get off that vehicle, and where those who get off here got on.",
    route: "Where this route’s riders get on and off.",
  }[kind];
  const lists = kind && [html("div", { class: "halves" }, ["to", "from"].map((way) => flowTable(place, way, route))), meaning && note(meaning)];
  const checks = counts && (isZone(place) ? zoneCountTable(place) : counted.length ? countTable(counted, 4) : note("Nothing was counted here."));
  const within = zone >= 0 && note("Whole journeys are known by zone: see ", linkTo(placeChoice(zone), places.name[zone]), ".");
  return [places.name[place], ...(state.show === "misfit" ? [checks, ...body, lists] : [...body, lists, checks]), within];
}

function describeLink(link, route, inFull) {
  const own = partsOn(link, route).sort((a, b) => parts.load.after[b] - parts.load.after[a]);
  const name = (part) => {
    const [text, full] = [`Route ${shorten(routes.name[parts.route[part]], 28)}`, parts.load_factor?.after[part]];
    return noted(inFull ? linkTo({ ...onRoute(parts.route[part]), ...linkChoice(link) }, text) : text, full != null && `${percent(full)} full, after`);
  };
  const rows = own.slice(0, inFull ? Infinity : 6).map((part) => stagedRow(name(part), figure(parts.load, part)));
  if (rows.length < own.length) rows.push([`and ${own.length - rows.length} more`]);
  if (own.length > 1) rows.unshift(stagedRow("Total", figure(parts.load, ...own)));
  const counted = counts ? countsOn(link, route) : [];
  const passing = route !== null && passingOn(route, links.from[link], links.to[link]);
  return [
    `${stops.name[links.from[link]]} → ${stops.name[links.to[link]]}`,
    table(stagedHeads(`On board: ${whose(route).replace(/^./, (first) => first.toLowerCase())}`), rows, 6),
    passing > figure(parts.load, ...own).after + 0.5 && note(`With its services that pass without both stops, the route carries ${riders(passing)} here.`),
    countTable(inFull ? counted : counted.slice(0, 3), inFull ? 4 : 3),
  ];
}

/** A route's riders from one stop to the next in its profile, which has those on its expresses too. */
const passingOn = (route, from, to) => largest(routes.branches[route].flatMap(({ stops: order, load }) =>
  load.after.filter((_, step) => order[step] === from && order[step + 1] === to)));

function describePair(pair) {
  const minutes = [pair.time_min_before, pair.time_min_after];
  const time = minutes.some((value) => value != null) &&
    ["Minutes", ...minutes.map((value) => (value == null ? "no route" : TENTHS.format(value))), minutes.includes(null) ? "–" : signed(minutes[1] - minutes[0], TENTHS.format)];
  const ends = pair.ends.map(placeOf).filter((place) => place != null);
  return [
    pair.name,
    table(stagedHeads(""), [stagedRow("Journeys", { before: pair.reference, after: pair.estimate }), time].filter(Boolean)),
    pair.low != null && note(`The true number is probably ${riders(pair.low)} to ${riders(pair.high)}.`),
    ends.map((place) => [
      html("h4", {}, linkTo(placeChoice(place), places.name[place])),
      counts && (isZone(place) ? zoneCountTable(place) : countTable(countsAt(place, null), 3)),
    ]),
  ];
}

function describeCount(count) {
  const place = stops.place[counts.stop[count]];
  const others = place == null ? [] : countsAt(place, null).filter((other) => other !== count);
  return [
    countName(count),
    countTable([count, ...others], 4),
    note(place == null ? "This count is at no stop of the network." : ["More on ", linkTo(placeChoice(place), places.name[place]), "."]),
  ];
}

/** A route's totals, and its busiest point. */
function routeTotals(route) {
  const measures = { boardings: "Boardings", passenger_km: "Passenger-km", peak_load: "Peak load", vehicle_hours: "Vehicle-hours" };
  const rows = Object.entries(measures).filter(([name]) => routes[name]).map(([name, label]) => stagedRow(label, figure(routes[name], route)));
  const [from, to, each] = ["peak_from", "peak_to", "per_vehicle"].map((name) => routes[name][route]);
  const peak = from >= 0 && routes.peak_load.after[route] > 0 && html("p", { class: "peak-note" },
    "Its busiest point is ",
    linkTo({ ...onRoute(route), from: stops.id[from], to: stops.id[to] }, `${stops.name[from]} → ${stops.name[to]}`),
    `, with ${riders(routes.peak_load.after[route])} riders${each == null ? "" : `: ${riders(each)} in each vehicle`}.`);
  return [table(stagedHeads("", "Total"), rows), peak];
}

function describeRoute(route) {
  const counted = counts ? [...counts.route.keys()].filter((count) => counts.route[count] === route && counts.after[count] != null) : [];
  counted.sort((a, b) => Math.abs(missOf(b)) - Math.abs(missOf(a)));
  return [
    `Route ${routes.title[route]}`,
    state.show === "misfit" && counted.length ? countTable(counted.slice(0, 30), 4) : routeTotals(route),
    html("p", { class: "screen" }, html("a", { href: "#route" }, routes.rides ? "Its profile, on-off table and transfers" : "Its load profile")),
  ];
}

/** The title and the body of whatever is chosen or pointed at. */
function describe({ route, place, link, pair, count }, inFull) {
  if (count != null) return describeCount(count);
  if (pair) return describePair(pair);
  if (link != null) return describeLink(link, route, inFull);
  if (place != null) return describePlace(place, route, inFull);
  return route === null ? null : describeRoute(route);
}
