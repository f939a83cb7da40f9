// What the map can show. A layer is `bands` along links and `dots` at places, with a legend.
// Each has a `size` from 0 to 1 and an `ink`.

const RAMPS = {
  before: [[176, 185, 195], [62, 74, 87]],
  after: [[125, 182, 222], [8, 72, 136]],
  fewer: [[240, 170, 100], [196, 82, 0]],
};
const PALE = "#ccd3da";
const CLASSES = ["#0a62a8", "#7db6de", "#f0aa64", "#b84f00"];

/** The colour of a value that is `size` of the largest. */
function shade(stage, value, size) {
  const [light, dark] = RAMPS[value < 0 ? "fewer" : stage] ?? RAMPS.after;
  const depth = Math.min(1, size) ** 0.6;
  return `rgb(${light.map((part, at) => Math.round(part + depth * (dark[at] - part)))})`;
}

/**
 * Size and colour some marks by their `value`, and make a legend of round values.
 * `words` are what a value above and below zero is called, if there are both.
 */
function scaled(marks, stage, words, most = largest(marks.map(({ value }) => Math.abs(value)))) {
  const style = (value) => {
    const size = Math.abs(value) / (most || 1);
    return { size, ink: Math.abs(value) < 0.05 ? PALE : shade(stage, value, size) };
  };
  const top = roundDown(most || 1);
  const values = words ? [top, top / 5, -top / 5, -top] : [top, top / 2, top / 10];
  const label = (value) => `${Math.abs(value).toLocaleString("en")} ${words?.[Number(value < 0)] ?? ""}`.trim();
  for (const mark of marks) Object.assign(mark, style(mark.value));
  return values.map((value) => ({ label: label(value), ...style(value) }));
}

/** The same for marks with a figure. Before and after share one scale, so that switching shows the change. */
function inStages(marks, stage) {
  for (const mark of marks) mark.value = inStage(mark, stage);
  return stage === "change" ? scaled(marks, stage, ["more", "fewer"]) : scaled(marks, stage, null, largest(marks.map(bulk)));
}

/** Colour marks by the class that their `level` is in, and size them by their `value`. */
function classed(marks, limits, labels, inks = CLASSES) {
  const most = largest(marks.map(({ value }) => value)) || 1;
  for (const mark of marks) Object.assign(mark, { size: mark.value / most, ink: inks[limits.filter((limit) => mark.level > limit).length] });
  return labels.map((label, at) => ({ label, ink: inks[at] }));
}

const STAGE_WORDS = { before: ", before", after: DATA.has_before ? ", after" : "", change: ": change" };
const originDots = (make) => [...places.id.keys()].map((place) => ({ place, ...make(place) })).filter(({ value }) => Math.abs(value) > 0);

const LAYERS = {
  loads({ route, stage }) {
    const bands = linksOf(route).map((link) => ({ link, ...figure(parts.load, ...partsOn(link, route)) }));
    const key = inStages(bands, stage);
    return { title: `Riders on board${STAGE_WORDS[stage]}`, staged: true, bands, key, help: "Each direction is drawn on its right.", ofRoute: true };
  },

  boardings({ route, stage }) {
    const dots = placesOn(linksOf(route)).map((place) => ({ place, ...stopFigure("boardings", STOPS_AT.get(place), route) }));
    const key = inStages(dots, stage);
    return { title: `Boardings${STAGE_WORDS[stage]}`, staged: true, dots, key, ofRoute: Boolean(routes.rides) };
  },

  journeys({ stage }) {
    const dots = originDots((place) => ({ ...figure(places.origins, place), value: bulk(figure(places.origins, place)) }));
    return { title: `Journeys from each place${STAGE_WORDS[stage]}`, staged: true, dots, key: inStages(dots, stage) };
  },

  misfit({ route }) {
    const judged = [...counts.stop.keys()].filter((count) =>
      counts.stop[count] >= 0 && counts.after[count] != null && !GROUPED_COUNTS.has(count) && (route === null || counts.route[count] === route));
    const worst = (some) => missOf(lowest(some, (count) => -Math.abs(missOf(count))));
    const onLinks = grouped(judged, linkOfCount);
    const atStops = grouped(onLinks.get(undefined) ?? [], (count) => stops.place[counts.stop[count]]);
    onLinks.delete(undefined);
    const bands = [...onLinks].map(([link, some]) => ({ link, value: worst(some) }));
    const dots = [...atStops].map(([place, some]) => ({ place, value: worst(some) }));
    const key = scaled([...bands, ...dots], "after", ["too many", "too few"]);
    for (const mark of [...bands, ...dots]) if (mark.size < 0.04) mark.ink = PALE;
    const help = "The largest miss among the counts of each stretch (a line) and stop (a dot).";
    return { title: "Riders modelled, against those counted", bands, dots, key, help, ofRoute: true };
  },

  sure() {
    const dots = originDots((place) => ({ value: places.origins.after[place], level: places.spread[place] }));
    const key = classed(dots, [0.25, 0.5, 1], ["within ±25%", "±50%", "±100%", "wider"]);
    return { title: "How well the journeys from each place are known", dots, key, help: "A dot’s area is its journeys." };
  },

  next() {
    const [bands, dots] = [[], []];
    for (const { rank, route_id, stop_id } of DATA.next) {
      const along = route_id == null ? [] : linksOf(ROUTE_ROW.get(route_id));
      // A route's number goes at its stop that is farthest from the numbers before it.
      const room = (place) => Math.min(1e9, ...dots.map((dot) => Math.hypot(places.x[dot.place] - places.x[place], places.y[dot.place] - places.y[place])));
      const place = along.length ? lowest(placesOn(along), (one) => -room(one)) : stops.place[STOP_ROW.get(stop_id)];
      bands.push(...along.map((link) => ({ link, size: 0.16, ink: CLASSES[1] })));
      dots.push({ place, rank, label: along.length ? `Route ${routes.name[ROUTE_ROW.get(route_id)]}` : null, ink: CLASSES[along.length ? 0 : 3], size: 1 / rank });
    }
    return { title: "Where to count next, best first", bands, dots, key: [{ label: "a route", ink: CLASSES[0] }, { label: "a stop", ink: CLASSES[3] }] };
  },

  time() {
    const dots = originDots((place) => ({ level: places.change_min[place], value: Math.abs(places.change_min[place]) >= 0.05 && Math.abs(places.change_min[place]) * places.origins.before[place] }));
    const key = classed(dots, [-2, 0, 2], ["over 2 minutes shorter", "shorter", "longer", "over 2 minutes longer"]);
    return { title: "Mean change of the journeys from each place", dots, key, help: "A dot’s area is the time that they all gain or lose." };
  },

  cut() {
    const dots = originDots((place) => ({ value: places.cut_off[place], level: places.cut_off[place] / places.origins.before[place] }));
    const key = classed(dots, [0.1, 0.999], ["under a tenth", "more", "all"], ["#9aa5b1", CLASSES[2], CLASSES[3]]);
    return { title: "Journeys from each place that can no longer be made", dots, key, help: "A dot’s area is those journeys." };
  },

  crowding({ route, stage }) {
    const when = stage === "before" ? "before" : "after";
    const fullest = (link) => largest(partsOn(link, route).map((part) => parts.load_factor[when]?.[part]));
    const bands = linksOf(route).map((link) => ({ link, level: fullest(link), value: fullest(link) })).filter(({ value }) => value > 0);
    const key = classed(bands, [0.5, 0.8, 1], ["under half", "to 80%", "to 100%", "more riders than places"], [PALE, ...CLASSES.slice(1)]);
    for (const band of bands) band.size /= 2;
    return { title: `How full the fullest route is${STAGE_WORDS[when]}`, staged: true, bands, key, ofRoute: true };
  },
};

const ARCS = 14;

/** The layer of a state, with what is chosen in it: `rings` at places, `arcs` between them, a `marked` link. */
function sceneOf(chosen) {
  const { route, place, link, pair, count } = chosen;
  const scene = { bands: [], dots: [], rings: link == null ? chosen.ends ?? [] : [], arcs: [], marked: link, route, ...LAYERS[chosen.show](chosen) };
  if (route !== null) scene.title += ` · ${whose(scene.ofRoute ? route : null)}`;
  if (count != null) {
    scene.marked = linkOfCount(count);
    if (scene.marked == null && counts.stop[count] >= 0) scene.rings = [stops.place[counts.stop[count]]];
  } else if (pair) {
    scene.rings = pair.ends.map(placeOf).filter((end) => end != null);
    if (scene.rings.length === 2) scene.arcs = [{ from: scene.rings[0], to: scene.rings[1], size: 0.5, ink: BLUE }];
  } else if (place != null) {
    scene.rings = [place];
    if (chosen.show !== "misfit" && flowKind(place, route)) Object.assign(scene, flowArcs(chosen));
  }
  return scene;
}

/** Lines to where a place's riders go, and from where they come. */
function flowArcs({ place, route, stage }) {
  const arcs = Object.entries({ to: BLUE, from: ORANGE }).flatMap(([way, ink]) =>
    flowsOf(place, way, route).others.filter((flow) => flow.place !== place).slice(0, ARCS).map((flow) =>
      ({ from: place, to: place, [way]: flow.place, value: flow[stage] ?? bulk(flow), ink })));
  const most = largest(arcs.map(({ value }) => value));
  for (const arc of arcs) arc.size = arc.value / most;
  const key = [{ label: "going to", ink: BLUE, size: 0.4 }, { label: "coming from", ink: ORANGE, size: 0.4 }];
  const title = `Riders of ${places.name[place]}${stage === "change" ? "" : STAGE_WORDS[stage]}`;
  return most > 0 && { arcs, key, title, keyShape: "band", help: `The main lines; the widest is ${riders(most)} riders.` };
}
